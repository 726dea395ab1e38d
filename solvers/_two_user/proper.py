"""The best proper signals for a rate profile: the paper's problem P1.6."""

from .._problem.problem import Problem
from .._problem.solution import Solution
from .model import Model, Point, model_of, signals_of, single_user_optimum
from .power_control import balanced


def solve_proper(problem: Problem) -> Solution:
    return Solution(signals_of(problem, proper_point(model_of(problem))), "optimal")


def proper_point(model: Model) -> Point:
    """The least powers that reach the optimum."""
    return single_user_optimum(model) or balanced(model, (0.0, 0.0), 0.0)
