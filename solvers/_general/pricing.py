"""The search for the next slot of a schedule: a weighted sum rate, less a price on power."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simulator import Schedule, Signal

from .._problem.powers import within_limits
from .._problem.problem import Problem
from .climb import Climb
from .criterion import priced_criterion
from .feasibility import alone, audible, capacity
from .network import Beams, Network, improper_network, proper_network
from .options import Effort
from .search import explored
from .starts import Starts

Signals = Sequence[Signal]

_TOLERANCE = 1e-7  # of the largest weighted rate that one user could have
_STEPS = 2000
_SAME_RATES = 1e-3


class PricedSearch:
    """Single slots within a problem's power limits. Its objective and its floors play no part."""

    def __init__(self, problem: Problem, proper: bool, effort: Effort | None = None) -> None:
        self._problem, self._effort = problem, effort or Effort()
        self._network_of = proper_network if proper else improper_network
        self._networks: dict[tuple[int, ...], Network] = {}
        self._beams: dict[tuple[Network, tuple[Signal, ...]], Beams] = {}  # slots come back often
        self._generator = np.random.default_rng(problem.seed)
        users = range(problem.channel.users)
        self._free = [k for k in users if k not in problem.fixed and audible(problem, k)]
        self._idle = alone(problem, [])
        self._best_rates = np.array([capacity(problem, k) * (k in self._free) for k in users])

    def peaks(
        self,
        weights: ArrayLike,
        prices: Sequence[ArrayLike] | None = None,
        given: Sequence[Signals] = (),
        starts: int | None = 0,
    ) -> list[Signals]:
        """Distinct local maxima of ``weights @ rates - prices @ powers``, the best first.

        Args:
            weights: Shape (users,); or (draws, users), for the mean over an estimate's draws.
            prices: For each user, one price or one for each antenna; None is no price.
            given: Signals to climb from. Each yields a maximum.
            starts: The number of fresh points, new on each call; None is the default effort.
        """
        weights = np.asarray(weights, dtype=float)
        mean = np.atleast_2d(weights).mean(axis=0)
        users = tuple(k for k in self._free if mean[k] > 0)
        if not users:
            return [self._idle]
        if users not in self._networks:
            self._networks[users] = self._network_of(self._problem, users)
        base, limits = self._networks[users], self._problem.antenna_power
        each = [np.full(len(limits[k]), 0 if prices is None else prices[k], float) for k in users]
        scale = (mean * self._best_rates).max() or mean.max()
        network = base.seeking(
            priced_criterion(base, weights / scale, np.concatenate(each) / scale)
        )
        points = Starts(network, self._generator)
        beams = [points.widened(self._beams_of(base, signals), 1) for signals in given]
        if starts != 0:
            beams += [
                peak.beams
                for peak in explored(
                    network, [], self._effort._replace(starts=starts), self._generator
                ).peaks
            ]
        kept: list[Climb] = []
        for climb in sorted((_top(points, network, b) for b in beams), key=lambda c: -c.value):
            # Not by value: at the prices of an optimal schedule, all its slots have the same.
            if not any(np.allclose(climb.rates, k.rates, _SAME_RATES, 0) for k in kept):
                kept.append(climb)
        found = [network.signals(climb.beams) for climb in kept]
        if len(network.loads):
            found = [list(within_limits(self._problem, Schedule(s))[0].signals) for s in found]
        for signals, climb in zip(found, kept, strict=True):
            self._beams[base, tuple(signals)] = climb.beams
        return [*found]

    def _beams_of(self, network: Network, signals: Signals) -> Beams:
        if (key := (network, tuple(signals))) not in self._beams:
            self._beams[key] = network.beams(signals)
        return self._beams[key]


def _top(points: Starts, network: Network, beams: Beams) -> Climb:
    """A climb to the top, without the beams that fade out on the way."""
    climb = Climb(network, beams)
    climb.settle(_TOLERANCE, _STEPS)
    fewer = points.trimmed(climb.beams)
    if sum(map(len, fewer)) == sum(map(len, beams)):
        return climb
    trimmed = Climb(network, fewer, duals=climb.duals)
    trimmed.settle(_TOLERANCE, _STEPS)
    return trimmed if trimmed.value > climb.value * (1 - 100 * _TOLERANCE) else climb
