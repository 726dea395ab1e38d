"""What ``igsim run`` prints: every row of a small study, means for a large one, and a verdict."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from .._schema.scenario import Scenario
from .terminal import table_lines

_MOST_ROWS = 48
_MOST_FAILURES = 5
_HEADINGS = {
    "draw": "draw",
    "snr_db": "SNR dB",
    "objective": "objective",
    "method": "method",
    "modulation": "modulation",
    "receiver": "receiver",
}
_TEXT = ("method", "modulation", "receiver", "checks")


def summary_lines(scenario: Scenario, frame: pd.DataFrame) -> Iterator[str]:
    yield ": ".join(filter(None, [scenario.name, scenario.description]))
    yield _extent(frame)
    yield ""
    keys = [key for key in _HEADINGS if key == "method" or frame[key].nunique() > 1]
    if len(frame) <= _MOST_ROWS and "draw" not in keys:
        yield from _each_row(frame, keys)
    else:
        yield from _means(frame, [key for key in keys if key not in ("draw", "objective")])
    yield ""
    yield from _verdict(scenario, frame)


def _extent(frame: pd.DataFrame) -> str:
    facts = [_count(frame["user"].nunique(), "user"), _count(frame["draw"].nunique(), "channel")]
    if frame["snr_db"].nunique() == 1:
        facts.append(f"SNR {frame['snr_db'].iloc[0]:g} dB")
    kind = frame["objective_kind"].iloc[0]
    if (objectives := frame["objective"].nunique()) > 1:
        facts.append(f"{objectives:,} {'profiles' if kind == 'profile' else 'sets of weights'}")
    else:
        coefficients = frame["coefficient"][frame["point"] == frame["point"].iloc[0]]
        facts.append(f"{kind} ({', '.join(f'{value:.3g}' for value in coefficients)})")
    if most := frame["symbols"].max():
        equal = frame["symbols"][frame["symbols"] > 0].min() == most
        facts.append(f"{'' if equal else 'up to '}{most:,} symbols a point")
    return ", ".join(facts)


def _each_row(frame: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    digits = _digits(frame["rate"])
    columns = _labels(frame, [*keys, "user"]) | {
        "power": _numbers(frame["power_used"], ".4g"),
        "circularity": _numbers(frame["circularity"], ".3f"),
        "analytic": _numbers(frame["rate"], digits),
    }
    if frame["symbols"].any():
        margins = _numbers((frame["rate_high"] - frame["rate_low"]) / 2, digits)
        pairs = zip(_numbers(frame["rate_estimate"], digits), margins, strict=True)
        columns["measured (95 %)"] = ["-" if e == "-" else f"{e} +/- {m}" for e, m in pairs]
        columns["checks"] = ["passed" if passed else "FAILED" for passed in frame["passed"]]
    yield from table_lines(columns | _error_rates(frame), _TEXT)
    yield ""
    yield "Rates are in bits per channel use. Circularity 0 is proper, 1 maximally improper."
    values = frame.groupby("method", sort=False)["value"].first()
    if keys == ["method"] and values.get("proper", 0) > 0 and len(values.dropna()) > 1:
        gains = (values.drop("proper").dropna() / values["proper"] - 1).items()
        yield f"Gain over proper: {', '.join(f'{name} {100 * g:+.1f} %' for name, g in gains)}."


def _means(frame: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    points = frame[frame["user"] == 0][[*keys, "value"]].reset_index(drop=True)
    by_point, sums, rates = (
        frame.groupby("point"),
        ["rate", "rate_estimate", "gmi"],
        ["ber", "ber_high"],
    )
    points[sums] = by_point[sums].sum(min_count=1).to_numpy()
    points[rates] = by_point[rates].mean().to_numpy()
    points["failed"] = ~by_point["passed"].all().to_numpy(bool)
    groups = points.groupby(keys, sort=False)
    means, digits = groups.mean().reset_index(), _digits(points["rate"])
    columns = _labels(means, keys) | {
        "points": [f"{size:,}" for size in groups.size()],
        "value": _numbers(means["value"], digits),
        "sum rate": _numbers(means["rate"], digits),
    }
    if frame["symbols"].any():
        columns["measured"] = _numbers(means["rate_estimate"], digits)
    columns |= _error_rates(means)
    columns["failed"] = [f"{count:,}" for count in groups["failed"].sum()]
    lines = table_lines(columns, _TEXT)
    yield from lines[: 2 * _MOST_ROWS]
    if len(lines) > 2 * _MOST_ROWS:
        yield f"... and {len(lines) - 2 * _MOST_ROWS:,} more rows"
    yield ""
    objective = (
        "min(rate / profile)"
        if frame["objective_kind"].iloc[0] == "profile"
        else "the weighted sum rate"
    )
    yield f"Means over the points, in bits per channel use. The value is {objective}."


def _error_rates(frame: pd.DataFrame) -> dict[str, list[str]]:
    if frame["ber"].isna().all():
        return {}
    limits = zip(frame["ber"], frame["ber_high"], _numbers(frame["ber"], ".2e"), strict=True)
    rates = [f"< {high:.1e}" if ber == 0 else text for ber, high, text in limits]
    return {"BER": rates, "GMI": _numbers(frame["gmi"], ".3f")}


def _verdict(scenario: Scenario, frame: pd.DataFrame) -> Iterator[str]:
    points = frame["point"].nunique()
    failed = frame[~frame["passed"].fillna(True)].drop_duplicates("point")
    for status, meaning in (("work-limit", "reached a work limit"), ("inaccurate", "is imprecise")):
        if count := frame["point"][frame["status"] == status].nunique():
            yield f"At {_count(count, 'point')} the solver {meaning} (status {status!r})."
    if len(failed):
        yield f"FAILED: {len(failed):,} of {_count(points, 'point')}."
        for row in failed.head(_MOST_FAILURES).itertuples():
            place = f"draw {row.draw}, {row.snr_db:g} dB, objective {row.objective}, {row.method}"
            yield f"  point {row.point} ({place}): {row.cause}"
        if len(failed) > _MOST_FAILURES:
            yield f"  ... and {len(failed) - _MOST_FAILURES:,} more; see the column 'cause'"
    elif frame["symbols"].any():
        yield f"PASSED: the precoders realise their target statistics at {_count(points, 'point')}."
        yield f"A correct study fails with a probability of at most {scenario.false_alarm:g}."
    else:
        yield f"Designed {_count(points, 'point')}. With symbols = 0, nothing was verified."


def _labels(frame: pd.DataFrame, keys: list[str]) -> dict[str, list[str]]:
    return {
        _HEADINGS.get(key, key): [f"{v:g}" if isinstance(v, float) else str(v) for v in frame[key]]
        for key in keys
    }


def _numbers(values: Iterable[float], form: str) -> list[str]:
    return ["-" if math.isnan(value) else format(value, form) for value in values]


def _digits(rates: pd.Series) -> str:
    """Four decimals, or more where the rates are small."""
    typical = rates[rates > 0].median() if (rates > 0).any() else 1
    return f".{min(max(4, 2 - math.floor(math.log10(typical))), 12)}f"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
