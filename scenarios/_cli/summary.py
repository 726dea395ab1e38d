"""What ``igsim run`` prints: every row of a small study, means for a large one, and a verdict."""

from collections.abc import Iterator

import pandas as pd

from .._analysis.columns import counted, describe, has_values, labels, swept, varying
from .._analysis.points import is_infeasible
from .._schema.scenario import Scenario
from .summary_tables import MOST_ROWS, mean_lines, row_lines, value_lines

_MOST_FAILURES = 5
_PROPER = ("proper", "tdma")


def summary_lines(scenario: Scenario, frame: pd.DataFrame) -> Iterator[str]:
    yield ": ".join(filter(None, [scenario.name, scenario.description]))
    yield _extent(frame)
    yield ""
    frame = frame.assign(infeasible=is_infeasible(frame, ["point"]))
    names = ["draw", *swept(frame), "snr_db", "objective", "method", "modulation", "receiver"]
    keys = [name for name in names if name == "method" or varying(frame, [name])]
    if len(frame) <= MOST_ROWS and "draw" not in keys:
        yield from row_lines(frame, keys)
        if keys == ["method"] and frame["method"].nunique() > 1:
            yield from value_lines(frame)
            yield from _gains(scenario, frame)
    else:
        yield from mean_lines(frame, [key for key in keys if key not in ("draw", "objective")])
    yield ""
    yield from _outcomes(frame)
    yield from _verdict(scenario, frame)


def _extent(frame: pd.DataFrame) -> str:
    users = frame.groupby("point").size()
    facts = [
        f"{users.min()} to " * int(users.min() < users.max()) + counted(users.max(), "user"),
        counted(frame["draw"].nunique(), "channel"),
    ]
    if frame["snr_db"].nunique() == 1:
        facts.append(f"SNR {frame['snr_db'].iloc[0]:g} dB")
    kind, *others = frame["objective_kind"].unique()
    if (objectives := frame["objective"].nunique()) > 1:
        facts.append(f"{objectives:,} {'profiles' if kind == 'profile' else 'sets of weights'}")
    elif others or kind not in ("profile", "weights"):
        facts.append(f"objective {' or '.join([kind, *others])}")
    elif frame.groupby("user")["coefficient"].nunique().max() == 1:
        coefficients = frame.groupby("user")["coefficient"].first()
        facts.append(f"{kind} ({', '.join(f'{value:.3g}' for value in coefficients)})")
    if most := frame["symbols"].max():
        equal = frame["symbols"][frame["symbols"] > 0].min() == most
        facts.append(f"{'' if equal else 'up to '}{most:,} symbols a point")
    return ", ".join(facts)


def _gains(scenario: Scenario, frame: pd.DataFrame) -> Iterator[str]:
    """Over every design with proper signals, since time sharing may make one the best."""
    points = (
        frame[~frame["infeasible"]].dropna(subset="value").groupby("method", sort=False).first()
    )
    values, typed = points["value"], labels(frame)
    solvers = {name: scenario.options.get(name, {}).get("method", name) for name in values.index}
    proper = [name for name, solver in solvers.items() if solver in _PROPER]
    for baseline in proper:
        others = values.drop(baseline if len(proper) == len(values) else proper)
        others = others[points["problem"] == points["problem"][baseline]]
        least = points["objective_kind"][baseline] == "power"
        if values[baseline] > 0 and len(others):
            percents = 100 * (others / values[baseline] - 1) * (-1 if least else 1)
            listed = ", ".join(f"{typed[name]} {gain:+z.1f} %" for name, gain in percents.items())
            yield f"{'Power saved against' if least else 'Gain over'} {typed[baseline]}: {listed}."
        if len(proper) == len(values):
            return


def _outcomes(frame: pd.DataFrame) -> Iterator[str]:
    for status, meaning in (("work-limit", "reached a work limit"), ("inaccurate", "is imprecise")):
        if count := frame["point"][frame["status"] == status].nunique():
            yield f"At {counted(count, 'point')} the solver {meaning} (status {status!r})."
    points = frame[frame["infeasible"]].drop_duplicates("point")
    if len(none := points[points["status"] == "infeasible"]):
        yield f"At {counted(len(none), 'point')} there is no feasible design. The first is"
        yield _with_cause(none.iloc[0])
    if missed := len(points) - len(none):
        yield (
            f"At {counted(missed, 'point')} the design misses a rate floor on the true link "
            "(column 'shortfall'), and counts as infeasible."
        )


def _verdict(scenario: Scenario, frame: pd.DataFrame) -> Iterator[str]:
    failed = frame[~frame["passed"].fillna(True)].drop_duplicates("point")
    designed = counted(frame["point"][frame["status"] != "infeasible"].nunique(), "point")
    if len(failed):
        yield f"FAILED: {len(failed):,} of {counted(frame['point'].nunique(), 'point')}."
        for _, row in failed.head(_MOST_FAILURES).iterrows():
            yield _with_cause(row)
        if len(failed) > _MOST_FAILURES:
            yield f"  ... and {len(failed) - _MOST_FAILURES:,} more; see the column 'cause'"
    elif frame["symbols"].any():
        checked = counted(frame["point"][frame["symbols"] > 0].nunique(), "point")
        yield f"PASSED: the precoders realise their target statistics at {checked}."
        yield f"A correct study fails with a probability of at most {scenario.false_alarm:g}."
    elif has_values(frame, "rate"):
        yield f"Designed {designed}. With symbols = 0, nothing was verified."


def _with_cause(row: pd.Series) -> str:
    at = describe((name, row[name]) for name in [*row["swept"].split(), "snr_db"])
    place = f"draw {row['draw']}, {at}, objective {row['objective']}, {row['label']}"
    return f"  point {row['point']} ({place}): {row['cause']}"
