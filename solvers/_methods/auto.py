"""The best improper design that igsim can find."""

from typing import Any

from .._general.designs import best_improper
from .._general.options import effort_of
from .._problem.arguments import OBJECTIVES
from .._problem.problem import Problem
from .._problem.solution import Solution
from .method import ANY_CHANNEL, CONSTRAINTS, MODELS, TWO_USER
from .optimal import check_options, optimal
from .registry import register


@register(
    "auto",
    channels=ANY_CHANNEL,
    objectives=OBJECTIVES,
    arguments=(*CONSTRAINTS, *MODELS),
    best_among="improper",
)
def auto(
    problem: Problem,
    *,
    start: Any = None,
    starts: int | None = None,
    tolerance: float = 1e-3,
    bound: bool = True,
    max_boxes: int = 5_000_000,
) -> Solution:
    """`optimal` for two single-antenna users, with its three options; else a search."""
    check_options(tolerance, bound, max_boxes)
    effort = effort_of(problem, start, starts)
    if not (TWO_USER.contains(problem.channel) and problem.is_basic):
        return best_improper(problem, effort)
    return optimal(problem, tolerance=tolerance, bound=bound, max_boxes=max_boxes)
