"""The rates and the objective at a point, compiled."""

import math

from simulator._common.compilation import compiled

from .model import Model, Pair, Point

_LOG_4 = math.log(4)
_UNREACHABLE_RATE = 210.0  # on any link that `model_of` accepts; more could overflow


@compiled()
def rate_pair(model: Model, point: Point) -> Pair:
    """The rates in bits, as ratios of non-negative terms so that nothing large cancels."""
    (p0, p1), (k0, k1), phase = point
    s0, i0, s1, i1 = model.snr[0] * p0, model.inr[0] * p1, model.snr[1] * p1, model.inr[1] * p0
    d0, d1 = (1 - k0) * (1 + k0), (1 - k1) * (1 + k1)
    a0, a1 = 1 + k0 * k1 * math.cos(model.skew + phase), 1 + k0 * k1 * math.cos(model.skew - phase)
    return (
        math.log1p(s0 * (2 + 2 * i0 * a0 + s0 * d0) / (1 + 2 * i0 + i0 * i0 * d1)) / _LOG_4,
        math.log1p(s1 * (2 + 2 * i1 * a1 + s1 * d1) / (1 + 2 * i1 + i1 * i1 * d0)) / _LOG_4,
    )


@compiled()
def value_at(model: Model, point: Point) -> float:
    """The objective."""
    r0, r1 = rate_pair(model, point)
    c0, c1 = model.coefficients
    if model.weighted:
        return c0 * r0 + c1 * r1
    return min(r0 / c0 if c0 > 0 else math.inf, r1 / c1 if c1 > 0 else math.inf)


@compiled()
def ceiling(model: Model, power: Pair) -> float:
    """The objective at these powers if nobody interfered."""
    alone = Model(model.snr, (0.0, 0.0), model.skew, model.coefficients, model.weighted)
    return value_at(alone, Point(power, (0.0, 0.0), 0.0))


@compiled()
def excess(rate: float) -> float:
    """``4**rate - 1``: what the ratio in `rate_pair` must reach for this rate."""
    return math.expm1(_LOG_4 * min(rate, _UNREACHABLE_RATE))


@compiled()
def quadratic_roots(a: float, b: float, c: float) -> Pair:
    """The roots of ``a x**2 + 2 b x + c``, or NaN."""
    q = -b - math.copysign(math.sqrt(b * b - a * c), b)
    return q / a, c / q
