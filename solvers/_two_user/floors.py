"""Whether two users can keep their rate floors."""

import math

from .model import Model
from .search import Outcome, global_search


def nearest_to_floors(model: Model, max_boxes: int) -> Outcome:
    """The best ``min(rate / floor)``, searched until it is 1 or more or its bound is below 1."""
    ratio = model._replace(
        coefficients=model.floors, weighted=False, prices=(0.0, 0.0), floors=(0.0, 0.0)
    )
    found = global_search(ratio, math.inf, max_boxes)
    while found.value < 1 - 1e-9 and found.bound >= 1 and found.boxes < max_boxes:
        closer = global_search(ratio, (1 - found.value) / 2, max_boxes - found.boxes, [found.point])
        stalled = closer.value <= found.value
        found = closer._replace(boxes=found.boxes + closer.boxes)
        if stalled:
            break
    return found
