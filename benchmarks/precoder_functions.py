"""`simulate` with a NumPy function for every user's precoder, beside the blocked NumPy peer.

Run it alone: python benchmarks/precoder_functions.py
"""

import functools
import statistics
import time
import tracemalloc

import pandas as pd
from speed import SIZES, at_best_block, random_link, seconds, symbols_for
from speed_peers import numpy_peer

from igsim import Precoder, simulate

SECONDS, ROUNDS = 1.5, 3


def as_function(precoder):
    b1, b2 = precoder.b1, precoder.b2
    return lambda d: b1 @ d + b2 @ d.conj()


def with_functions(channel, signals, threads=None):
    functions = [as_function(Precoder.from_signal(signal)) for signal in signals]
    return functools.partial(
        simulate, channel, signals, precoders=functions, threads=threads, progress=False
    )


def measure(users, antennas):
    """All send the same number of symbols, so the time of the checks counts in full."""
    channel, signals = random_link(users, antennas)
    precoders = [Precoder.from_signal(signal) for signal in signals]
    peer, block = at_best_block(numpy_peer(channel, precoders), 2 * users * antennas)
    symbols = max(symbols_for(peer, block, SECONDS), 2**17)
    runs = {
        "functions": with_functions(channel, signals),
        "one thread": with_functions(channel, signals, threads=1),
        "NumPy": peer,
    }
    runs["functions"](1000)
    speeds = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            time.sleep(0.2)  # the last contender's idle threads spin for a while
            speeds[name].append(symbols / seconds(run, symbols) / 1e6)
    row = {name: statistics.median(values) for name, values in speeds.items()}
    return {
        **row,
        "over NumPy": row["functions"] / row["NumPy"],
        "million symbols": symbols / 1e6,
        "20,000 symbols, s": seconds(runs["functions"], 20_000),
    }


def peak_memory(symbols):
    tracemalloc.start()
    with_functions(*random_link(2, 1))(symbols)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main():
    table = pd.DataFrame({f"{k} x {m}": measure(k, m) for k, m in SIZES}).T
    print("Million channel uses a second", table.to_string(float_format="{:.3g}".format), sep="\n")
    for exponent in (6, 8):
        print(f"10^{exponent} symbols allocate at most {peak_memory(10**exponent):.1f} MiB")


if __name__ == "__main__":
    main()
