"""The best signal of a user who has the channel to itself."""

import numpy as np

from simulator import Signal
from simulator._common.arguments import RealArray

from .._problem.powers import power_limit
from .._problem.problem import Problem


def water_filling(problem: Problem, user: int) -> Signal:
    """The capacity-achieving signal, which is proper. A user without a direct link is silent.

    Limits on single antennas count only through their sum.
    """
    channel = problem.channel
    limit = power_limit(problem, user) * channel.uses
    link = channel[user, user] * np.sqrt(limit / channel.noise[user])
    _, amplitudes, rows = np.linalg.svd(link, full_matrices=False)
    return Signal(limit * (rows.conj().T * _shares(amplitudes**2)) @ rows)


def _shares(gains: RealArray) -> RealArray:
    """The split of unit power over parallel channels with these descending gains."""
    shares = np.zeros_like(gains)
    floors = 1 / gains[gains > max(1e-30 * gains[0], np.finfo(float).tiny)]
    if floors.size:
        floors -= floors[0]  # at a very low SNR the unit power would vanish beside the floors
        levels = (1 + np.cumsum(floors)) / np.arange(1, len(floors) + 1)
        used = np.count_nonzero(levels > floors)
        shares[:used] = levels[used - 1] - floors[:used]
    return shares
