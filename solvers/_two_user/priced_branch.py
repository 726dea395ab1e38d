"""Branch and bound on the weighted sum less the price of the powers: a slot of a schedule."""

import math

import numpy as np

from simulator._common.compilation import compiled, inlined

from .branch import PAUSED, work_through
from .constraints import within_limits
from .fixed_powers import IMPOSSIBLE, REACHED, UNDECIDED
from .model import FREE, NOBODY, Model, Point
from .objective import value_at
from .priced_bound import Variances, best_phase, monotone_bound, tangent_bound

_INSIDE = 1 - 1e-9  # a power below this share of a limit is below the limit beyond round-off


def exclude_priced(model: Model, level: float, wanted: float, boxes: int) -> tuple[int, Point, int]:
    """As `exclude`, for weights and prices together. The model has no floors."""
    low: list[float] = []
    high: list[float] = []
    for user, circularity in enumerate(model.circularity):
        high += (2, 1) if circularity == FREE else (1 + circularity, 1 - circularity)
        low += high[-2:] if user == model.fixed else (0, 0)
    # A box: the four least variances, the four highest, and a guess at the best phase.
    return work_through(_explore, model, level, wanted, [(*low, *high, 0)], boxes)


@compiled()
def _explore(
    model: Model, level: float, wanted: float, stack: np.ndarray, size: int, boxes: int
) -> tuple[int, Point, int, int]:
    point = Point((0.0, 0.0), (0.0, 0.0), 0.0)
    while size:
        if boxes == 0:
            return PAUSED, point, size, boxes
        if size == len(stack):
            return UNDECIDED, point, size, boxes
        boxes, size = boxes - 1, size - 1
        box = stack[size]
        low, high = (box[0], box[1], box[2], box[3]), (box[4], box[5], box[6], box[7])
        if _needless(model, low, high) or monotone_bound(model, low, high) < level:
            continue
        (p0, p1), (k0, k1), _ = _middle(model, low, high)
        centre = p0 * (1 + k0), p0 * (1 - k0), p1 * (1 + k1), p1 * (1 - k1)
        box[8] = best_phase(model, centre, box[8])
        bound, excesses = tangent_bound(model, low, high, centre, box[8])
        if bound < level:
            continue
        point = Point((p0, p1), (k0, k1), box[8])
        if value_at(model, point) > wanted:
            return REACHED, point, size, boxes
        if not _halve(model, box, stack[size + 1], excesses):
            return UNDECIDED, point, size, boxes
        size += 2
    return IMPOSSIBLE, point, size, boxes


@inlined
def _needless(model: Model, low: Variances, high: Variances) -> bool:
    """Whether each design in the box is beyond a limit, or is matched in another box."""
    if low[1] > high[0] or low[3] > high[2]:
        return True
    p0, p1 = (low[0] + low[1]) / 2, (low[2] + low[3]) / 2
    if max(p0, p1, model.load[0] * p0 + model.load[1] * p1) * _INSIDE > 1:
        return True
    if model.prices != (0.0, 0.0) or model.fixed != NOBODY:
        return False
    p0, p1 = (high[0] + high[1]) / 2, (high[2] + high[3]) / 2
    return max(p0, p1, model.load[0] * p0 + model.load[1] * p1) < _INSIDE


@inlined
def _middle(model: Model, low: Variances, high: Variances) -> Point:
    """The feasible point at or near the box's centre."""
    u0, v0, u1, v1 = low[0] + high[0], low[1] + high[1], low[2] + high[2], low[3] + high[3]
    power = min((u0 + v0) / 4, 1.0), min((u1 + v1) / 4, 1.0)
    circularity = max(u0 - v0, 0.0) / (u0 + v0), max(u1 - v1, 0.0) / (u1 + v1)
    return within_limits(model, Point(power, circularity, 0.0))


@inlined
def _halve(model: Model, lower: np.ndarray, upper: np.ndarray, excesses: Variances) -> bool:
    """Cut `lower` where that tightens the bound most. False if the digits have run out."""
    axis = 0
    for index in range(1, 4):
        if excesses[index] > excesses[axis]:
            axis = index
    user, low, high = axis // 2, lower[axis], lower[4 + axis]
    # The middle of log(1 + gain * variance).
    gain = max(model.snr[user], model.inr[1 - user])
    cut = (low + high + gain * low * high) / (1 + math.sqrt((1 + gain * low) * (1 + gain * high)))
    for index in range(len(lower)):
        upper[index] = lower[index]
    upper[axis] = lower[4 + axis] = cut
    if model.circularity[user] != FREE:
        upper[axis ^ 1] = lower[4 + (axis ^ 1)] = cut
    return low < cut < high
