"""Time sharing: reference values, improper against proper signals, and processor times.

Unit Rayleigh channels from 0 to 30 dB, and an equal profile. `--full` takes five times as many
channels. Exits with 1 if a reference value is missed, a bound is broken, or a time is over its aim.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from igsim import Channel, rates, solve

REFERENCE = Path(__file__).parents[1] / "tests/solvers/time_sharing/reference.json"
KINDS = "hull", "coded"
TOLERANCE = 1e-3


def problems(count: int, users: int, antennas: int = 1) -> list[tuple[np.ndarray, float]]:
    parts = np.random.default_rng(0).normal(size=(count, users, users, antennas, antennas, 2))
    return [(H, 10.0 ** (n % 4)) for n, H in enumerate(parts @ [1, 1j] / np.sqrt(2))]


def seconds(H: np.ndarray, power: float, method: str, **arguments: object) -> float:
    start = time.process_time()
    solve(Channel(H), power, method, **arguments)
    return time.process_time() - start


def reference() -> bool:
    shortfalls, margins, excesses = [], [], []
    for case in json.loads(REFERENCE.read_text())["cases"]:
        channel = Channel(np.add(case["H"]["re"], 1j * np.array(case["H"]["im"])))
        for kind in KINDS:
            goal = {"profile": case["profile"], "time_sharing": kind}
            design = solve(channel, case["power"], "proper", **goal)
            mean = sum(slot.share * rates(channel, slot.signals) for slot in design.slots)
            powers = design.slots.peak_power if kind == "hull" else design.slots.mean_power
            shortfalls.append(case[kind] - min(mean / case["profile"]))
            excesses.append(powers.max() / case["power"] - 1)
            margins += [] if design.upper_bound is None else [design.upper_bound - case[kind]]
    print(f"{len(shortfalls)} reference values: at most {max(shortfalls):.1e} bit short")
    print(f"  powers at most {max(excesses):.0e} of a limit above it")
    print(f"  {len(margins)} bounds, at least {min(margins):.1e} bit above the reference")
    return max(shortfalls) <= 2e-3 and min(margins) >= 0 and max(excesses) <= 1e-9


def two_users(count: int) -> bool:
    """`auto` relies on the theorem here, so the general search is set on it by a dead antenna."""
    gains, margins = [], []
    for H, power in problems(count, 2):
        proper = solve(Channel(H), power, "proper", time_sharing="coded")
        wide = Channel(np.concatenate([H, 0 * H], axis=2))
        improper = solve(wide, power, time_sharing="coded", starts=4)
        gains.append(improper.value - proper.value)
        margins.append(proper.upper_bound - improper.value)
    print(f"{count} channels of two users, coded: searched improper less proper signals")
    print(
        f"  from {min(gains):.1e} to {max(gains):.1e} bit; below the bound by {min(margins):.0e}+"
    )
    return max(gains) <= TOLERANCE and min(margins) >= 0


def three_users(count: int) -> None:
    values = [
        [solve(Channel(H), power, m, time_sharing="coded").value for m in ("proper", "auto")]
        for H, power in problems(count, 3)
    ]
    proper, improper = np.transpose(values)
    wins, gain = improper > proper + TOLERANCE, 100 * (improper / proper - 1)
    print(f"{count} channels of three users, coded: improper signals win on {wins.sum()}")
    print(f"  by {gain.mean():.1f} % in the mean over all, and {gain.max():.1f} % at most")


def times(two_user_count: int, mimo_count: int) -> bool:
    met = True
    print(
        "Median time with the proof, two users (aim: 30 ms), and over one slot's, 3 x 2 (aim: 10)"
    )
    for method in "proper", "auto":
        singles = [seconds(*problem, method) for problem in problems(mimo_count, 3, 2)]
        for kind in KINDS:
            small = [seconds(*p, method, time_sharing=kind) for p in problems(two_user_count, 2)]
            large = [seconds(*p, method, time_sharing=kind) for p in problems(mimo_count, 3, 2)]
            ms, ratio = 1e3 * np.median(small), np.median(np.divide(large, singles))
            print(
                f"  {method:6} {kind:5} {ms:5.1f} ms  {ratio:4.1f} times, {np.median(large):.2f} s"
            )
            met &= ms <= 30 and ratio <= 10
    return met


if __name__ == "__main__":
    scale = 5 if "--full" in sys.argv else 1
    with threadpool_limits(1):
        passed = reference() & two_users(40 * scale)
        three_users(8 * scale)
        passed &= times(40 * scale, 8 if scale > 1 else 4)
    sys.exit(not passed)
