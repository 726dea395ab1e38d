"""What can be told of frames that igsim 0.1 saved, which name neither channel nor problem."""

import hashlib
from collections.abc import Sequence

import pandas as pd

from .columns import DETECTION, grouped

_SEEDS_TRIED = 20_000
_EVIDENCE = ("seed", "coefficient", "snr_db")


def require_same_studies(frame: pd.DataFrame, fixed: Sequence[str], advice: str) -> None:
    """Refuse methods that were run with other seeds, or with and without impairments."""
    if "channel_id" in frame and frame["channel_id"].notna().all():
        return
    studies = [key for key in fixed if key not in ("snr_db", "objective", *DETECTION)]
    for _, rows in grouped(frame, studies):
        if rows["method"].nunique() == 1:
            continue
        if "nominal_rate" in rows:
            _require_same_hardware(rows, advice)
        # A single draw is most likely a given matrix, which no seed changes.
        if rows["draw"].nunique() > 1 and all(name in rows for name in _EVIDENCE):
            _require_same_seed(rows, advice)


def _require_same_hardware(rows: pd.DataFrame, advice: str) -> None:
    """Without impairments the designer's rate is the rate itself, to the last digit."""
    rows = rows[rows["rate"] > 0]
    loss = (rows["nominal_rate"] / rows["rate"] - 1).abs()
    largest = loss.groupby(rows["method"], observed=True).max()
    if largest.min() == 0 and largest.max() > 1e-6:
        raise ValueError(
            f"{largest.idxmax()!r} was run with impairments and {largest.idxmin()!r} without, "
            f"as the column nominal_rate shows. {advice}"
        )


def _require_same_seed(rows: pd.DataFrame, advice: str) -> None:
    seeds: dict[int, str] = {}
    for (method,), own in grouped(rows, ["method"]):
        if (seed := _scenario_seed(own)) is not None:
            seeds.setdefault(seed, method)
    if len(seeds) > 1:
        runs = " and ".join(f"{method!r} with seed {seed}" for seed, method in seeds.items())
        raise ValueError(
            f"the studies ran {runs}, so random channels differ under one draw number. {advice}. "
            "If the channels came from a file, drop the column seed"
        )


def _scenario_seed(rows: pd.DataFrame) -> int | None:
    """A point's seed is a digest of the scenario's and of the point, so a small one is found."""
    first = rows.iloc[0]
    point = rows[rows["seed"] == first["seed"]].drop_duplicates("user").sort_values("user")
    coefficients = tuple(point["coefficient"].astype(float).tolist())
    endings = [
        repr((int(first["draw"]), snr_db, coefficients, str(first["method"])))[1:]
        for snr_db in (float(first["snr_db"]), None)
    ]
    wanted = first["seed"]
    for seed in range(_SEEDS_TRIED):
        for ending in endings:
            if int.from_bytes(hashlib.sha256(f"({seed}, {ending}".encode()).digest()[:6]) == wanted:
                return seed
    return None
