"""What happens at one point of a study: design, simulate, and fill in the result columns."""

import hashlib
import math
import warnings
from typing import Any

from simulator import Channel, symbols_needed
from solvers import Design, solve

from .._schema.options import keywords
from .._schema.scenario import MAX_SYMBOLS, Scenario
from .plan import Point, power_limits

# One value for all users, or one for each. A column left out takes its fill from `COLUMNS`.
Columns = dict[str, Any]


def evaluate(
    scenario: Scenario, point: Point, channel: Channel, false_alarm: float, threads: int | None
) -> tuple[Columns, Design | None]:
    """The point's results and design; whatever goes wrong is recorded, not raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            design = _design(scenario, point, channel)
            columns = _coordinates(scenario, point, channel) | {
                "power_used": [signal.power / design.channel.uses for signal in design.signals],
                "circularity": [signal.circularity_coefficients[0] for signal in design.signals],
                "rate": design.rates,
                "nominal_rate": design.rates,
                "value": design.value,
                "upper_bound": math.nan if design.upper_bound is None else design.upper_bound,
                "status": design.status,
            }
            columns |= _simulated(scenario, point, design, false_alarm, threads)
        except Exception as error:
            return failure(scenario, point, channel, f"{type(error).__name__}: {error}"), None
    columns["warning"] = "; ".join(dict.fromkeys(str(warning.message) for warning in caught))
    return columns, design


def failure(scenario: Scenario, point: Point, channel: Channel, cause: str) -> Columns:
    """The results of a point that could not be computed."""
    outcome = {"passed": False, "status": "error", "cause": cause[:1000]}
    return _coordinates(scenario, point, channel) | outcome


def _coordinates(scenario: Scenario, point: Point, channel: Channel) -> Columns:
    power = power_limits(scenario, channel, point.snr_db)
    implied_snr_db = round(10 * math.log10(power[0] / channel.noise[0]), 10)
    return {
        "point": point.number,
        "draw": point.draw,
        "snr_db": implied_snr_db if point.snr_db is None else point.snr_db,
        "method": point.method,
        "objective": point.objective,
        "objective_kind": point.objective_kind,
        "user": range(channel.users),
        "coefficient": point.coefficients,
        "power": power,
        "seed": _simulation_seed(scenario, point),
    }


def _design(scenario: Scenario, point: Point, channel: Channel) -> Design:
    table = scenario.options.get(point.method, {})
    arguments: dict[str, Any] = {point.objective_kind: point.coefficients, **keywords(table)}
    return solve(
        channel.extended(scenario.uses) if scenario.uses > 1 else channel,
        power_limits(scenario, channel, point.snr_db),
        table.get("method", point.method),
        seed=scenario.seed + point.draw,
        **arguments,
    )


def _simulated(
    scenario: Scenario, point: Point, design: Design, false_alarm: float, threads: int | None
) -> Columns:
    symbols = scenario.symbols
    if scenario.precision is not None:
        symbols = symbols_needed(design.channel, design.slots, scenario.precision, design.combiners)
        if symbols > MAX_SYMBOLS:
            raise ValueError(f"this precision takes {symbols:.3g} symbols, more than the limit")
    if not symbols:
        return {}
    seed = _simulation_seed(scenario, point)
    report = design.simulate(
        symbols, seed, false_alarm=false_alarm, threads=threads, progress=False
    )
    measured = report.rate_columns
    return {
        "rate_estimate": measured["estimate"],
        "rate_low": measured["low"],
        "rate_high": measured["high"],
        "symbols": report.symbols,
        "p_value": report.user_p_values,
        "passed": report.user_passed,
        "cause": ["" if passed else " ".join(report.failures) for passed in report.user_passed],
    }


def _simulation_seed(scenario: Scenario, point: Point) -> int:
    """It depends on what the point is, not on its number, which other points would shift.

    48 bits survive a spreadsheet and MATLAB's doubles.
    """
    identity = (scenario.seed, point.draw, point.snr_db, point.coefficients, point.method)
    return int.from_bytes(hashlib.sha256(repr(identity).encode()).digest()[:6])
