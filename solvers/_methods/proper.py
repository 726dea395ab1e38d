"""The best proper design."""

import functools
from typing import Any

from .._general.designs import best_proper
from .._general.options import effort_of
from .._problem.arguments import OBJECTIVES
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._time_sharing.share_time import best_schedule
from .._two_user.optimum import proof_of, provable, solve_optimum
from .method import ANY_CHANNEL, EVERY_ARGUMENT
from .registry import register


@register(
    "proper",
    channels=ANY_CHANNEL,
    objectives=OBJECTIVES,
    arguments=EVERY_ARGUMENT,
    best_among="proper",
)
def proper(
    problem: Problem,
    *,
    start: Any = None,
    starts: int | None = None,
    effort: float = 1.0,
    threads: int | None = None,
    tolerance: float = 1e-3,
    bound: bool = True,
    max_boxes: int = 5_000_000,
) -> Solution:
    """Exact or proven where that is possible; else a search from `start` and `starts` more points.

    The last three options are those of `optimal`, for the proofs on two single-antenna users.
    """
    proof = proof_of(tolerance, bound, max_boxes)
    search = effort_of(problem, start, starts, effort, threads)
    if problem.time_sharing:
        slot = functools.partial(proper, **search._asdict(), **proof._asdict())
        return best_schedule(problem, proof, search, slot)
    if provable(problem) and problem.is_basic and problem.objective == "profile":
        from .._two_user.proper import solve_proper

        return solve_proper(problem)
    # Power control is exact for the other objectives, unless a fixed user is in the way.
    if (
        provable(problem)
        and not problem.is_basic
        and (problem.fixed or problem.weights is not None)
    ):
        return solve_optimum(problem, proof, proper=True)
    return best_proper(problem, search)
