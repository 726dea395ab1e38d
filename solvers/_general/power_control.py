"""Exact powers for proper single-antenna users."""

import numpy as np

from simulator import Signal
from simulator._common.arguments import RealArray

from .._problem.problem import Problem


def exact_powers(problem: Problem, users: list[int]) -> list[Signal]:
    """The best powers of `users`, the rest silent: any number for a profile, two for weights."""
    channel, coefficients = problem.channel, problem.coefficients[users]
    gains = np.abs([[channel[k, j][0, 0] for j in users] for k in users]) ** 2
    gains *= problem.power[users] / channel.noise[users, None]
    rule = _balanced if problem.objective == "profile" else _best_pair
    shares = np.zeros(channel.users)
    shares[users] = rule(gains, coefficients)
    powers = zip(shares * problem.power, channel.transmit_antennas, strict=True)
    return [Signal(power * np.eye(antennas)) for power, antennas in powers]


def _balanced(gains: RealArray, profile: RealArray) -> RealArray:
    """The least shares of the power limits that reach the highest value on the profile.

    A value fixes every SINR, and so the powers by a linear system. It is within reach exactly if
    they come out positive and within the limits.
    """
    direct = gains.diagonal()
    cross = gains - np.diag(direct)
    best = np.ones(len(direct))
    low = (np.log1p(direct / (1 + cross.sum(axis=1))) / profile).min()
    high = (np.log1p(direct) / profile).min()
    while high > low * (1 + 1e-14):
        value = low * np.sqrt(high / low)
        needs = np.expm1(value * profile) / direct
        try:  # in units of each user's need, for the powers may span many orders of magnitude
            shares = needs * np.linalg.solve(np.eye(len(needs)) - cross * needs, np.ones_like(best))
        except np.linalg.LinAlgError:  # exactly the value that unlimited power approaches
            shares = np.zeros_like(best)
        if shares.min() > 0 and shares.max() <= 1:
            low, best = value, shares
        else:
            high = value
    return best / best.max()


def _best_pair(gains: RealArray, weights: RealArray) -> RealArray:
    """One user is at its limit; the slope by the other's share vanishes at a quadratic's roots."""
    candidates = []
    for full, other in ((0, 1), (1, 0)):
        wanted, harm = gains[full, full], gains[full, other]
        own = gains[other, other] / (1 + gains[other, full])
        gain = weights[other] * own * np.array([harm**2, harm * (2 + wanted), 1 + wanted])
        loss = weights[full] * wanted * harm * np.array([0, own, 1])
        for share in (0, 1, *np.roots(gain - loss).real.clip(0, 1)):
            candidates.append([share, 1] if full else [1, share])
    shares = np.array(candidates, dtype=float)
    cross = gains - np.diag(gains.diagonal())
    values = np.log1p(shares * gains.diagonal() / (1 + shares @ cross.T)) @ weights
    return shares[values.argmax()]
