"""From one row for each user to one number for each point of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator._common.arguments import unknown

METRICS = {
    "value": "Objective",
    "sum_rate": "Sum rate",
    "min_rate": "Smallest rate",
    "rate": "Rate",
    "sum_gmi": "Sum GMI",
    "min_gmi": "Smallest GMI",
    "gmi": "GMI",
}
OF_EACH_USER = ("rate", "gmi")
DETECTION = ("modulation", "receiver")
By = str | Sequence[str]


def require_columns(frame: Any, *names: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"frame must be the DataFrame from run or load_results, not {type(frame).__name__}"
        )
    for name in names:
        if name not in frame:
            raise ValueError(f"frame has no column {name!r}; it has {', '.join(map(str, frame))}")
    if frame.empty:
        raise ValueError("frame has no rows")


def chosen(frame: pd.DataFrame, column: str, value: Any) -> pd.DataFrame:
    """The rows with this `value`, which may be None if the column holds only one."""
    present = frame[column].unique().tolist()
    listing = ", ".join(map(str, present[:12])) + (", ..." if len(present) > 12 else "")
    if value is None and len(present) > 1:
        raise ValueError(f"the results have several values of {column}; give one of {listing}")
    if value is not None and value not in present:
        raise ValueError(f"no row has {column} = {value!r}; there are: {listing}")
    return frame if value is None else frame[frame[column] == value]


def group_keys(metric: str, by: By = ()) -> list[str]:
    """The columns that stay fixed while the draws vary."""
    if metric not in METRICS:
        raise unknown("metric", metric, METRICS)
    extra = [by] if isinstance(by, str) else list(by)
    if "draw" in extra:
        raise ValueError("by cannot hold 'draw': the statistics are taken over the draws")
    if "user" in extra and metric not in OF_EACH_USER:
        raise ValueError(f"{metric!r} is one number for all users; use metric='rate'")
    detection = DETECTION if metric.endswith("gmi") else ()
    users = ["user"] if metric in OF_EACH_USER else []
    return list(dict.fromkeys([*extra, "snr_db", "objective", "method", *detection, *users]))


def each_once(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each of the `keys`, draw and user; every modulation repeats a design's rates."""
    keys = list(dict.fromkeys([*keys, "draw", "user"]))
    if frame.duplicated([*keys, *(key for key in DETECTION if key in frame)]).any():
        raise ValueError(
            "frame holds some points twice; if it joins several studies, select one, "
            "or name the column that tells them apart in by"
        )
    solved_first = frame.reset_index(drop=True).sort_values("rate", key=pd.isna, kind="stable")
    return solved_first.drop_duplicates(keys).sort_index().reset_index(drop=True)


def has_error_rates(frame: pd.DataFrame) -> bool:
    return "ber" in frame and bool(frame["ber"].notna().any())


def per_point(frame: pd.DataFrame, metric: str, by: By = ()) -> pd.DataFrame:
    """The `group_keys` and ``draw``, with the metric's ``analytic`` and ``simulated`` value."""
    keys = [*group_keys(metric, by), "draw"]
    require_columns(frame, *keys, "user", "rate", "rate_estimate")
    frame = each_once(frame, keys)
    if metric.endswith("gmi"):
        if not has_error_rates(frame):
            raise ValueError(f"{metric!r} needs error rates; give the scenario modulations")
        frame = frame.assign(rate=frame["gmi"], rate_estimate=frame["gmi"])
    if metric not in OF_EACH_USER:
        _require_all_users(frame, keys)
    factors, smallest = _terms(frame, metric)
    rows = frame[keys].assign(
        analytic=frame["rate"] * factors, simulated=frame["rate_estimate"] * factors
    )
    point = rows.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    # The least of several noisy estimates is biased low, so the formula picks the user.
    weakest = rows["analytic"].fillna(np.inf).groupby(point).transform("idxmin")
    counted = ~smallest | (weakest == rows.index)
    terms = rows.loc[counted, ["analytic", "simulated"]]
    totals = terms.groupby(point).sum().mask(terms.isna().groupby(point).any())
    return rows.loc[~point.duplicated(), keys].reset_index(drop=True).join(totals)


def _terms(frame: pd.DataFrame, metric: str) -> tuple[pd.Series, pd.Series]:
    """Each rate's factor, and whether the smallest product counts in place of their sum."""
    if metric != "value":
        return pd.Series(1.0, frame.index), pd.Series(metric.startswith("min"), frame.index)
    require_columns(frame, "objective_kind", "coefficient")
    coefficient, on_profile = frame["coefficient"], frame["objective_kind"] == "profile"
    return coefficient.mask(on_profile, 1 / coefficient.where(coefficient > 0)), on_profile


def _require_all_users(frame: pd.DataFrame, keys: list[str]) -> None:
    users = frame.groupby(keys, dropna=False, observed=True)["user"].agg(["size", "max"])
    incomplete = (users["size"] != users["max"] + 1).any()
    if "objective_kind" in frame and "coefficient" in frame:
        profiles = frame[frame["objective_kind"] == "profile"]
        shares = profiles.groupby(keys, dropna=False, observed=True)["coefficient"].sum()
        incomplete |= (shares < 0.999).any()
    if incomplete:
        raise ValueError("frame lacks some users' rows; for single users give metric='rate'")
