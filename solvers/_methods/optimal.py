"""The global optimum for two single-antenna users, with a proven bound."""

import functools

from .._general.options import Effort
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._time_sharing.share_time import best_schedule
from .._two_user.optimum import OBJECTIVES, proof_of, solve_optimum
from .method import CONSTRAINTS, TIME_SHARING, TWO_USER
from .proper import proper
from .registry import register


@register(
    "optimal",
    channels=TWO_USER,
    objectives=OBJECTIVES,
    arguments=(*CONSTRAINTS, *TIME_SHARING),
    best_among="improper",
)
def optimal(
    problem: Problem, *, tolerance: float = 1e-3, bound: bool = True, max_boxes: int = 5_000_000
) -> Solution:
    """Branch and bound until the bound is within `tolerance`, or for `max_boxes` boxes.

    Without `bound` the search ends after about a thousand boxes, and reports none.
    """
    proof = proof_of(tolerance, bound, max_boxes)
    if not problem.time_sharing:
        return solve_optimum(problem, proof)
    slots = (functools.partial(method, **proof._asdict()) for method in (proper, optimal))
    return best_schedule(problem, proof, Effort(), *slots)
