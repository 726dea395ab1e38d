"""The global optimum: ever tighter levels are excluded, and better points found on the way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .branch import exclude
from .constraints import within_limits
from .fixed_powers import REACHED, UNDECIDED
from .model import Model, Point, pair, single_user_optimum
from .objective import ceiling, value_at
from .polish import polish_ratio, polish_weights
from .separate import separate_point

# Covers round-off in turning a level into rate targets, and in the rates of the final design.
_PADDING = 1e-11

# Within the tolerance, the search goes on to this relative gap while it has used fewer boxes than
# this. That tells nearly equal hills apart, and matters at low SNR, where all values are small.
_SPARE_GAP = 1e-6
_SPARE_BOXES = 1000


class Outcome(NamedTuple):
    point: Point
    value: float
    bound: float
    boxes: int


def global_search(
    model: Model, tolerance: float, max_boxes: int, given: Sequence[Point] = ()
) -> Outcome:
    """Search until the gap is within `allowed_gap`, or the boxes are used up.

    If the model has floors, one of the `given` points must keep them.
    """
    bound = ceiling(model, (1.0, 1.0))
    if not model.constrained and (best := single_user_optimum(model)):
        return Outcome(best, value_at(model, best), _padded(bound), 0)
    feasible = (point for point in (*given, *_starts(model)) if value_at(model, point) > -math.inf)
    best = max((_polish(model, point) for point in feasible), key=lambda p: value_at(model, p))
    value, used = value_at(model, best), 0
    # Coarse levels are cheap. They find the right hill early, and leave a bound if work runs out.
    while True:
        goal, limit = allowed_gap(value, tolerance), max_boxes
        if _padded(bound) - value <= goal:
            goal, limit = _SPARE_GAP * abs(value), min(max_boxes, _SPARE_BOXES)
        if used >= limit or bound - value <= 0.995 * goal:
            break
        gap = max(0.99 * goal, (bound - value) / 8)
        verdict, point, left = exclude(model, value + gap, value + gap / 1000, limit - used)
        used = limit - left
        if verdict == UNDECIDED:
            break
        if verdict == REACHED:
            best = _polish(model, point)
            value = value_at(model, best)
        elif value + gap < bound:
            bound = value + gap
        else:  # the tolerance is below round-off
            break
    return Outcome(best, value, _padded(max(bound, value)), used)


def allowed_gap(value: float, tolerance: float) -> float:
    """The tolerance itself for rates; that share of the value for a power, which is negative."""
    return tolerance * -value if value < 0 else tolerance


def _padded(bound: float) -> float:
    return bound * (1 + math.copysign(_PADDING, bound))


def _starts(model: Model) -> list[Point]:
    both = (1.0, 1.0)
    if not model.weighted and not model.constrained:
        return [separate_point(model), Point(both)]
    starts = Point((1.0, 0.0)), Point((0.0, 1.0)), Point(both), Point(both, both)
    return [within_limits(model, point) for point in starts]


def _polish(model: Model, start: Point) -> Point:
    if not model.weighted or not all(model.coefficients):
        return polish_ratio(model, start)
    points = [polish_weights(model, start)]
    # A pattern search stalls at a floor. Along it, only the other user's rate is left to raise.
    for user, floor in enumerate(model.floors):
        if floor:
            other = model._replace(coefficients=pair(k != user for k in range(2)))
            points.append(polish_ratio(other, points[0]))
    return max(points, key=lambda point: value_at(model, point))
