"""Column generation: the programme's multipliers say which slot would improve the schedule most."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._problem.solution import Status
from .columns import Column, Mixture, Plane, SlotSource
from .constraints import mean_power_limits, rate_floors
from .goals import Feasibility, Goal
from .programme import Optimum, Programme

_MAX_ROUNDS = 500
_MAX_PLANES = 30  # in one round
_FINEST = 1e-9  # the relative precision that the programme's own tolerances allow
_SMALL = 1e-3  # a score below this share of its unit is sought no more finely than one of that size
_RESCALING = 30  # a score this many times larger or smaller than its unit gets a new one
_PADDING = 1e-11  # covers round-off in the merit's coefficients
_FEASIBILITY_TOLERANCE = 1e-5
# Of the tolerance: what the reward for unused power may cost, and what the proof may leave.
_REWARD_SHARE, _PROOF_SHARE = 0.1, 0.7


class Result(NamedTuple):
    mixture: Mixture
    bound: float  # on the score; infinite if none is proven, and minus that if nothing is feasible
    status: Status
    columns: list[Column]  # all that were tried
    rounds: int


class Generation:
    """The search for one goal's best mixture, which keeps the share `floors` of each floor."""

    def __init__(self, goal: Goal, source: SlotSource, tolerance: float, floors: float) -> None:
        self._goal, self._source, self._floors = goal, source, floors
        self._seeks_floors = isinstance(goal, Feasibility)
        self._tolerance = _FEASIBILITY_TOLERANCE if self._seeks_floors else tolerance
        self._unit = 1.0  # the size of the score

    def run(self, columns: Sequence[Column], start: Mixture) -> Result:
        """From `columns`, which hold each user's slot alone and those of the feasible `start`."""
        if not self._seeks_floors:
            best = Column(np.max([column.rates for column in columns], axis=0), start.powers, None)
            self._unit = max(abs(self._goal.score(start)), _SMALL * self._goal.score(best))
        if not self._unit:  # a user who must have a rate cannot be heard
            return Result(
                start, 0.0 if self._source.proves else math.inf, "converged", [*columns], 0
            )
        self._begin(columns, start, self._floors)
        mixture, bound, rounds = start, math.inf, 0
        status: Status = "work-limit"
        while status == "work-limit" and rounds < _MAX_ROUNDS:
            rounds += 1
            if (optimum := self._solve()) is None:
                status = "inaccurate"
                continue
            mixture, score = optimum.mixture, self._goal.score(optimum.mixture)
            if self._seeks_floors and score >= 1:
                status = "converged"
            elif score > self._unit * _RESCALING or -self._unit / _RESCALING < score < 0:
                self._unit = abs(score)
                self._begin(self._programme.columns, mixture, self._floors)
            elif (merit := self._settled_merit(optimum, score)) and self._planes_meet:
                new, bound = self._distant(merit, optimum, score)
                if new:
                    self._programme.add_columns(new)
                else:
                    status = "converged"
        return Result(mixture, bound, status, self._programme.columns, rounds)

    def with_floors(self, floors: float, result: Result) -> Mixture | None:
        """After `run`, the best mixture of the same columns for another share of the floors."""
        self._begin(result.columns, result.mixture, floors)
        optimum = self._solve()
        return optimum.mixture if optimum else None

    def allowed_gap(self, score: float) -> float:
        """The tolerance; or that share of a score that is below one bit or in another unit."""
        size = max(abs(score), _SMALL * self._unit)
        gap = self._tolerance * (min(size, 1.0) if self._goal.in_bits else size)
        return max(gap, 10 * _FINEST * size)

    def _begin(self, columns: Sequence[Column], start: Mixture, floors: float) -> None:
        goal = self._goal
        planes = goal.first_planes(start, _SMALL * self._unit)
        own, others = mean_power_limits(goal.problem, start)
        if not self._seeks_floors:
            others += rate_floors(goal.problem, floors, start)
        # Free power would make the best slot infinitely strong, so it always keeps a small price.
        reward = _REWARD_SHARE * self.allowed_gap(self._unit) / max(len(own), 1) * goal.in_bits
        self._programme = Programme(columns, planes, others, own, reward, self._unit)
        self._last_plane, self._planes_meet = planes[-1], True
        self._tightest: Plane | None = None  # the one so far that promises the lowest bound

    def _precision(self, score: float) -> float:
        """The least gain in merit that counts."""
        precision = self._source.precision * max(abs(score), _SMALL * self._unit)
        if self._seeks_floors:
            precision = min(self._source.precision, (1 - score) / 10)
        elif self._source.proves:
            gap = self.allowed_gap(score) / self._goal.leverage(self._last_plane)
            precision = min(precision, gap / 20)
        return max(precision, _FINEST * self._unit)

    def _solve(self) -> Optimum | None:
        """Solve the programme, with more planes until they meet the score at its optimum."""
        goal, ratio = self._goal, self._goal.objective == "efficiency"
        for _ in range(_MAX_PLANES):
            optimum = self._programme.solve()
            if optimum is None or goal.exact(optimum.mixture):
                break
            score = goal.score(optimum.mixture)
            touched = goal.bound(-math.inf, self._last_plane) if ratio else score
            self._planes_meet = optimum.height - touched <= self._precision(score)
            if self._planes_meet:
                break
            self._last_plane = goal.tangent(optimum.mixture, _SMALL * self._unit)
            self._programme.add_plane(self._last_plane, alone=ratio)
            self._tightest = None if ratio else self._tightest
        return optimum

    def _settled_merit(self, optimum: Optimum, score: float) -> Plane | None:
        """A merit under which no local search finds a better slot; else those slots are added.

        The multipliers jump from round to round, so an earlier round's may well be the best.
        """
        precision, programme, merit = self._precision(score), self._programme, optimum.merit
        lowest = programme.best_merit(self._tightest) if self._tightest else math.inf
        if lowest - optimum.best_merit <= precision:
            return self._tightest
        better = [
            column
            for column in self._source.near(merit, optimum.mixture.columns)
            if (gain := merit.at(column) - optimum.best_merit) > precision
            and gain > precision * programme.size(column)
        ]
        if not better:
            return merit
        programme.add_columns(better)
        if programme.best_merit(merit) < lowest:
            self._tightest = merit
        return None

    def _distant(self, merit: Plane, optimum: Optimum, score: float) -> tuple[list[Column], float]:
        """Better slots from a global search, and the proven bound on the score."""
        precision, best = self._precision(score), self._programme.best_merit(merit)
        gap = max(self.allowed_gap(score), self._tolerance * self._goal.in_bits)
        gap = 1 - score if self._seeks_floors else gap
        gap = max(_PROOF_SHARE * gap / self._goal.leverage(self._last_plane), 3 * precision)
        wanted = best + precision
        found, level = self._source.anywhere(merit, wanted + precision, best + gap)
        size = abs(merit.offset) + np.vdot(merit.weights, optimum.mixture.rates) + abs(level)
        bound = self._goal.bound(level + _PADDING * size, self._last_plane)
        return [column for column in found if merit.at(column) > wanted], float(bound)
