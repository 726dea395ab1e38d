"""Branch and bound on the power: prove that no design reaches a level, or find a better one."""

import math

import numpy as np

from simulator._common.compilation import compiled

from .fixed_powers import IMPOSSIBLE, REACHED, UNDECIDED, reach
from .model import Model, Pair, Point
from .objective import value_at

_MAX_DEPTH = 256
_PAUSED = 2
_BATCH = 500_000  # boxes between returns to Python, where Ctrl-C is heard


def exclude(model: Model, level: float, wanted: float, boxes: int) -> tuple[int, Point, int]:
    """The verdict, a point, and how many of the `boxes` are left.

    `IMPOSSIBLE` proves that no design's value reaches `level`. `REACHED` comes with a point whose
    value exceeds `wanted`, which is below `level`. `UNDECIDED` means that boxes or digits ran out.
    """
    # A box: the user who may back off, its range of power, and for a weighted sum the range of
    # user 0's part in the value.
    stack, size = np.empty((_MAX_DEPTH, 5)), 2
    stack[:size] = (0, 0, 1, 0, 1), (1, 0, 1, 0, 1)
    while True:
        batch = min(boxes, _BATCH)
        verdict, point, size, unused = _explore(model, level, wanted, stack, size, batch)
        boxes -= batch - unused
        if verdict != _PAUSED or not boxes:
            return UNDECIDED if verdict == _PAUSED else verdict, point, boxes


@compiled()
def _explore(
    model: Model, level: float, wanted: float, stack: np.ndarray, size: int, boxes: int
) -> tuple[int, Point, int, int]:
    """Work through the stack depth first. Returns its new size and the boxes left as well."""
    point = Point((0.0, 0.0), (0.0, 0.0), 0.0)
    while size:
        if boxes == 0:
            return _PAUSED, point, size, boxes
        if size == _MAX_DEPTH:
            return UNDECIDED, point, size, boxes
        boxes, size = boxes - 1, size - 1
        box = stack[size]
        user, low, high, first, last = int(box[0]), box[1], box[2], box[3], box[4]
        least, most = ((low, 1.0), (high, 1.0)) if user == 0 else ((1.0, low), (1.0, high))
        if reach(model, most, least, _target(model, level, first, last))[0] == IMPOSSIBLE:
            continue
        power, part = (low + high) / 2, (first + last) / 2
        verdict, point = reach(model, most, most, _target(model, wanted, part, part))
        if verdict == REACHED and value_at(model, point) > wanted:
            return REACHED, point, size, boxes
        if model.weighted and level * (last - first) > _spread(model, user, low, high):
            if not first < part < last:
                return UNDECIDED, point, size, boxes
            _put(stack[size], user, (low, high), (first, part))
            _put(stack[size + 1], user, (low, high), (part, last))
        else:
            if not low < power < high:
                return UNDECIDED, point, size, boxes
            _put(stack[size], user, (low, power), (first, last))
            _put(stack[size + 1], user, (power, high), (first, last))
        size += 2
    return IMPOSSIBLE, point, size, boxes


@compiled()
def _put(box: np.ndarray, user: int, powers: Pair, parts: Pair) -> None:
    box[0], (box[1], box[2]), (box[3], box[4]) = user, powers, parts


@compiled()
def _target(model: Model, level: float, first: float, last: float) -> Pair:
    """The rates that every design in a box has if its value reaches `level`."""
    c0, c1 = model.coefficients
    if model.weighted:
        return level * first / c0, level * (1 - last) / c1
    return level * c0, level * c1


@compiled()
def _spread(model: Model, user: int, low: float, high: float) -> float:
    """About how much the weighted sum changes over a range of power. It only steers the search."""
    own, other = model.snr[user], model.inr[1 - user]
    gain = math.log1p(own * (high - low) / (1 + own * low))
    loss = math.log1p(other * (high - low) / (1 + other * low))
    return model.coefficients[user] * gain + model.coefficients[1 - user] * loss
