"""The goals of a climb: a network's own, and the one that stands in for it at a lower SNR."""

from typing import NamedTuple

import numpy as np

from simulator._common.arguments import RealArray

from .lagrangian import Constraints
from .merit import MINIMUM, MINIMUM_OF_MEANS, PRICED, SUM, Goal
from .network import Network

_FIRST_PENALTY = 10.0
_ALIGNING_FLOOR = 1e-6


class Duals(NamedTuple):
    """What a climb has learnt of the constraints, for another from the same hill to begin with."""

    multipliers: RealArray | None = None
    penalty: float = _FIRST_PENALTY


def goal_of(network: Network, duals: Duals) -> Goal:
    kind, coefficients, _, cost, floors, headroom = network.criterion
    (draws, users), loads = coefficients.shape, network.loads
    minimum = kind in (MINIMUM, MINIMUM_OF_MEANS)
    multipliers = np.zeros((2, draws, users))
    if minimum:
        multipliers[:] = (coefficients > 0) / np.count_nonzero(coefficients[0])
    count = users + len(loads) if len(loads) or np.count_nonzero(floors) else 0
    constraints = Constraints(floors, loads, np.empty(count), np.zeros((2, count)))
    if count:
        constraints.penalties[:] = duals.penalty
        constraints.penalties[:users] /= headroom**2
        if duals.multipliers is not None:
            constraints.multipliers[:] = duals.multipliers
    return Goal(
        family=network.family,
        free=len(network.users),
        amplitude=1.0,
        floor=1.0,
        kind=kind,
        coefficients=coefficients,
        cost=cost,
        penalty=_FIRST_PENALTY if minimum else 0.0,
        multipliers=multipliers,
        rates=np.zeros((draws + 1, users)),
        weights=np.zeros((draws + 1, users)),
        constraints=constraints,
        outcome=np.zeros(3),
    )


def stand_in(goal: Goal, aligning: bool) -> Goal:
    """The goal below the real SNR, where power has no cost and floors are out of reach.

    Each user who has one is rewarded by the logarithm of its rate instead.
    """
    kind, coefficients, constraints = goal.kind, goal.coefficients, goal.constraints
    if np.count_nonzero(constraints.floors):
        floors, loads, penalties, multipliers = constraints
        constraints = Constraints(floors, loads, penalties.copy(), multipliers.copy())
        constraints.penalties[: len(floors)] = 0
        constraints.multipliers[0, : len(floors)] = 1 / np.count_nonzero(floors)
        if aligning:
            coefficients = np.where(coefficients > 0, coefficients, floors / floors.max())
    if aligning or kind == PRICED:
        kind = SUM
    return goal._replace(
        floor=_ALIGNING_FLOOR if aligning else 1.0,
        kind=kind,
        coefficients=coefficients,
        cost=goal.cost[:0],
        constraints=constraints,
    )
