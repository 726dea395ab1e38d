"""The global optimum: ever tighter levels are excluded, and better points found on the way."""

from typing import NamedTuple

from .branch import exclude
from .fixed_powers import REACHED, UNDECIDED
from .model import Model, Point, single_user_optimum
from .objective import ceiling, value_at
from .polish import polish_profile, polish_weights
from .separate import separate_point

# Covers round-off in turning a level into rate targets, and in the rates of the final design.
_PADDING = 1 + 1e-11

# Within the tolerance, the search goes on to this relative gap while it has used fewer boxes than
# this. That tells nearly equal hills apart, and matters at low SNR, where all values are small.
_SPARE_GAP = 1e-6
_SPARE_BOXES = 1000


class Outcome(NamedTuple):
    point: Point
    value: float
    bound: float
    boxes: int


def global_search(model: Model, tolerance: float, max_boxes: int) -> Outcome:
    """Search until the gap is within `tolerance`, or the boxes are used up."""
    bound = ceiling(model, (1.0, 1.0))
    if best := single_user_optimum(model):
        return Outcome(best, value_at(model, best), bound * _PADDING, 0)
    polish = polish_weights if model.weighted else polish_profile
    best = max((polish(model, start) for start in _starts(model)), key=lambda p: value_at(model, p))
    value, used = value_at(model, best), 0
    # Coarse levels are cheap. They find the right hill early, and leave a bound if work runs out.
    while True:
        if bound * _PADDING - value > tolerance:
            goal, limit = tolerance, max_boxes
        else:
            goal, limit = _SPARE_GAP * value, min(max_boxes, _SPARE_BOXES)
        if used >= limit or bound - value <= 0.995 * goal:
            break
        gap = max(0.99 * goal, (bound - value) / 8)
        verdict, point, left = exclude(model, value + gap, value + gap / 1000, limit - used)
        used = limit - left
        if verdict == UNDECIDED:
            break
        if verdict == REACHED:
            best = polish(model, point)
            value = value_at(model, best)
        elif value + gap < bound:
            bound = value + gap
        else:  # the tolerance is below round-off
            break
    return Outcome(best, value, bound * _PADDING, used)


def _starts(model: Model) -> list[Point]:
    both = (1.0, 1.0)
    if model.weighted:
        return [Point((1.0, 0.0)), Point((0.0, 1.0)), Point(both), Point(both, both)]
    return [separate_point(model), Point(both)]
