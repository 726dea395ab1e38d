"""`simulate` beside blocked NumPy, Sionna and the hardware's limit, on the same work.

Run it alone: python benchmarks/speed.py
Sionna's columns need: pip install torch sionna-no-rt
"""

import functools
import importlib.util
import statistics
import time

import numpy as np
import pandas as pd
from speed_limit import unit_costs, work_per_symbol
from speed_peers import numpy_peer, sionna_peer

from simulator import Channel, Precoder, Signal, simulate
from simulator._common.threads import default_threads

SIZES = [(2, 1), (3, 2), (4, 4), (8, 8), (16, 16)]
BLOCKS = [2**power for power in range(8, 19)]
SECONDS, ROUNDS = 1.0, 7


def random_link(users, antennas):
    generator = np.random.default_rng(0)
    real, imaginary = generator.standard_normal((2, users, users, antennas, antennas))
    factors = generator.standard_normal((users, 2 * antennas, 2 * antennas)) / antennas
    signals = [Signal.from_real_composite(factor @ factor.T) for factor in factors]
    return Channel((real + 1j * imaginary) / np.sqrt(2)), signals


def seconds(run, symbols):
    start = time.perf_counter()
    run(symbols)
    return time.perf_counter() - start


def symbols_for(run, step, duration):
    """The multiple of `step` that takes about this long."""
    run(step)
    symbols = step
    while (taken := seconds(run, symbols)) < duration / 4:
        symbols *= 4
    return max(1, round(symbols * duration / taken / step)) * step


def at_best_block(peer, rows):
    """A peer with the block length that suits it best, and that length."""

    def cost(block):
        run = functools.partial(peer, block=block)
        symbols = symbols_for(run, block, 0.04)
        return min(seconds(run, symbols) for _ in range(3)) / symbols

    block = min((block for block in BLOCKS if block * rows <= 2**22), key=cost)
    return functools.partial(peer, block=block), block


def contenders(channel, signals):
    def igsim(symbols, threads=None):
        report = simulate(channel, signals, symbols, threads=threads, progress=False)
        return [signal.power for signal in report.received]

    precoders = [Precoder.from_signal(signal) for signal in signals]
    peers = {"NumPy": numpy_peer(channel, precoders)}
    if importlib.util.find_spec("sionna"):
        for precision in ("double", "single"):
            peers[f"Sionna {precision}"] = sionna_peer(channel, precoders, precision)
    rows = 2 * sum(channel.transmit_antennas)
    return {
        "igsim": (igsim, 1024),
        "one thread": (functools.partial(igsim, threads=1), 1024),
        **{name: at_best_block(peer, rows) for name, peer in peers.items()},
    }


def measure(users, antennas):
    """Million channel uses a second: the median of rounds in which the contenders take turns."""
    channel, signals = random_link(users, antennas)
    runs = {
        name: (run, symbols_for(run, step, SECONDS))
        for name, (run, step) in contenders(channel, signals).items()
    }
    powers = [run(symbols) for run, symbols in runs.values()]
    np.testing.assert_allclose(powers, [powers[0]] * len(powers), rtol=0.05)
    speeds, costs = {name: [] for name in runs}, []
    for _ in range(ROUNDS):
        costs.append(unit_costs())
        for name, (run, symbols) in runs.items():
            time.sleep(0.3)  # the last contender's idle threads spin for a while
            speeds[name].append(symbols / seconds(run, symbols) / 1e6)
    row = {name: statistics.median(values) for name, values in speeds.items()}
    least = work_per_symbol(users, antennas) @ np.min(costs, axis=0)
    row["limit"] = default_threads() / least / 1e6
    short = [seconds(functools.partial(simulate, channel, signals), 1000) for _ in range(200)]
    return row | {"1,000 symbols, ms": 1e3 * statistics.median(short)}


def main():
    normal, product = np.min([unit_costs() for _ in range(30)], axis=0)
    print(
        f"{default_threads()} cores; each draws {1e-6 / normal:.0f} million normals "
        f"or does {1e-9 / product:.1f} billion multiply-adds a second"
    )
    table = pd.DataFrame({f"{k} x {m}": measure(k, m) for k, m in SIZES}).T
    print(
        "\nMillion channel uses a second", table.to_string(float_format="{:.3g}".format), sep="\n"
    )
    ratios = table.iloc[:, 1:-1].rdiv(table["igsim"], axis=0)
    print("\nigsim's speed over each", ratios.to_string(float_format="{:.2f}".format), sep="\n")
    growth = work_per_symbol(*SIZES[-1])[1] / work_per_symbol(*SIZES[-2])[1]
    cost = table["igsim"].iloc[-2] / table["igsim"].iloc[-1]
    print(f"\nFrom 8 x 8 to 16 x 16 the multiply-adds grow {growth:.1f} times, the cost {cost:.1f}")


if __name__ == "__main__":
    main()
