"""What given signals achieve on a problem, and which constraints they break."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator import Schedule, Signal, rates
from simulator._common.arguments import RealArray, frozen

from .powers import antenna_powers, radiated
from .schedules import as_schedule

if TYPE_CHECKING:
    from .problem import Problem

# The shares by which round-off may take a rate below its floor, and a power above its limit.
RATE_TOLERANCE = 5e-8
POWER_TOLERANCE = 1e-9


class Violation(NamedTuple):
    """A constraint that does not hold."""

    constraint: str  # the name of the argument that set it
    user: int | None  # None for total_power
    required: float
    achieved: float
    where: str = ""  # the antenna and the slot, if they matter

    @property
    def gap(self) -> float:
        """The relative distance from holding, from 0 to 1."""
        low, high = sorted((self.required, self.achieved))
        return 1.0 if self.constraint == "fixed" else 1 - low / high

    def __str__(self) -> str:
        if self.constraint == "fixed":
            return f"user {self.user} is fixed, but sends another signal{self.where}"
        digits = max(6, 2 - int(np.log10(self.gap)))
        achieved, required = (f"{x:.{digits}g}" for x in (self.achieved, self.required))
        if self.constraint == "min_rates":
            return f"user {self.user} has the rate {achieved}, below its min_rates of {required}"
        if self.user is None:
            return f"the powers sum to {achieved}{self.where}, above the total_power of {required}"
        limit = "power limit" if self.constraint == "power" else self.constraint
        found = f"user {self.user} has the power {achieved}{self.where}"
        return f"{found}, above its {limit} of {required}"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `Problem.evaluate` returns. Powers are those radiated, per channel use.

    Attributes:
        rates: Bits per channel use, shape (users,); with an estimate, their expected values.
        value: The objective; with an estimate, its expected value.
        mean_power: Each user's power, averaged over the slots, shape (users,).
        peak_power: Each user's largest power in any slot, shape (users,).
        violations: The constraints that do not hold, the worst first. Each has a `constraint`, a
            `user`, what was `required` and what was `achieved`, and prints as a sentence.
        rates_by_draw: The rates on each channel that an expected value is taken over, shape
            (draws, users). A known channel is one draw.
    """

    rates: RealArray
    value: float
    mean_power: RealArray
    peak_power: RealArray
    violations: tuple[Violation, ...]
    rates_by_draw: RealArray = field(repr=False)

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds."""
        return not self.violations


def evaluate(problem: Problem, signals: Any, combiners: Any = None) -> Evaluation:
    slots, channel = as_schedule(signals, problem.channel), problem.channel
    if problem._draws:
        by_draw = problem._draws.rates(slots, combiners, problem.impairments)
    else:
        by_draw = rates(channel, slots, combiners=combiners, impairments=problem.impairments)[None]
    achieved = frozen(by_draw.mean(axis=0))
    shares = np.array([slot.share for slot in slots])
    loads = antenna_powers(radiated(slots, problem.impairments), channel.uses)
    powers = np.transpose([load.sum(axis=1) for load in loads])
    violations = [
        *_changed_signals(problem, slots),
        *_excess_powers(problem, shares, loads, powers),
        *(
            Violation("min_rates", user, floor, float(achieved[user]))
            for user, floor in enumerate(problem.min_rates.tolist())
            if achieved[user] < floor * (1 - RATE_TOLERANCE)
        ),
    ]
    return Evaluation(
        achieved,
        problem.value(by_draw, shares @ powers),
        frozen(shares @ powers),
        frozen(powers.max(axis=0)),
        tuple(sorted(violations, key=lambda violation: -violation.gap)),
        frozen(by_draw),
    )


def rank(problem: Problem, outcome: Evaluation) -> tuple[float, float]:
    """Larger for the better of two outcomes: the one nearer to feasible, then by the objective."""
    gap = outcome.violations[0].gap if outcome.violations else 0.0
    return -gap, -outcome.value if problem.objective == "power" else outcome.value


def _changed_signals(problem: Problem, slots: Schedule) -> Iterator[Violation]:
    for user, kept in problem.fixed.items():
        for index, slot in enumerate(slots):
            sent = slot.signals[user]
            if not _same(sent, kept):
                powers = (signal.power / problem.channel.uses for signal in (kept, sent))
                where = f" in slot {index}" * (len(slots) > 1)
                yield Violation("fixed", user, next(powers), next(powers), where)
                break


def _same(sent: Signal, kept: Signal) -> bool:
    return sent is kept or abs(sent.augmented - kept.augmented).max() <= 1e-9 * kept.power


def _excess_powers(
    problem: Problem, shares: RealArray, loads: Sequence[RealArray], powers: RealArray
) -> Iterator[Violation]:
    def excess(
        constraint: str, user: int | None, limit: float, by_slot: RealArray, where: str = ""
    ) -> Iterator[Violation]:
        if problem.time_sharing == "coded" and constraint != "peak_power":
            power, when = shares @ by_slot, " in the mean"
        else:
            power, when = by_slot.max(), f" in slot {by_slot.argmax()}"
        if power > limit * (1 + POWER_TOLERANCE):
            where += when * (len(shares) > 1)
            yield Violation(constraint, user, float(limit), float(power), where)

    given = problem.arguments
    for user, by_slot in enumerate(powers.T):
        yield from excess("power", user, problem.power[user], by_slot)
        if "peak_power" in given:
            yield from excess("peak_power", user, problem.peak_power[user], by_slot)
        if "antenna_power" in given:
            for antenna, limit in enumerate(problem.antenna_power[user]):
                where = f" on antenna {antenna}"
                yield from excess("antenna_power", user, limit, loads[user][:, antenna], where)
    if "total_power" in given:
        yield from excess("total_power", None, problem.total_power, powers.sum(axis=1))
