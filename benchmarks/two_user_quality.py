"""How near each two-user method comes to the optimum, and how often the bound is proven.

Unit Rayleigh channels and equal shares. Exits with 1 if a design lies above the bound, the bound is
within tolerance on under 95 % of the channels, or the optimum over `joint` is not about 1.01.
"""

import sys

import numpy as np
import pandas as pd

from simulator import Channel
from solvers import solve

RIVALS = ["proper", "separate", "joint", "exhaustive", "rank1", "rank1-zf", "tdma"]


def rayleigh(draws: int, seed: int) -> list[Channel]:
    parts = np.random.default_rng(seed).normal(size=(draws, 2, 2, 2)) / np.sqrt(2)
    return [Channel(H) for H in parts @ [1, 1j]]


def compare(snr_db: int, draws: int) -> bool:
    channels, power = rayleigh(draws, seed=0), 10 ** (snr_db / 10)
    designs = {m: [solve(c, power, m) for c in channels] for m in ["optimal", *RIVALS]}
    values = pd.DataFrame({method: [d.value for d in found] for method, found in designs.items()})
    ratios = values[RIVALS].rdiv(values["optimal"], axis=0)
    table = {
        "mean of optimum / method": ratios.mean(),
        "worst": ratios.max(),
        "% below proper": 100 * values[RIVALS].lt(values["proper"] - 1e-4, axis=0).mean(),
    }
    print(f"\n{draws} channels at {snr_db} dB\n{pd.DataFrame(table).round(3)}")
    print(
        "joint reported a failed solve on", sum(d.status != "converged" for d in designs["joint"])
    )
    bounds = [design.upper_bound for design in designs["optimal"]]
    below = values.drop(columns="tdma").le(bounds, axis=0).all(axis=None)
    return below and (snr_db != 0 or 1.005 <= ratios["joint"].mean() < 1.015)


def prove(objective: str, draws: int) -> bool:
    rows = []
    for snr_db in range(-20, 61, 10):
        for channel in rayleigh(draws, seed=100 + snr_db):
            arguments, goal = (channel, 10 ** (snr_db / 10), "optimal"), {objective: (1, 1)}
            design, quick = solve(*arguments, **goal), solve(*arguments, **goal, bound=False)
            gap = design.upper_bound - design.value
            rows.append((0 <= gap <= 1e-3, design.details["boxes"], design.value - quick.value))
    proven, boxes, losses = np.transpose(rows)
    print(
        f"\n{objective}, -20 to 60 dB: within 1e-3 bit on {proven.sum():.0f} of {len(rows)}; "
        f"boxes: median {np.median(boxes):.0f}, most {boxes.max():.0f}; "
        f"bound=False loses at most {losses.max():.1e} bit"
    )
    return proven.mean() >= 0.95


if __name__ == "__main__":
    passed = [compare(0, 500), compare(30, 200), prove("profile", 1000), prove("weights", 1000)]
    sys.exit(not all(passed))
