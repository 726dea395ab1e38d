"""Slots on any channel, from the general search."""

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from simulator import Signal

from .._general.feasibility import alone
from .._general.options import Effort
from .._general.pricing import PricedSearch
from .._problem.problem import Problem
from .columns import Column, Plane
from .signal_slots import SignalSlots

_EFFORT = 0.6  # of a single-slot design's, for each of the several global searches
_GROWTH = 4  # under "coded", a new slot is at most this many times as strong as those in use
_STRONGEST = 1e4  # of the limit on the mean: how far the search for a flash goes
_SLACK = 8  # a search is kept while its limits are at most this many times what is needed


class SearchedSlots(SignalSlots):
    """A `SlotSource`."""

    def __init__(self, problem: Problem, effort: Effort, *, proper: bool) -> None:
        super().__init__(problem)
        # Single antennas make a round cheap, and their values are compared to the millibit.
        self.precision = 3e-5 if max(problem.channel.transmit_antennas) == 1 else 1e-4
        self._proper, self._effort = proper, effort._replace(effort=_EFFORT * effort.effort)
        self._single = self.slot_problem()
        self._limits = self.mean_limits
        self._search = PricedSearch(self._single, proper, self._effort)
        self._lifted = False  # whether the search has left the limits on the mean behind

    def first(self) -> list[Column]:
        single, users = self._single, range(self.problem.channel.users)
        free = [user for user in users if user not in single.fixed]
        slots: list[Sequence[Signal]] = [
            alone(single, []),
            *(alone(single, [user]) for user in free),
        ]
        if "antenna_power" in single.arguments:  # water-filling, scaled down, may be poor or silent
            for user in free:
                slots += self._search.peaks(np.eye(len(users))[user], None, [], 2)[:1]
        return [self.column(signals) for signals in slots]

    def near(self, merit: Plane, used: Sequence[Column]) -> list[Column]:
        if self.coded:
            self._fit_limits(merit, used)
        given = [column.design for column in used]
        return self._peaks(self._search, merit, given, 0, min(map(merit.at, used)))

    def anywhere(self, merit: Plane, wanted: float, level: float) -> tuple[list[Column], float]:
        found = self._peaks(self._search, merit, [], self._effort.starts, wanted)
        if self.coded and not found:
            found = self._flashes(merit, wanted)
        return found, math.inf

    def _flashes(self, merit: Plane, wanted: float) -> list[Column]:
        """Slots far stronger than those in use, which may pay although those between do not."""
        levels = np.minimum(self.water_levels(merit), _STRONGEST * self.mean_limits)
        levels = np.minimum(levels, self.problem.peak_power)
        higher = np.flatnonzero(levels > self._limits).tolist()
        users = [user for user in higher if user not in self.problem.fixed]
        if not users:
            return []
        wide = self.slot_problem(np.maximum(levels, self.mean_limits))
        given = [alone(wide, [user]) for user in users]
        search = PricedSearch(wide, self._proper, self._effort)
        return self._peaks(search, merit, given, 2 * len(levels), wanted)

    def _peaks(
        self,
        search: PricedSearch,
        merit: Plane,
        given: Sequence[Sequence[Signal]],
        starts: int | None,
        wanted: float,
    ) -> list[Column]:
        weights = merit.weights * len(merit.weights)
        weights = weights[0] if (weights == weights[0]).all() else weights
        prices = self.by_user(merit.prices) if merit.prices.any() else None
        columns = map(self.column, search.peaks(weights, prices, given, starts))
        return list(takewhile(lambda column: merit.at(column) > wanted, columns))

    def _fit_limits(self, merit: Plane, used: Sequence[Column]) -> None:
        """A slot's power has no limit, but the search works best within one of the right size."""
        strongest = np.max([self.mean_limits, *map(self.user_powers, used)], axis=0)
        needed = np.clip(self.water_levels(merit), strongest, _GROWTH * strongest)
        needed = np.minimum(needed, self.problem.peak_power)
        fits = (needed <= self._limits).all() and (self._limits <= _SLACK * needed).all()
        if not (self._lifted and fits):
            self._limits, self._lifted = 2 * needed, True
            self._search = PricedSearch(self.slot_problem(self._limits), self._proper, self._effort)
