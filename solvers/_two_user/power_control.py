"""The best powers for a profile, when the shapes of the signals are given."""

import math

import numpy as np

from simulator._common.compilation import compiled, inlined

from .model import Model, Pair, Point
from .objective import rate_pair

_LOG_OF_LEAST_POWER = -700.0


@compiled()
def balanced(model: Model, circularity: Pair, phase: float) -> Point:
    """The point whose rates lie on the profile, with one user at its limit.

    The user who is ahead at full power backs off until the two are level. The paper bisects on the
    rate instead, which fixes the powers only loosely once interference dominates the noise.
    """
    best = Point((1.0, 1.0), circularity, phase)
    lead = np.sign(_lead(model, best))
    low, high = _LOG_OF_LEAST_POWER, 0.0
    for _ in range(62):
        middle = (low + high) / 2
        power = (math.exp(middle), 1.0) if lead > 0 else (1.0, math.exp(middle))
        point = Point(power, circularity, phase)
        if _lead(model, point) * lead > 0:
            best, high = point, middle
        else:
            low = middle
    return best


@inlined
def _lead(model: Model, point: Point) -> float:
    """Positive if user 0 has more than its share."""
    r0, r1 = rate_pair(model, point)
    return r0 * model.coefficients[1] - r1 * model.coefficients[0]
