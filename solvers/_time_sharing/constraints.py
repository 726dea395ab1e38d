"""The constraints on a schedule's mean rates and powers, as planes that must not be negative."""

import numpy as np

from simulator._common.arguments import RealArray

from .._problem.highest_powers import highest_powers
from .._problem.problem import Problem
from .columns import Mixture, Plane


def antennas_of_users(problem: Problem) -> RealArray:
    """1 where an antenna is a user's, shape (users, antennas)."""
    counts = [len(limits) for limits in problem.antenna_power]
    return np.repeat(np.eye(len(counts)), counts, axis=1)


def rate_ratios(divisors: RealArray, like: Mixture) -> list[Plane]:
    """For each positive divisor, its user's mean rate over it."""
    each, free = np.ones_like(like.rates) / len(like.rates), np.zeros_like(like.powers)
    rows = zip(np.eye(len(divisors)), divisors, strict=True)
    return [Plane(each * row / divisor, free) for row, divisor in rows if divisor]


def rate_floors(problem: Problem, factor: float, like: Mixture) -> list[Plane]:
    """Each rate is at least `factor` times its floor."""
    return [plane._replace(offset=-factor) for plane in rate_ratios(problem.min_rates, like)]


def mean_power_limits(problem: Problem, like: Mixture) -> tuple[list[Plane], list[Plane]]:
    """Those of each user, and those of each antenna and the total. Under "hull" there are none.

    A limit of 0 needs no plane either, for every slot keeps it.
    """
    if problem.time_sharing != "coded":
        return [], []

    def planes(rows: RealArray, limits: RealArray) -> list[Plane]:
        return [
            Plane(np.zeros_like(like.rates), row / limit, 1.0)
            for row, limit in zip(rows, limits, strict=True)
            if 0 < limit < np.inf and row.any()
        ]

    highest = highest_powers(problem)
    free = np.array([user not in problem.fixed for user in range(len(highest))])
    users = antennas_of_users(problem) * free[:, None]
    rows = np.vstack([np.diag(users.sum(axis=0)), users.sum(axis=0)])
    limits = np.hstack([*problem.antenna_power, problem.total_power - highest @ ~free])
    return planes(users, highest), planes(rows, limits)


def least_power(problem: Problem) -> float:
    """A lower bound on the sum of the mean powers of any schedule that keeps the floors."""
    channel, total = problem.channel, 0.0
    for user, highest in enumerate(highest_powers(problem)):
        gain = np.sum(abs(channel[user, user]) ** 2) / channel.noise[user]
        if user in problem.fixed:
            total += highest
        elif gain:  # log(1 + x) <= x
            total += problem.min_rates[user] * np.log(2) / gain
    return float(total)
