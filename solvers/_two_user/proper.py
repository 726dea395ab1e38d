"""The best proper signals for a rate profile: the paper's problem P1.6."""

import math

from .._design import Solution
from .._problem import Problem
from .model import Model, Pair, Point, model_of, signals_of, uncontested

_LOG_OF_LEAST_POWER = -700.0


def solve_proper(problem: Problem) -> Solution:
    model = model_of(problem)
    point = uncontested(model) or Point(proper_powers(model))
    return Solution(signals_of(problem, point), "optimal")


def proper_powers(model: Model) -> Pair:
    """The least powers that reach the optimum; their rates lie on the profile.

    The user who is behind when both send at their limits stays there, and the other backs off
    until they are level. The paper bisects on the rate instead, which fixes the powers only
    loosely once interference dominates the noise.
    """
    (s0, s1), (i0, i1), _, (share0, share1), _ = model

    def lead(p0: float, p1: float) -> float:
        rate0, rate1 = math.log1p(s0 * p0 / (1 + i0 * p1)), math.log1p(s1 * p1 / (1 + i1 * p0))
        return rate0 * share1 - rate1 * share0

    first_leads = lead(1.0, 1.0) > 0
    low, high = _LOG_OF_LEAST_POWER, 0.0
    for _ in range(62):
        middle = (low + high) / 2
        power = math.exp(middle)
        if (lead(power, 1.0) if first_leads else -lead(1.0, power)) > 0:
            high = middle
        else:
            low = middle
    return (math.exp(high), 1.0) if first_leads else (1.0, math.exp(high))
