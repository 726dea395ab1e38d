"""Time division: equal slots, one user at a time."""

import numpy as np

from simulator import Signal, Slot

from .._general.water_filling import water_filling
from .._problem.problem import Problem
from .._problem.solution import Solution
from .method import ANY_CHANNEL
from .registry import register


@register("tdma", channels=ANY_CHANNEL, objectives=("profile", "weights"))
def tdma(problem: Problem) -> Solution:
    """Each user water-fills at its power limit in its own slot, whatever the objective."""
    users = range(problem.channel.users)
    signals = [water_filling(problem, user) for user in users]
    silent = [Signal(np.zeros_like(signal.covariance)) for signal in signals]
    slots = [Slot(1 / len(users), [*silent[:k], signals[k], *silent[k + 1 :]]) for k in users]
    return Solution(slots, "optimal")
