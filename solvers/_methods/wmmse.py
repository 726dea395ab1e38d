"""Weighted-MMSE iteration on the real-valued equivalent channel."""

from typing import Any

from simulator._common.arguments import whole_number

from .._general.options import signals_from
from .._problem.problem import Problem
from .._problem.solution import Solution
from .method import ANY_CHANNEL, TIME_SHARING
from .registry import register


@register("wmmse", channels=ANY_CHANNEL, objectives=("weights",), arguments=TIME_SHARING)
def wmmse(problem: Problem, *, start: Any = None, max_iterations: int = 10_000) -> Solution:
    """One run, from `start` or from seeded improper signals at full power."""
    max_iterations = whole_number(max_iterations, "max_iterations", least=1, most=10**7)
    signals = None if start is None else signals_from(problem, start, "start")

    from .._general.wmmse import run_wmmse  # imports numba

    return run_wmmse(problem, signals, max_iterations)
