"""The baseline with maximally improper users and zero-forcing receivers."""

import numpy as np

from simulator import Channel, Signal
from simulator._common.arguments import ComplexArray, frozen

from .._problem.problem import Problem
from .._problem.solution import Solution
from .._two_user.model import model_of, signals_of
from .method import TWO_USER
from .registry import register


@register("rank1-zf", channels=TWO_USER, objectives=("profile", "weights"))
def rank1_zf(problem: Problem) -> Solution:
    """The best relative phase when each receiver keeps only what is orthogonal to interference."""
    from .._two_user.rank_one import best_zero_forcing  # imports numba and scipy.optimize

    signals = signals_of(problem, best_zero_forcing(model_of(problem)))
    combiners = [_combiner(problem.channel, signals, user) for user in range(2)]
    return Solution(signals, "converged", combiners=combiners)


def _combiner(channel: Channel, signals: list[Signal], user: int) -> ComplexArray:
    wanted, unwanted = (
        channel[user, j] * np.sqrt(signals[j].pseudo_covariance) for j in (user, 1 - user)
    )
    return frozen(np.exp(1j * np.angle(1j * unwanted if unwanted.any() else wanted)))
