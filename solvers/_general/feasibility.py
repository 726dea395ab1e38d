"""The proofs of infeasibility that hold on any channel, for any signals and any schedule."""

from collections.abc import Iterable

import numpy as np

from simulator import Channel, Schedule, Signal, rates

from .._problem.evaluation import RATE_TOLERANCE, Violation
from .._problem.powers import power_limit, within_limits
from .._problem.problem import Problem
from .water_filling import water_filling


def disproof(problem: Problem) -> Violation | None:
    """A constraint that fails even if its user has the channel to itself; None proves nothing."""
    if problem.fixed:
        for violation in problem.evaluate(alone(problem, [])).violations:
            if violation.constraint != "min_rates" or violation.user in problem.fixed:
                return violation
    for user in np.flatnonzero(problem.min_rates).tolist():
        heard = audible(problem, user)
        if user in problem.fixed or (heard and problem.estimate_variance[user, user]):
            continue  # an error may as well strengthen a link
        if heard * capacity(problem, user) < problem.min_rates[user] * (1 - RATE_TOLERANCE):
            violations = problem.evaluate(alone(problem, [user])).violations
            return next(violation for violation in violations if violation.user == user)
    return None


def audible(problem: Problem, user: int) -> bool:
    """Whether the user's rate can be above 0."""
    if user in problem.fixed:
        sent = problem.fixed[user].covariance
    else:
        allowed = np.tile(problem.antenna_power[user] > 0, problem.channel.uses)
        sent = np.diag(allowed * (power_limit(problem, user) > 0))
    uncertain = problem.estimate_variance[user, user] > 0 and sent.any()
    return bool(uncertain or (problem.channel[user, user] @ sent).any())


def capacity(problem: Problem, user: int) -> float:
    """A free user's rate without interference or distortion, which no schedule's mean exceeds."""
    channel = problem.channel
    link = Channel([[channel[user, user]]], channel.noise[user], uses=channel.uses)
    return float(rates(link, [water_filling(problem, user)])[0])


def alone(problem: Problem, users: Iterable[int]) -> list[Signal]:
    """`users` water-fill as if each had the channel to itself; other free users are silent."""
    signals = [Signal(np.zeros((m, m))) for m in problem.channel.transmit_antennas]
    for user in users:
        signals[user] = water_filling(problem, user)
    return list(within_limits(problem, Schedule(signals))[0].signals)
