"""The grid search that the paper takes as the optimum."""

from simulator._common.arguments import whole_number

from .._problem.problem import Problem
from .._problem.solution import Solution
from .._two_user.model import model_of, signals_of, single_user_optimum
from .method import TWO_USER
from .registry import register


@register("exhaustive", channels=TWO_USER, objectives=("profile", "weights"))
def exhaustive(problem: Problem, *, resolution: int = 41) -> Solution:
    """The best point with `resolution` values of each power, each circularity and the phase."""
    from .._two_user.grid import best_on_grid  # imports numba

    resolution = whole_number(resolution, "resolution", least=2, most=201)
    model = model_of(problem)
    point = single_user_optimum(model) or best_on_grid(model, resolution)
    return Solution(signals_of(problem, point), "converged", details={"resolution": resolution})
