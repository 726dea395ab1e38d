"""Variances first, pseudo-variances second: the paper's Section V."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._problem.problem import Problem
from .._problem.solution import Solution
from .finite_phases import best_by_finite_phases
from .fixed_powers import best_at_powers
from .model import Model, Point, model_of, signals_of, single_user_optimum
from .proper import proper_point


def solve_separate(problem: Problem, powers: ArrayLike | None = None) -> Solution:
    """The best pseudo-variances for a profile, at `powers` or else at the proper optimum's."""
    if powers is None:
        return Solution(signals_of(problem, separate_point(model_of(problem))), "optimal")
    fixed = replace(problem, power=np.asarray(powers, dtype=float))
    # Theorem 4 needs proper rates on the profile; off it, both circularities may be below 1.
    point = best_at_powers(model_of(fixed), Point((1.0, 1.0)))
    return Solution(signals_of(fixed, point), "optimal")


def separate_point(model: Model) -> Point:
    proper = proper_point(model)
    # A user that nobody disturbs can only lose by impropriety, and both are on the profile.
    if single_user_optimum(model) or not all(model.inr):
        return proper
    return best_by_finite_phases(model, proper.power)
