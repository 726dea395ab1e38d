"""Time and quality of the many-user search beside a plain NumPy WMMSE, and its high-SNR slope.

python benchmarks/many_user.py [speed | slope]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from many_user_peers import random_factors, rayleigh, real_links, wmmse
from threadpoolctl import threadpool_limits

from simulator import Channel
from solvers import solve

POWER = 100.0
WMMSE_STARTS, WMMSE_STEPS = 5, 1000
Result = TypeVar("Result")


def timed(function: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return function(), time.process_time() - began


def speed() -> None:
    print(f"20 dB, median CPU seconds; WMMSE is the best of {WMMSE_STARTS} runs")
    for users, antennas, draws in [(3, 1, 20), (4, 2, 8), (10, 4, 1)]:
        generator, rows = np.random.default_rng([users, antennas]), []
        for _ in range(draws):
            H = rayleigh(generator, users, antennas, antennas)
            design, seconds = timed(partial(solve, Channel(H), POWER, weights=np.ones(users)))
            _, max_min_seconds = timed(partial(solve, Channel(H), POWER))
            links = real_links(H, POWER)
            starts = [random_factors(generator, links) for _ in range(WMMSE_STARTS)]
            values, times = np.transpose(
                [timed(partial(wmmse, links, v, WMMSE_STEPS)) for v in starts]
            )
            share = values.max() / design.value
            rows.append([seconds, max_min_seconds, design.details["starts"], times.sum(), share])
        seconds, max_min_seconds, count, plain_seconds, _ = np.median(rows, axis=0)
        shares = np.array(rows)[:, -1]
        print(
            f"  {users} users, {antennas} antennas, {draws} draws: auto {seconds:.2f} s "
            f"({count:.0f} starts), max-min {max_min_seconds:.2f} s; WMMSE {plain_seconds:.2f} s, "
            f"share of auto's sum rate mean {shares.mean():.3f}, worst {shares.min():.3f}",
            flush=True,
        )


def slope() -> None:
    print("three single-antenna users: mean sum rate at 50 and 60 dB, and each draw's slope")
    generator = np.random.default_rng(5)
    channels = [Channel(rayleigh(generator, 3, 1, 1)) for _ in range(6)]
    cases = [("proper", 1, "weights"), ("auto", 1, "weights"), ("auto", 5, "weights")]
    for method, uses, objective in [*cases, ("auto", 5, "profile")]:
        design = partial(solve, method=method, **{objective: np.ones(3)})
        low, high = (
            np.array([design(channel.extended(uses), power).value for channel in channels])
            for power in (1e5, 1e6)
        )
        slopes = (high - low) / np.log2(10)
        print(
            f"  {method}, {uses} uses, equal {objective}: {low.mean():.2f}, {high.mean():.2f} bit; "
            f"mean {slopes.mean():.3f} of {np.sort(slopes).round(3)}",
            flush=True,
        )


if __name__ == "__main__":
    solve(Channel(np.ones((3, 3))), 1, starts=1)  # compiles
    with threadpool_limits(1):
        for part in sys.argv[1:] or ["speed"]:
            {"speed": speed, "slope": slope}[part]()
