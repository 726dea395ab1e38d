"""The best proper design."""

from typing import Any

from .._general.designs import best_proper
from .._general.options import effort_of
from .._problem.arguments import OBJECTIVES
from .._problem.problem import Problem
from .._problem.solution import Solution
from .method import ANY_CHANNEL, CONSTRAINTS, MODELS, TWO_USER
from .registry import register


@register(
    "proper",
    channels=ANY_CHANNEL,
    objectives=OBJECTIVES,
    arguments=(*CONSTRAINTS, *MODELS),
    best_among="proper",
)
def proper(problem: Problem, *, start: Any = None, starts: int | None = None) -> Solution:
    """Exact where an exact answer is known; else a search from `start` and `starts` more points."""
    effort = effort_of(problem, start, starts)
    if TWO_USER.contains(problem.channel) and problem.is_basic and problem.objective == "profile":
        from .._two_user.proper import solve_proper

        return solve_proper(problem)
    return best_proper(problem, effort)
