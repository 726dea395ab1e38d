"""Time of one warm `solve` on one core, for two single-antenna users.

Unit Rayleigh channels, equal shares, -30 to 60 dB. The time is the process's CPU time, and includes
checking the arguments and computing the design's rates.
"""

import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simulator import Channel
from solvers import solve

SNRS_DB = range(-30, 61, 10)
SUM_RATE = {"weights": (1, 1)}

# Label: method, arguments, channels at each SNR, and the median in ms to stay below at every SNR.
RUNS = {
    "proper": ("proper", {}, 300, 1),
    "separate": ("separate", {}, 300, 1),
    "optimal, no bound": ("optimal", {"bound": False}, 300, 2),
    "optimal": ("optimal", {}, 300, 50),
    "optimal, sum rate, no bound": ("optimal", {"bound": False, **SUM_RATE}, 300, 2),
    "optimal, sum rate": ("optimal", SUM_RATE, 300, 50),
    "joint": ("joint", {}, 40, 500),
    "joint, Clarabel": ("joint", {"solver": "clarabel"}, 20, None),
    "exhaustive": ("exhaustive", {}, 30, None),
    "rank1": ("rank1", {}, 100, None),
    "rank1-zf": ("rank1-zf", {}, 100, None),
    "tdma": ("tdma", {}, 100, None),
    "wmmse": ("wmmse", SUM_RATE, 30, None),
}


def milliseconds(method: str, arguments: dict, draws: int) -> np.ndarray:
    """A row for each SNR and a column for each channel."""
    parts = np.random.default_rng(0).normal(size=(len(SNRS_DB), draws, 2, 2, 2)) / np.sqrt(2)
    solve(Channel([[1, 0.5j], [0.7, 1]]), 10, method, **arguments)
    times = np.empty((len(SNRS_DB), draws))
    for row, draw in np.ndindex(times.shape):
        channel = Channel(parts[row, draw] @ [1, 1j])
        start = time.process_time()
        solve(channel, 10 ** (SNRS_DB[row] / 10), method, **arguments)
        times[row, draw] = 1e3 * (time.process_time() - start)
    return times


def main() -> None:
    rows = {}
    for label, (method, arguments, draws, aim) in RUNS.items():
        times = milliseconds(method, arguments, draws)
        worst = np.median(times, axis=1).max()
        rows[label] = {
            "solves": times.size,
            "median ms": np.median(times),
            "99th percentile": np.percentile(times, 99),
            "median at the slowest SNR": worst,
            "aim": f"{aim}: {'met' if worst <= aim else 'MISSED'}" if aim else "",
        }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
