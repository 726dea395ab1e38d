"""The global optimum for two single-antenna users, with a proven bound."""

import math
import numbers

import numpy as np

from simulator._common.arguments import whole_number

from .._problem.problem import Problem
from .._problem.solution import Solution, Status
from .._two_user.model import model_of, signals_of
from .method import TWO_USER
from .registry import register


@register("optimal", channels=TWO_USER, objectives=("profile", "weights"), best_among="improper")
def optimal(
    problem: Problem, *, tolerance: float = 1e-3, bound: bool = True, max_boxes: int = 5_000_000
) -> Solution:
    """Branch and bound until ``upper_bound - value <= tolerance``, or for `max_boxes` boxes.

    Without `bound` the search ends after about a thousand boxes, and reports none.
    """
    from .._two_user.search import global_search  # imports numba

    max_boxes = check_options(tolerance, bound, max_boxes)
    found = global_search(model_of(problem), float(tolerance) if bound else math.inf, max_boxes)
    status: Status
    if bound and found.bound - found.value <= tolerance:
        status = "optimal"
    elif found.boxes == max_boxes:
        status = "work-limit"
    else:  # with a bound, only round-off can have stopped the search
        status = "inaccurate" if bound else "converged"
    return Solution(
        signals_of(problem, found.point),
        status,
        upper_bound=found.bound if bound else None,
        details={"boxes": found.boxes},
    )


def check_options(tolerance: float, bound: bool, max_boxes: int) -> int:
    """Refuse bad options, and give `max_boxes` as an integer."""
    is_number = isinstance(tolerance, numbers.Real) and not isinstance(tolerance, bool)
    if not is_number or not 0 < tolerance < math.inf:
        raise ValueError(f"tolerance must be a positive number of bits, not {tolerance!r:.60}")
    if not isinstance(bound, bool | np.bool_):
        raise ValueError(f"bound must be True or False, not {bound!r:.60}")
    return whole_number(max_boxes, "max_boxes", least=1, most=10**9)
