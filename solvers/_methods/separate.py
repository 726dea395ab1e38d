"""Covariances first, then pseudo-covariances."""

from dataclasses import replace
from typing import Any

from simulator import Signal

from .._general.designs import best_proper, best_pseudo_covariances
from .._general.options import effort_of, signals_from
from .._problem.problem import Problem
from .._problem.solution import Solution
from .method import ANY_CHANNEL, TWO_USER
from .registry import register


@register("separate", channels=ANY_CHANNEL, objectives=("profile", "weights"))
def separate(
    problem: Problem,
    *,
    covariances: Any = None,
    start: Any = None,
    starts: int | None = None,
    effort: float = 1.0,
    threads: int | None = None,
) -> Solution:
    """Keep the covariances of `proper`, or else `covariances`, or else those of `start`."""
    if covariances is not None and start is not None:
        raise ValueError("give either covariances or start, not both: a start has covariances")
    search = effort_of(problem, start, starts, effort, threads)
    kept = search.start
    if covariances is not None:
        kept = [Signal(s.covariance) for s in signals_from(problem, covariances, "covariances")]
    if TWO_USER.contains(problem.channel) and problem.objective == "profile":
        from .._two_user.separate import solve_separate

        return solve_separate(problem, [signal.power for signal in kept] if kept else None)
    if kept:
        return best_pseudo_covariances(problem, kept, search)
    first = best_proper(problem, search)
    second = best_pseudo_covariances(problem, first.signals, search)
    statuses = (first.status, second.status)
    return replace(
        second,
        status=max(statuses, key=("optimal", "converged", "work-limit").index),
        history=[*first.history, *second.history],
    )
