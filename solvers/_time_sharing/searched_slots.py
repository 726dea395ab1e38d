"""Slots on any channel, from the general search."""

import math
from collections.abc import Sequence

import numpy as np

from simulator import Signal
from simulator._common.arguments import RealArray

from .._general.feasibility import alone
from .._general.options import Effort
from .._general.pricing import PricedSearch
from .._problem.problem import Problem
from .columns import Column, Plane
from .signal_slots import SignalSlots

_GROWTH = 4  # under "coded", a new slot is at most this many times as strong as those in use
_SLACK = 8  # a search is kept while its limits are at most this many times what is needed


class SearchedSlots(SignalSlots):
    """A `SlotSource`. `effort` is that of each global search."""

    precision = 5e-5

    def __init__(self, problem: Problem, effort: Effort, *, proper: bool) -> None:
        super().__init__(problem)
        self._proper, self._effort = proper, effort
        self._single = self.slot_problem()
        self._limits, self._search = self.mean_limits, PricedSearch(self._single, proper, effort)
        self._used: Sequence[Column] = ()
        self._lifted = False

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
        self._used = used
        return self._peaks(merit, used, 0)

    def anywhere(self, merit: Plane, wanted: float, level: float) -> tuple[list[Column], float]:
        return self._peaks(merit, (), self._effort.starts), math.inf

    def _peaks(self, merit: Plane, given: Sequence[Column], starts: int | None) -> list[Column]:
        if self.coded:
            self._fit_limits(merit)
        weights = merit.weights * len(merit.weights)
        weights = weights[0] if (weights == weights[0]).all() else weights
        prices = self.by_user(merit.prices) if merit.prices.any() else None
        peaks = self._search.peaks(weights, prices, [column.design for column in given], starts)
        return [self.column(signals) for signals in peaks]

    def _fit_limits(self, merit: Plane) -> None:
        """A slot's power has no limit, but the search works best within one of the right size."""
        strongest = np.max([self.mean_limits, *map(self.user_powers, self._used)], axis=0)
        needed: RealArray = np.clip(self.water_levels(merit), strongest, _GROWTH * strongest)
        needed = np.minimum(needed, self.problem.peak_power)
        if (
            not self._lifted
            or (needed > self._limits).any()
            or (needed * _SLACK < self._limits).any()
        ):
            self._limits, self._lifted = 1.5 * needed, True
            self._search = PricedSearch(self.slot_problem(self._limits), self._proper, self._effort)
