"""The best proper design."""

from .._design import Solution
from .._problem import Problem
from .._registry import TWO_USER, register


@register("proper", channels=TWO_USER, objectives=("profile",))
def proper(problem: Problem) -> Solution:
    from .._two_user.proper import solve_proper

    return solve_proper(problem)
