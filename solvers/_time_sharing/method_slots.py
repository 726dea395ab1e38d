"""Slots from a method that knows only weights and power limits, such as a user's own."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simulator import Schedule, Signal
from simulator._common.arguments import RealArray

from .._problem.problem import Problem
from .._problem.solution import Solution
from .columns import Column, Plane
from .signal_slots import SignalSlots

_GROWTH = math.log(8)  # the most by which a power's logarithm changes from one call to the next


class MethodSlots(SignalSlots):
    """A `SlotSource`. Every slot is one of the method's designs, with some users switched off."""

    precision = 1e-4

    def __init__(self, problem: Problem, method: Callable[[Problem], Solution], name: str) -> None:
        super().__init__(problem)
        self._method, self._name = method, name
        self._free = np.array([k not in problem.fixed for k in range(problem.channel.users)])
        self._silence = [Signal(np.zeros((m, m))) for m in problem.channel.transmit_antennas]

    def first(self) -> list[Column]:
        silent = self.column([self.problem.fixed.get(k, s) for k, s in enumerate(self._silence)])
        alone = np.eye(len(self._free))[self._free]
        return [silent, *(column for weights in alone for column in self._ask(weights, None))]

    def near(self, merit: Plane, used: Sequence[Column]) -> list[Column]:
        weights, found, asked = merit.weights.sum(axis=0), [], set()
        for column in used:
            # Each slot's own users, for a method that would not switch the others off by itself.
            sending = (self.user_powers(column) > 0) | ~self._free
            if merit.prices.any():
                found += self._ask(weights * sending, self._better_powers(merit, column))
            elif tuple(sending) not in asked:
                found += self._ask(weights * sending, None)
            asked.add(tuple(sending))
        return found

    def anywhere(self, merit: Plane, wanted: float, level: float) -> tuple[list[Column], float]:
        weights, users = merit.weights.sum(axis=0), len(self._free)
        found = []
        for sending in (
            np.ones(users),
            *(1 - np.eye(users)[self._free]),
            *np.eye(users)[self._free],
        ):
            for column in self._ask(weights * np.maximum(sending, ~self._free), None):
                found.append(column)
                if merit.prices.any():
                    found += self.near(merit, [column])
        return found, math.inf

    def blend(self, first: Column, second: Column, part: float) -> Column | None:
        """Only of one design at two powers: another blend might be none of the method's."""
        for a, b in zip(first.design, second.design, strict=True):
            difference = a.augmented * b.power - b.augmented * a.power
            if abs(difference).max() > 1e-6 * a.power * b.power or bool(a.power) != bool(b.power):
                return None
        return super().blend(first, second, part)

    def designed(self, problem: Problem) -> Schedule:
        solution = self._method(problem)
        if solution.combiners is not None:
            raise ValueError(
                f"method {self._name!r} returned combiners, which cannot differ by slot"
            )
        return Schedule(solution.signals)

    def _ask(self, weights: RealArray, limits: RealArray | None) -> list[Column]:
        if not weights[self._free].any():
            return []
        off = self._free & (weights == 0)
        return [
            self.column([self._silence[k] if off[k] else x for k, x in enumerate(slot.signals)])
            for slot in self.designed(self.slot_problem(limits, weights / weights.max()))
        ]

    def _better_powers(self, merit: Plane, column: Column) -> RealArray:
        """The limits for the method: the powers at which the slot's signals have the most merit."""
        from scipy.optimize import minimize

        powers = self.user_powers(column)
        users = np.flatnonzero(self._free & (powers > 0))
        limits = np.where(self._free & (powers > 0), powers, self.mean_limits)
        size = float(np.vdot(merit.weights, column.rates))
        if not users.size or not size:
            return limits
        highest = np.where(self.coded, self.problem.peak_power, self.mean_limits)[users]

        def loss(logarithms: RealArray) -> float:
            signals = list(column.design)
            for user, factor in zip(users, np.exp(logarithms), strict=True):
                old = signals[user]
                signals[user] = Signal(factor * old.covariance, factor * old.pseudo_covariance)
            return -merit.at(self.column(signals)) / size

        bounds = [(-_GROWTH, top) for top in np.log(highest / powers[users]).clip(0, _GROWTH)]
        found = minimize(loss, np.zeros(len(users)), bounds=bounds, tol=1e-6, options={"eps": 1e-5})
        limits[users] *= np.exp(found.x)
        return limits if self.coded else np.minimum(limits, self.mean_limits)
