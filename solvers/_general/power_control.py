"""Exact powers for proper single-antenna users."""

import numpy as np

from simulator import Impairments, Signal
from simulator._common.arguments import RealArray

from .._problem.evaluation import RATE_TOLERANCE
from .._problem.powers import fixed_power, power_limit
from .._problem.problem import Problem
from .._problem.solution import Solution


def exact_powers(problem: Problem, users: list[int]) -> Solution | None:
    """The best proper signals of `users`, the rest silent or fixed; None unless they are known.

    They are known for a profile and for least power, and for two users with nothing but weights.
    """
    if not _is_power_control(problem, users):
        return None
    links = _Links(problem, users)
    coefficients, floors = problem.coefficients[links.members], problem.min_rates[links.members]
    if problem.is_basic and problem.objective == "weights" and len(users) == 2:
        return Solution(links.signals(_best_pair(links.gains, coefficients)), "optimal")
    for slack in (1e-12, -RATE_TOLERANCE / 2):  # floors on the very boundary count as met
        needs = np.log(2) * floors * (1 + slack)
        if (shares := links.least(needs)) is not None:
            break
    else:
        nearest = links.balanced(floors, 0 * floors, np.zeros(len(users)))
        return Solution(links.signals(nearest), "optimal", proven_infeasible=True)
    if not coefficients.any():
        return Solution(links.signals(shares), "optimal")
    if problem.objective == "profile":
        return Solution(links.signals(links.balanced(coefficients, needs, shares)), "optimal")
    return None


def _is_power_control(problem: Problem, users: list[int]) -> bool:
    hardware = problem.impairments or Impairments()
    return (
        all(problem.channel[k, k].size == 1 for k in [*users, *problem.fixed])
        and not any(signal.pseudo_covariance.any() for signal in problem.fixed.values())
        and (hardware.transmit is None or hardware.precompensate)
        and not problem.estimate_variance.any()
    )


class _Links:
    """The free `users` and then the fixed ones, with powers as shares of their limits."""

    def __init__(self, problem: Problem, users: list[int]) -> None:
        fixed = {k: signal.power for k, signal in problem.fixed.items() if signal.power}
        channel, members = problem.channel, [*users, *fixed]
        self._problem, self._users, self.members = problem, users, members
        self._limits = np.array([power_limit(problem, k) for k in users])
        self._total = problem.total_power - fixed_power(problem)
        self.gains = np.abs([[channel[k, j][0, 0] for j in members] for k in members]) ** 2
        self.gains *= [*self._limits, *fixed.values()] / channel.noise[members, None]
        self._direct = self.gains.diagonal()
        evms = (problem.impairments or Impairments()).evms(channel.users)
        transmit, receive = np.square(evms)[:, members]
        # Distortion is interference too, and a user's own is on the diagonal.
        distortion = self.gains * (transmit + receive[:, None] * (1 + transmit))
        self._cross = self.gains - np.diag(self._direct) + distortion

    def signals(self, shares: RealArray) -> list[Signal]:
        powers = dict(zip(self._users, shares * self._limits, strict=True))
        return [
            self._problem.fixed.get(k) or Signal(powers.get(k, 0) * np.eye(antennas))
            for k, antennas in enumerate(self._problem.channel.transmit_antennas)
        ]

    def least(self, nats: RealArray) -> RealArray | None:
        """The least shares that give every member these rates; None if they are out of reach.

        The rates fix every SINR, and so the powers by a linear system. They are within reach
        exactly if those come out positive and within the limits, and leave the fixed users enough.
        """
        free = len(self._users)
        needs = np.expm1(np.minimum(nats, 600)) / self._direct
        if needs.max() > 1:
            return None
        cross, noise = self._cross[:, :free], 1 + self._cross[:, free:].sum(axis=1)
        try:  # in units of each user's need, for the powers may span many orders of magnitude
            heard = np.linalg.solve(np.eye(free) - cross[:free] * needs[:free], noise[:free])
        except np.linalg.LinAlgError:  # exactly the rates that unlimited power approaches
            return None
        shares = needs[:free] * heard
        spared = (needs * (noise + cross @ shares))[free:].max(initial=0) <= 1
        within = heard.min() > 0 and shares.max() <= 1 and shares @ self._limits <= self._total
        return shares if within and spared else None

    def balanced(self, profile: RealArray, floors: RealArray, best: RealArray) -> RealArray:
        """The least shares with the highest value on the profile, from some that keep `floors`."""
        high = (np.log1p(self._direct[profile > 0]) / profile[profile > 0]).min()
        low = high * 1e-30
        while high > low * (1 + 1e-14):
            value = low * np.sqrt(high / low)
            shares = self.least(np.maximum(value * profile, floors))
            if shares is None:
                high = value
            else:
                low, best = value, shares
        if len(self.members) > len(self._users) or not best.any():
            return best
        return best / max(best.max(), best @ self._limits / self._total)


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
