"""The global optimum: ever tighter levels are excluded, and better points found on the way."""

from typing import NamedTuple

from .branch import exclude
from .fixed_powers import REACHED, UNDECIDED
from .model import Model, Point, uncontested
from .objective import ceiling, value_at
from .polish import polish_profile, polish_weights
from .separate import separate_point

# Covers round-off in turning a level into rate targets, and in the rates of the final design.
_PADDING = 1 + 1e-11


class Outcome(NamedTuple):
    point: Point
    value: float
    bound: float
    boxes: int


def global_search(model: Model, absolute: float, relative: float, max_boxes: int) -> Outcome:
    """Search until the gap is within both tolerances, or the boxes are used up."""
    bound = ceiling(model, (1.0, 1.0))
    if best := uncontested(model):
        return Outcome(best, value_at(model, best), bound * _PADDING, 0)
    polish = polish_weights if model.weighted else polish_profile
    best = max((polish(model, start) for start in _starts(model)), key=lambda p: value_at(model, p))
    value, left = value_at(model, best), max_boxes
    # Coarse levels are cheap. They find the right hill early, and leave a bound if work runs out.
    while bound - value > (goal := min(absolute, relative * value)):
        gap = max(0.99 * goal, (bound - value) / 8)
        verdict, point, left = exclude(model, value + gap, value + gap / 1000, left)
        if verdict == UNDECIDED:
            break
        if verdict == REACHED:
            best = polish(model, point)
            value = value_at(model, best)
        else:
            bound = value + gap
    return Outcome(best, value, bound * _PADDING, max_boxes - left)


def _starts(model: Model) -> list[Point]:
    both = (1.0, 1.0)
    if model.weighted:
        return [Point((1.0, 0.0)), Point((0.0, 1.0)), Point(both), Point(both, both)]
    return [separate_point(model), Point(both)]
