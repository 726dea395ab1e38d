"""The best improper design that igsim can find."""

import functools
from typing import Any

from .._general.designs import best_improper
from .._general.options import effort_of
from .._problem.arguments import OBJECTIVES
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._time_sharing.share_time import best_schedule
from .._two_user.optimum import proof_of, provable, solve_optimum
from .method import ANY_CHANNEL, EVERY_ARGUMENT
from .proper import proper
from .registry import register


@register(
    "auto",
    channels=ANY_CHANNEL,
    objectives=OBJECTIVES,
    arguments=EVERY_ARGUMENT,
    best_among="improper",
)
def auto(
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
    """`optimal` wherever that applies, with its three options; else a search."""
    proof = proof_of(tolerance, bound, max_boxes)
    search = effort_of(problem, start, starts, effort, threads)
    if problem.time_sharing:
        options = search._asdict() | proof._asdict()
        slots = (functools.partial(method, **options) for method in (proper, auto))
        return best_schedule(problem, proof, search, *slots)
    return solve_optimum(problem, proof) if provable(problem) else best_improper(problem, search)
