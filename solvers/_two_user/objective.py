"""The rates and the objective at a point, compiled."""

import math

from simulator._common.compilation import compiled, inlined

from .model import Model, Pair, Point

LOG_4 = math.log(4)
FLOOR_KEPT = 1 - 1e-10  # round-off may leave a rate at this share of its floor
_UNREACHABLE_RATE = 210.0  # on any link that `model_of` accepts; more could overflow


@compiled()
def rate_pair(model: Model, point: Point) -> Pair:
    """The rates in bits, as ratios of non-negative terms so that nothing large cancels."""
    (p0, p1), (k0, k1), phase = point
    s0, i0, s1, i1 = model.snr[0] * p0, model.inr[0] * p1, model.snr[1] * p1, model.inr[1] * p0
    d0, d1 = (1 - k0) * (1 + k0), (1 - k1) * (1 + k1)
    a0, a1 = 1 + k0 * k1 * math.cos(model.skew + phase), 1 + k0 * k1 * math.cos(model.skew - phase)
    return (
        math.log1p(s0 * (2 + 2 * i0 * a0 + s0 * d0) / (1 + 2 * i0 + i0 * i0 * d1)) / LOG_4,
        math.log1p(s1 * (2 + 2 * i1 * a1 + s1 * d1) / (1 + 2 * i1 + i1 * i1 * d0)) / LOG_4,
    )


@compiled()
def value_at(model: Model, point: Point) -> float:
    """The objective, or minus infinity if a rate is below its floor."""
    r0, r1 = rate_pair(model, point)
    if r0 < model.floors[0] * FLOOR_KEPT or r1 < model.floors[1] * FLOOR_KEPT:
        return -math.inf
    c0, c1 = model.coefficients
    if model.weighted:
        return c0 * r0 + c1 * r1 - cost(model, point.power)
    return min(r0 / c0 if c0 > 0 else math.inf, r1 / c1 if c1 > 0 else math.inf)


@inlined
def cost(model: Model, power: Pair) -> float:
    return model.prices[0] * power[0] + model.prices[1] * power[1]


@compiled()
def ceiling(model: Model, power: Pair) -> float:
    """A bound on the objective at these powers or lower ones: its best if nobody interfered."""
    if model.prices == (0.0, 0.0):
        return value_at(with_interference(model, (0.0, 0.0), 0.0), Point(power, (0.0, 0.0), 0.0))
    return -cost(model, (_power_alone(model, 0), _power_alone(model, 1)))


@inlined
def _power_alone(model: Model, user: int) -> float:
    if user == model.fixed:
        return 1.0
    return excess(model.floors[user] / 2) / model.snr[user] if model.floors[user] else 0.0


@inlined
def with_interference(model: Model, inr: Pair, skew: float) -> Model:
    snr, _, _, coefficients, weighted, prices, floors, load, circularity, fixed = model
    return Model(snr, inr, skew, coefficients, weighted, prices, floors, load, circularity, fixed)


@compiled()
def excess(rate: float) -> float:
    """``4**rate - 1``: what the ratio in `rate_pair` must reach for this rate."""
    return math.expm1(LOG_4 * min(rate, _UNREACHABLE_RATE))


@compiled()
def quadratic_roots(a: float, b: float, c: float) -> Pair:
    """The roots of ``a x**2 + 2 b x + c``, or NaN."""
    q = -b - math.copysign(math.sqrt(b * b - a * c), b)
    return q / a, c / q
