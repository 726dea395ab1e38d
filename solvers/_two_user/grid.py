"""The best of many given points: a regular grid, or a list."""

import math

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled

from .model import Model, Pair, Point
from .objective import ceiling, value_at, with_interference


def best_on_grid(model: Model, resolution: int) -> Point:
    """`resolution` values of each power, each circularity and the phase."""
    levels = np.linspace(1, 0, resolution)
    phases = np.linspace(-model.skew, model.skew, resolution)
    best = Point((1.0, 1.0))
    for p0 in levels.tolist():  # not compiled, so that Ctrl-C is heard
        for p1 in levels.tolist():
            best = _improved(model, best, (p0, p1), levels, phases)
    return best


@compiled()
def best_listed(
    model: Model, powers: RealArray, circularities: RealArray, phases: RealArray
) -> Point:
    """The arrays have a row for each point."""
    best, best_value = Point((0.0, 0.0), (0.0, 0.0), 0.0), -math.inf
    for n, phase in enumerate(phases):
        circularity = circularities[n, 0], circularities[n, 1]
        point = Point((powers[n, 0], powers[n, 1]), circularity, phase)
        value = value_at(model, point)
        if value > best_value:
            best, best_value = point, value
    return best


@compiled()
def _improved(
    model: Model, best: Point, power: Pair, circularities: RealArray, phases: RealArray
) -> Point:
    """The better of `best` and the grid's points at `power`, skipping those that cannot win."""
    best_value = value_at(model, best)
    if ceiling(model, power) <= best_value:
        return best
    both_suited = with_interference(model, model.inr, 0.0)
    for k0 in circularities:
        for k1 in circularities:
            if value_at(both_suited, Point(power, (k0, k1), 0.0)) <= best_value:
                continue
            for phase in phases:
                point = Point(power, (k0, k1), phase)
                value = value_at(model, point)
                if value > best_value:
                    best, best_value = point, value
    return best
