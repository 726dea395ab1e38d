"""A scenario, checked against its channels and methods and laid out as numbered points."""

import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from simulator import Channel, symbols_needed
from simulator._common.arguments import RealArray, per_user, whole_number
from solvers import Design, Problem, solve

from .._schema.options import keywords
from .._schema.scenario import Scenario

MAX_ROWS = 2 * 10**7
MAX_CHANNEL_ENTRIES = 10**10
MAX_TOTAL_SYMBOLS = 10**14
LEAST_FALSE_ALARM = 1e-12


class Point(NamedTuple):
    """One design and its simulation."""

    number: int
    draw: int
    snr_db: float | None  # None if the scenario gives the power limits themselves
    objective: int
    objective_kind: str
    coefficients: tuple[float, ...]
    method: str
    modulation: str  # this and the receiver are empty without error rates
    receiver: str


class Plan:
    """Everything that can be refused is refused here, before any work starts."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.channels = scenario.channel.open(scenario.seed)
        channel = self.channels[0].extended(scenario.uses)
        self.users = channel.users
        self._snrs = scenario.snr_db or (None,)
        self._kind: str = "profile" if scenario.weights is None else "weights"
        given = _objectives(scenario, self.users)
        links = itertools.product(scenario.modulations or (), scenario.receivers)
        self._links = list(links) or [("", "")]
        sweeps = (self.channels, self._snrs, given, scenario.methods, self._links)
        self._shape = tuple(map(len, sweeps))
        self.points = math.prod(self._shape)
        self.points_a_round = math.prod(self._shape[3:])  # after which the methods repeat
        self._check_size(channel)
        power_limits(scenario, channel, self._snrs[0])
        scenario.impairments.hardware(self.users)
        if scenario.impairments.estimate_error:
            self.channels[0].estimate(scenario.impairments.estimate_error)
        self._coefficients = [_coefficients(channel, self._kind, row) for row in given]
        for label in scenario.methods:
            design = _idle_design(scenario, label, channel, {self._kind: given[0]})
            if scenario.symbols:
                least = symbols_needed(channel, design.slots, precision=1e6)
                whole_number(scenario.symbols, "symbols, unless 0,", least)

    @property
    def false_alarm(self) -> float:
        """Each point's share of the study's chance of a false alarm."""
        return self.scenario.false_alarm / self.points

    def point(self, number: int) -> Point:
        # Methods vary fast, so that neighbouring points mix cheap and costly ones.
        draw, snr, objective, method, link = map(int, np.unravel_index(number, self._shape))
        return Point(
            number,
            draw,
            self._snrs[snr],
            objective,
            self._kind,
            self._coefficients[objective],
            self.scenario.methods[method],
            *self._links[link],
        )

    def _check_size(self, channel: Channel) -> None:
        scenario = self.scenario
        if self.points * self.users > MAX_ROWS:
            factors = "{:,} draws x {:,} SNRs x {:,} objectives x {:,} methods".format(*self._shape)
            if scenario.modulations:
                factors += f" x {len(self._links)} modulations and receivers"
            raise ValueError(
                f"{factors} x {self.users} users make {self.points * self.users:,} rows; "
                f"the limit for one study is {MAX_ROWS:,}"
            )
        entries = (
            len(self.channels) * sum(channel.receive_antennas) * sum(channel.transmit_antennas)
        )
        if entries > MAX_CHANNEL_ENTRIES:
            raise ValueError(
                f"{len(self.channels):,} draws of this size have {entries:.3g} channel "
                f"coefficients; the limit for one study is {MAX_CHANNEL_ENTRIES:.0e}"
            )
        # A single-antenna rate estimate has a variance of at most 2 / symbols, in nats.
        each = 16 / scenario.precision**2 if scenario.precision else scenario.symbols or 0
        if each * self.points > MAX_TOTAL_SYMBOLS:
            raise ValueError(
                f"{self.points:,} points of {each:.3g} symbols would run for weeks; "
                f"the limit for one study is {MAX_TOTAL_SYMBOLS:.0e} symbols"
            )
        if each and self.false_alarm < LEAST_FALSE_ALARM:
            raise ValueError(
                f"false_alarm must be at least {LEAST_FALSE_ALARM * self.points:.3g} "
                f"for {self.points:,} points"
            )


def power_limits(scenario: Scenario, channel: Channel, snr_db: float | None) -> RealArray:
    """The scenario's `power`, scaled so that user 0's limit is `snr_db` above its noise."""
    given = 1.0 if scenario.power is None else scenario.power
    power = per_user(given, channel.users, "power", zero_allowed=True)
    if power[0] == 0:
        raise ValueError("power of user 0 must be positive, since snr_db refers to it")
    if snr_db is None:
        return power
    return power / power[0] * channel.noise[0] * 10 ** (snr_db / 10)


def _idle_design(
    scenario: Scenario, label: str, channel: Channel, objective: dict[str, Any]
) -> Design:
    """Only a method knows what it accepts. With no power to allot, it answers at once."""
    table = scenario.options.get(label, {})
    method = table.get("method", label)
    design = solve(channel, 0, method, **objective)
    if options := keywords(table):
        scalars: dict[str, Any] = {k: v if np.isscalar(v) else None for k, v in options.items()}
        try:
            design = solve(channel, 0, method, **objective, **scalars)
        except ValueError as error:
            raise ValueError(f"options.{label}: {error}") from None
    return design


def _coefficients(channel: Channel, kind: str, row: tuple[float, ...]) -> tuple[float, ...]:
    """A profile is normalised without round-off, so that rows can be selected with ``==``."""
    objective: dict[str, Any] = {kind: row}
    Problem.from_arguments(channel, 1, **objective)
    exact = [Fraction(str(entry)) for entry in row]
    total = sum(exact) if kind == "profile" else 1
    return tuple(float(entry / total) for entry in exact)


def _objectives(scenario: Scenario, users: int) -> tuple[tuple[float, ...], ...]:
    if scenario.region is None:
        return scenario.profile or scenario.weights or ((1.0,) * users,)
    if users != 2:
        raise ValueError(f"region is for two users; for {users}, give a list of profiles")
    last = scenario.region - 1
    return tuple((last - i, i) for i in range(scenario.region))
