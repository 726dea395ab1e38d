"""Slots for two single-antenna users, and the proof that there is no better one."""

import math
from collections.abc import Sequence

import numpy as np

from simulator import Signal

from .._problem.highest_powers import highest_powers
from .._problem.problem import Problem
from .._two_user.constraints import within_limits
from .._two_user.fixed_powers import IMPOSSIBLE, REACHED
from .._two_user.model import FREE, Model, Pair, Point, model_of, pair, point_of, signals_of
from .._two_user.objective import rate_pair
from .._two_user.optimum import Proof
from .._two_user.polish import polish_weights
from .._two_user.priced_branch import exclude_priced
from .columns import Column, Plane

# A first try at this relative gap, with this many boxes, tells nearly equal hills apart. It matters
# at low SNR too, where all values are below the tolerance.
_SPARE_GAP, _SPARE_BOXES = 5e-6, 3000
_PADDING = 1 + 1e-12  # covers the round-off in a water level


class TwoUserSlots:
    """A `SlotSource`. Its designs are `Point`s, with powers in units of the limits on the mean."""

    precision = 1e-6

    def __init__(self, problem: Problem, proof: Proof, *, proper: bool) -> None:
        self.proves, self.boxes, self._max_boxes = proof.bound, 0, proof.max_boxes
        self._problem, self._units = problem, highest_powers(problem)
        self._model = model_of(problem, proper=proper)._replace(floors=(0.0, 0.0), weighted=True)
        # The limits on one slot: on each power, and on their sum.
        self._peaks, self._load = (1.0, 1.0), self._model.load
        if problem.time_sharing == "coded":
            self._peaks, self._load = _over(pair(problem.peak_power), pair(self._units)), (0.0, 0.0)

    def first(self) -> list[Column]:
        powers = (1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (1.0, 1.0)
        return [self._column(within_limits(self._model, Point(power))) for power in powers]

    def near(self, merit: Plane, used: Sequence[Column]) -> list[Column]:
        model, limits = self._priced(merit)
        peaks: list[Point] = []
        for column in used:
            power, circularity, phase = column.design
            p0, p1 = _over(power, limits)
            peak = polish_weights(model, Point((min(p0, 1.0), min(p1, 1.0)), circularity, phase))
            if not any(_alike(peak, other) for other in peaks):
                peaks.append(peak)
        return [self._column(peak, limits) for peak in peaks]

    def anywhere(self, merit: Plane, wanted: float, level: float) -> tuple[list[Column], float]:
        model, limits = self._priced(merit)
        attempts = [(min(wanted + _SPARE_GAP * abs(wanted), level), _SPARE_BOXES)]
        for tried, most in attempts + [(level, self._max_boxes)] * self.proves:
            boxes, offset = min(most, self._max_boxes - self.boxes), merit.offset
            verdict, point, left = exclude_priced(model, tried - offset, wanted - offset, boxes)
            self.boxes += boxes - left
            if verdict == REACHED:
                return [self._column(polish_weights(model, point), limits)], math.inf
            if verdict == IMPOSSIBLE:
                return [], tried
        return [], math.inf

    def blend(self, first: Column, second: Column, part: float) -> Column:
        points = first.design, second.design
        energy = np.array([[part], [1 - part]]) * [point.power for point in points]
        improper = energy * [point.circularity for point in points]
        pulls, power = np.sqrt(improper.prod(axis=1)), pair(energy.sum(axis=0))
        phase = np.average([point.phase for point in points], weights=pulls) if pulls.any() else 0
        return self._column(Point(power, _over(pair(improper.sum(axis=0)), power), float(phase)))

    def column(self, signals: Sequence[Signal]) -> Column:
        return self._column(point_of(self._problem, signals))

    def signals(self, column: Column) -> list[Signal]:
        return signals_of(self._problem, column.design)

    def _column(self, point: Point, limits: Pair = (1.0, 1.0)) -> Column:
        point = Point(_times(point.power, limits), point.circularity, point.phase)
        return Column(np.array([rate_pair(self._model, point)]), self._units * point.power, point)

    def _priced(self, merit: Plane) -> tuple[Model, Pair]:
        """The model whose value is a slot's merit, and its limits. They lose no better slot."""
        model, weights = self._model, pair(merit.weights[0].tolist())
        prices = pair((merit.prices * self._units).tolist())
        levels = list(map(_water_level, weights, prices, model.snr))
        limits = pair(1 if k == model.fixed else min(levels[k], self._peaks[k]) for k in range(2))
        load = _times(self._load, limits)
        # An improper slot is worth no more than two proper ones, if those may be stronger.
        unlimited = all(k == model.fixed or levels[k] <= self._peaks[k] for k in range(2))
        proper = unlimited and sum(load) <= 1 and set(model.circularity) <= {FREE, 0.0}
        priced = model._replace(
            snr=_times(model.snr, limits),
            inr=_times(model.inr, (limits[1], limits[0])),
            coefficients=weights,
            prices=_times(prices, limits),
            load=load,
            circularity=(0.0, 0.0) if proper else model.circularity,
        )
        return priced, limits


def _water_level(weight: float, price: float, snr: float) -> float:
    """No slot gains by more power: a rate grows by under log2(e) for each unit of log(power)."""
    if not weight or not snr:
        return 0.0
    return _PADDING * weight / (price * math.log(2)) if price else math.inf


def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0], a[1] * b[1]


def _over(a: Pair, b: Pair) -> Pair:
    return a[0] / b[0] if b[0] else 0.0, a[1] / b[1] if b[1] else 0.0


def _alike(first: Point, second: Point) -> bool:
    pairs = zip(first.power + first.circularity, second.power + second.circularity, strict=True)
    return all(math.isclose(a, b, rel_tol=1e-4) for a, b in pairs)
