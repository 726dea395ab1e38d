"""The best schedule of one kind and one class of signals: first the floors, then the objective."""

import math
from collections.abc import Sequence

from .._problem.evaluation import RATE_TOLERANCE
from .._problem.problem import Problem
from .columns import Column, Mixture, SlotSource
from .generation import Generation, Result
from .goals import Feasibility, Goal
from .merging import merged

_TIE = 1e-9  # a rival within this share of the best score is kept, for it is the simpler design
_LEAST_LOSS = 2e-5  # fewer slots are worth this share of the score, or the source's precision


def best_mixture(
    problem: Problem,
    source: SlotSource,
    rivals: Sequence[Mixture],
    known: Sequence[Column],
    tolerance: float,
) -> Result:
    """No worse than the `rivals`, which keep the power limits; the `known` columns may be used.

    If no mixture keeps the floors, the result holds the nearest.
    """
    goal, first = Goal(problem), source.first()
    offered = (*first, *known, *(column for rival in rivals for column in rival.columns))
    columns = list({id(column): column for column in offered}.values())
    start, rounds = max([*rivals, Mixture([1.0] * len(first), first)], key=goal.standing), 0
    if goal.floors_kept(start) < 1 - RATE_TOLERANCE / 2:
        nearest = Generation(Feasibility(problem), source, tolerance, 0).run(columns, start)
        start, columns, rounds = nearest.mixture, nearest.columns, nearest.rounds
        if goal.floors_kept(start) < 1 - RATE_TOLERANCE / 2:
            bound = -math.inf if nearest.bound < 1 else math.inf
            return nearest._replace(mixture=best_of(goal, rivals, start), bound=bound)
    # Floors that only round-off puts out of reach are lowered. A bound then holds all the more.
    generation = Generation(goal, source, tolerance, min(goal.floors_kept(start), 1.0))
    found = generation.run(columns, start)
    best = best_of(goal, rivals, _fewest_slots(goal, source, generation, found))
    return found._replace(mixture=best, rounds=rounds + found.rounds)


def best_of(goal: Goal, rivals: Sequence[Mixture], found: Mixture) -> Mixture:
    kept, score = goal.standing(found)
    best = max(rivals, key=goal.standing, default=found)
    return best if goal.standing(best) >= (kept, score - _TIE * abs(score)) else found


def _fewest_slots(goal: Goal, source: SlotSource, generation: Generation, found: Result) -> Mixture:
    score = goal.score(found.mixture)
    if len(found.mixture.columns) == 1 or not score:
        return found.mixture
    loss = max(_LEAST_LOSS, source.precision)
    if source.proves:
        loss = min(loss, generation.allowed_gap(score) / abs(score) / 10)
    least = score - loss * abs(score)
    best = merged(found.mixture, goal, source, least)
    if len(best.columns) == 1 or goal.floors_kept(best) > 1 + loss:
        return best
    # A blend may lower a rate that is at its floor, and then needs a little room.
    roomy = generation.with_floors(1 + loss / 8, found)
    if roomy is None or goal.score(roomy) < least:
        return best
    return min(best, merged(roomy, goal, source, least), key=lambda mixture: len(mixture.columns))
