"""Covariances first, then pseudo-covariances."""

from .._design import Solution
from .._problem import Problem
from .._registry import TWO_USER, register


@register("separate", channels=TWO_USER, objectives=("profile",))
def separate(problem: Problem) -> Solution:
    from .._two_user.separate import solve_separate

    return solve_separate(problem)
