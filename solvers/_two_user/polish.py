"""Climbing from a point to the nearest local optimum."""

import math

from simulator._common.compilation import compiled

from .fixed_powers import REACHED, best_at_powers, reach
from .model import Model, Pair, Point
from .objective import value_at

_GAIN = 1 + 1e-12  # anything less is round-off


@compiled()
def polish_profile(model: Model, start: Point) -> Point:
    """A line search on the ratio of the powers, each with its best pseudo-variances."""
    best = best_at_powers(model, start)
    value, step = value_at(model, best), 0.25
    for _ in range(400):
        for _ in range(2):
            power = _tilted(best.power, step)
            target = value * _GAIN * model.coefficients[0], value * _GAIN * model.coefficients[1]
            verdict, point = reach(model, power, power, target)
            if verdict == REACHED and value_at(model, point) > value:
                best = best_at_powers(model, point)
                value = value_at(model, best)
                step *= 3
                break
            step = -step
        step /= 2
        if abs(step) < 1e-11:
            break
    return best


@compiled()
def polish_weights(model: Model, start: Point) -> Point:
    """A pattern search, which suits the weighted sum because that is smooth."""
    best, value, step = start, value_at(model, start), 0.25
    anchor = best
    for _ in range(2000):
        before = best
        for move in range(12):
            point = _moved(model, best, move // 2, step if move % 2 else -step)
            if value_at(model, point) > value * _GAIN:
                best, value = point, value_at(model, point)
        if best == before:
            step /= 4
            anchor = best
            if step < 1e-7:
                break
            continue
        # Follow a ridge by repeating, ever further, all that has been gained at this step size.
        while True:
            point = _beyond(anchor, best)
            if not value_at(model, point) > value * _GAIN:
                break
            best, value = point, value_at(model, point)
        anchor, step = before, min(1.5 * step, 1.0)
    return best


@compiled()
def _tilted(power: Pair, step: float) -> Pair:
    """The powers with the logarithm of their ratio moved by `step`, the larger at its limit."""
    p0, p1 = power[0] * math.exp(step), power[1]
    return p0 / max(p0, p1), p1 / max(p0, p1)


@compiled()
def _moved(model: Model, point: Point, axis: int, step: float) -> Point:
    power, (k0, k1), phase = point
    if axis == 0:
        power = _tilted(power, step)
    if axis == 1:
        phase = max(-model.skew, min(model.skew, phase + step))
    # Near 1, a circularity matters on the scale of the noise over the interference it causes.
    if axis == 2 or axis == 4:
        k0 = _unit(k0 + step * (1 - k0 + 1 / (1 + model.inr[1] * power[0])))
    if axis == 3 or axis == 4:
        k1 = _unit(k1 + step * (1 - k1 + 1 / (1 + model.inr[0] * power[1])))
    if axis == 5:
        k0, k1 = _unit(k0 * (1 + step)), _unit(k1 * (1 + step))
    return Point(power, (k0, k1), phase)


@compiled()
def _beyond(origin: Point, point: Point) -> Point:
    """As far again from `point` as that is from `origin`."""
    (p0, p1), (k0, k1), phase = point
    (q0, q1), (l0, l1), start = origin
    power = _unit(2 * p0 - q0), _unit(2 * p1 - q1)
    return Point(power, (_unit(2 * k0 - l0), _unit(2 * k1 - l1)), 2 * phase - start)


@compiled()
def _unit(x: float) -> float:
    return max(0.0, min(1.0, x))
