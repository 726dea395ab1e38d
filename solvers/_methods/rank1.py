"""The baseline in which both users are maximally improper."""

from .._problem.problem import Problem
from .._problem.solution import Solution
from .._two_user.model import model_of, signals_of
from .method import TIME_SHARING, TWO_USER
from .registry import register


@register("rank1", channels=TWO_USER, objectives=("profile", "weights"), arguments=TIME_SHARING)
def rank1(problem: Problem) -> Solution:
    """The best powers and relative phase."""
    from .._two_user.rank_one import best_rank_one  # imports numba and scipy.optimize

    return Solution(signals_of(problem, best_rank_one(model_of(problem))), "converged")
