"""The table that ``igsim run`` prints: a line for each row, or the means over the points."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from .._analysis.columns import grouped, has_values, shares_time, shown
from .._analysis.points import is_common
from .terminal import table_lines

MOST_ROWS = 48

_HEADINGS = {"snr_db": "SNR dB"}
_TEXT = ("method", "modulation", "receiver", "checks")
_VALUES = {
    "profile": "min(rate / profile)",
    "weights": "the weighted sum rate",
    "fairness": "the rates' geometric mean",
    "efficiency": "the rate for each unit of power",
    "power": "the total power; less is better",
}
# How a point's users combine. Rates add up, and the strongest slot sets the peak.
_OVER_USERS = {
    "sum": ["rate", "rate_estimate", "gmi", "goodput", "mean_power"],
    "mean": ["ber", "ber_high", "bler", "bler_high"],
    "max": ["peak_power", "value"],
}


def row_lines(frame: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    digits = _digits(frame["rate"])
    powers = {"power": "mean_power"}
    if shares_time(frame):
        powers = {"mean power": "mean_power", "peak": "peak_power"}
    columns = _places(frame, [*keys, "user"])
    columns |= {heading: _numbers(frame[name], ".4g") for heading, name in powers.items()}
    columns["circularity"] = _numbers(frame["circularity"], ".3f")
    columns["analytic"] = _numbers(frame["rate"], digits)
    if frame["symbols"].any():
        margins = _numbers((frame["rate_high"] - frame["rate_low"]) / 2, digits)
        pairs = zip(_numbers(frame["rate_estimate"], digits), margins, strict=True)
        columns["measured (95 %)"] = ["-" if e == "-" else f"{e} +/- {m}" for e, m in pairs]
        columns["checks"] = list(map(_check, frame["passed"], frame["status"]))
    columns |= _error_rates(frame)
    kinds = frame["objective_kind"].unique()
    # Several methods in one setting get `value_lines`.
    apart = keys == ["method"] and frame["method"].nunique() > 1
    with_value = not apart and not set(kinds) <= {"profile", "weights"}
    if with_value:
        columns["value"] = _numbers(frame["value"].where(frame["user"] == 0), ".5g", none="")
    yield from table_lines(columns, _TEXT)
    yield ""
    yield "Rates are in bits per channel use. Circularity 0 is proper, 1 maximally improper."
    if with_value:
        yield _meaning_of_value(kinds)


def value_lines(frame: pd.DataFrame) -> Iterator[str]:
    points = frame[frame["user"] == 0]
    values = {"value": _numbers(points["value"], _digits(points["value"]))}
    yield ""
    yield from table_lines(_places(points, ["method"]) | values, _TEXT)
    yield ""
    yield _meaning_of_value(frame["objective_kind"].unique())


def mean_lines(frame: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    points, values = _points(frame)
    points["solved"] = values["rate"].notna() & ~points["infeasible"]
    common = is_common(points, [*keys, "problem"], ["draw"])
    groups = grouped(points, keys)
    means = values[common].reindex(values.index).groupby(groups.ngroup()).mean()
    digits = _digits(values["rate"])
    columns = _places(groups.head(1), keys) | {"points": [f"{size:,}" for size in groups.size()]}
    if points["infeasible"].any():
        solved, infeasible = groups["solved"].sum(), groups["infeasible"].sum()
        columns["feasible"] = _numbers(solved / (solved + infeasible), ".1%")
    columns["value"] = _numbers(means["value"], digits)
    columns["sum rate"] = _numbers(means["rate"], digits)
    if frame["symbols"].any():
        columns["measured"] = _numbers(means["rate_estimate"], digits)
    if with_powers := shares_time(frame):
        columns["sum power"] = _numbers(means["mean_power"], ".4g")
        columns["peak"] = _numbers(values["peak_power"].groupby(groups.ngroup()).max(), ".4g")
    columns |= _error_rates(means)
    columns["failed"] = [f"{count:,}" for count in groups["failed"].sum()]
    lines = table_lines(columns, _TEXT)
    yield from lines[: 2 * MOST_ROWS]
    if len(lines) > 2 * MOST_ROWS:
        yield f"... and {len(lines) - 2 * MOST_ROWS:,} more rows"
    yield ""
    meaning = _meaning_of_value(frame["objective_kind"].unique())
    yield f"Means over the points, with rates in bits per channel use. {meaning}"
    if (points["solved"] & ~common).any():
        yield "The means count only the draws on which all methods are feasible (if they ever are)."
    if with_powers:
        yield "The peak is the largest power that any user sends in any slot."


def _points(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each point: its place, and its numbers."""
    by_point = frame.groupby("point")
    values = pd.concat(
        [
            by_point[_OVER_USERS["sum"]].sum(min_count=1),
            by_point[_OVER_USERS["mean"]].mean(),
            by_point[_OVER_USERS["max"]].max(),
        ],
        axis=1,
    )
    points = frame[frame["user"] == 0].set_index("point")
    return points.assign(failed=~by_point["passed"].all().astype(bool)), values


def _meaning_of_value(kinds: Iterable[str]) -> str:
    return f"The value is {', or '.join(_VALUES[kind] for kind in kinds)}."


def _check(passed: bool, status: str) -> str:
    if pd.isna(passed):
        return "infeasible" if status == "infeasible" else "-"
    return "passed" if passed else "FAILED"


def _error_rates(frame: pd.DataFrame) -> dict[str, list[str]]:
    columns = {}
    for name in ("ber", "bler"):
        if has_values(frame, name):
            limits = [f"< {high:.1e}" for high in frame[f"{name}_high"]]
            rates = np.where(frame[name] == 0, limits, _numbers(frame[name], ".2e"))
            columns[name.upper()] = rates.tolist()
    for heading, name in (("GMI", "gmi"), ("goodput", "goodput")):
        if has_values(frame, name):
            columns[heading] = _numbers(frame[name], ".3f")
    return columns


def _places(frame: pd.DataFrame, keys: list[str]) -> dict[str, list[str]]:
    frame = frame.assign(method=frame["label"])
    return {_HEADINGS.get(key, key): list(map(shown, frame[key])) for key in keys}


def _numbers(values: Iterable[float], form: str, none: str = "-") -> list[str]:
    return [none if math.isnan(value) else format(value, form) for value in values]


def _digits(rates: pd.Series) -> str:
    """Four decimals, or more where the rates are small."""
    typical = rates[rates > 0].median() if (rates > 0).any() else 1
    return f".{min(max(4, 2 - math.floor(math.log10(typical))), 12)}f"
