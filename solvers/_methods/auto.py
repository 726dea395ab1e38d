"""The best improper design that igsim can find."""

from .._design import Solution
from .._problem import Problem
from .._registry import TWO_USER, register


@register("auto", channels=TWO_USER, objectives=("profile", "weights"))
def auto(problem: Problem, *, tolerance: float = 1e-3, bound: bool = True) -> Solution:
    from .optimal import optimal

    return optimal(problem, tolerance=tolerance, bound=bound)
