"""What happens at one point of a study: design, simulate, and fill in the result columns."""

import dataclasses
import hashlib
import math
import warnings
from typing import Any

from simulator import Channel, error_rates, rates, symbols_needed
from solvers import Design, Problem, solve

from .._schema.options import keywords
from .._schema.scenario import Scenario
from .plan import Point, power_limits

# One value for all users, or one for each. A column left out takes its fill from `COLUMNS`.
Columns = dict[str, Any]

_ERROR_RATE_COLUMNS = {
    **{name: name for name in ("ber", "ser", "ser_low", "ser_high", "gmi", "sinr_db")},
    **{name: name for name in ("bits_per_symbol", "bit_errors", "bits", "stop")},
    "ber_low": "low",
    "ber_high": "high",
}


class Draw:
    """One channel of a study, on which its points are evaluated."""

    def __init__(
        self, scenario: Scenario, channel: Channel, number: int, false_alarm: float
    ) -> None:
        self.channel = channel
        self._scenario, self._false_alarm = scenario, false_alarm
        self._hardware = scenario.impairments.hardware(channel.users)
        error = scenario.impairments.estimate_error
        self.estimate = channel.estimate(error, _seed(scenario.seed, number)) if error else None
        self._last: tuple[object, Columns, Design, list[warnings.WarningMessage]] | None = None

    def evaluate(self, point: Point, threads: int | None) -> tuple[Columns, Design | None]:
        """The point's results and design; whatever goes wrong is recorded, not raised."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            try:
                columns, design = self._verified_design(point, threads, caught)
                columns = columns | self._error_rates(point, design, columns, threads)
            except Exception as error:
                return self.failure(point, f"{type(error).__name__}: {error}"), None
        messages = dict.fromkeys(str(warning.message) for warning in caught)
        return self._coordinates(point) | columns | {"warning": "; ".join(messages)}, design

    def failure(self, point: Point, cause: str) -> Columns:
        """The results of a point that could not be computed."""
        outcome = {"passed": False, "status": "error", "cause": cause[:1000]}
        return self._coordinates(point) | outcome

    def _coordinates(self, point: Point) -> Columns:
        power = power_limits(self._scenario, self.channel, point.snr_db)
        implied_snr_db = round(10 * math.log10(power[0] / self.channel.noise[0]), 10)
        return {
            "point": point.number,
            "draw": point.draw,
            "snr_db": implied_snr_db if point.snr_db is None else point.snr_db,
            "method": point.method,
            "objective": point.objective,
            "objective_kind": point.objective_kind,
            "modulation": point.modulation,
            "receiver": point.receiver,
            "user": range(self.channel.users),
            "coefficient": point.coefficients,
            "power": power,
            "seed": self._simulation_seed(point),
        }

    def _verified_design(
        self, point: Point, threads: int | None, caught: list[warnings.WarningMessage]
    ) -> tuple[Columns, Design]:
        # Neighbouring points that differ only in modulation or receiver share this work.
        key = (point.snr_db, point.objective, point.method)
        if self._last and self._last[0] == key:
            caught.extend(self._last[3])
            return self._last[1:3]
        nominal = self._design(point)
        design = self._as_transmitted(point, nominal)
        columns = {
            "power_used": [signal.power / design.channel.uses for signal in design.signals[:]],
            "circularity": [signal.circularity_coefficients[0] for signal in design.signals[:]],
            "rate": design.rates,
            "nominal_rate": nominal.rates,
            "value": design.value,
            "upper_bound": math.nan if design.upper_bound is None else design.upper_bound,
            "status": design.status,
        } | self._simulated(point, design, threads)
        self._last = key, columns, design, list(caught)
        return columns, design

    def _design(self, point: Point) -> Design:
        table = self._scenario.options.get(point.method, {})
        arguments: dict[str, Any] = {point.objective_kind: point.coefficients, **keywords(table)}
        return solve(
            self._extended(self.estimate or self.channel),
            power_limits(self._scenario, self.channel, point.snr_db),
            table.get("method", point.method),
            seed=self._scenario.seed + point.draw,
            **arguments,
        )

    def _extended(self, channel: Channel) -> Channel:
        return channel.extended(self._scenario.uses) if self._scenario.uses > 1 else channel

    def _as_transmitted(self, point: Point, design: Design) -> Design:
        """The design on the true channel and hardware, to which its bound does not apply."""
        if not (self.estimate or self._hardware):
            return design
        channel = self._extended(self.channel)
        achieved = rates(
            channel, design.slots, combiners=design.combiners, impairments=self._hardware
        )
        objective: dict[str, Any] = {point.objective_kind: point.coefficients}
        value = Problem.from_arguments(channel, 1, **objective).value(achieved)
        return dataclasses.replace(
            design, channel=channel, rates=achieved, value=value, upper_bound=None
        )

    def _simulated(self, point: Point, design: Design, threads: int | None) -> Columns:
        symbols, precision = self._scenario.symbols, self._scenario.precision
        if precision is not None:
            symbols = symbols_needed(design.channel, design.slots, precision, design.combiners)
        if not symbols:
            return {}
        report = design.simulate(
            symbols,
            self._simulation_seed(point),
            false_alarm=self._false_alarm,
            threads=threads,
            impairments=self._hardware,
            progress=False,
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

    def _error_rates(
        self, point: Point, design: Design, simulated: Columns, threads: int | None
    ) -> Columns:
        if not point.modulation:
            return {}
        table = error_rates(
            design.channel,
            design.slots,
            point.modulation,
            point.receiver,
            simulated["symbols"],
            self._simulation_seed(point),
            errors=self._scenario.errors,
            impairments=self._hardware,
            threads=threads,
            progress=False,
        )
        return {name: table[source] for name, source in _ERROR_RATE_COLUMNS.items()}

    def _simulation_seed(self, point: Point) -> int:
        """It depends on what the point is, not on its number, which other points would shift."""
        identity = (point.draw, point.snr_db, point.coefficients, point.method)
        return _seed(self._scenario.seed, *identity)


def _seed(*identity: object) -> int:
    """48 bits, which survive a spreadsheet and MATLAB's doubles."""
    return int.from_bytes(hashlib.sha256(repr(identity).encode()).digest()[:6])
