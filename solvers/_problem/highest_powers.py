"""All the power limits together, as one limit for each user."""

import numpy as np

from simulator import Schedule, Signal
from simulator._common.arguments import RealArray

from .powers import power_limit, radiated
from .problem import Problem


def highest_powers(problem: Problem) -> RealArray:
    """The most that each user can radiate in the mean; for a fixed user, what it does radiate."""
    users = range(problem.channel.users)
    highest = np.array([power_limit(problem, user) for user in users])
    if problem.fixed:
        signals = Schedule([problem.fixed.get(user, Signal(0)) for user in users])
        sent = radiated(signals, problem.impairments).mean_power / problem.channel.uses
        highest[[*problem.fixed]] = sent[[*problem.fixed]]
    return highest
