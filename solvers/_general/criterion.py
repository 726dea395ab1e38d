"""What a search maximises and must keep, in a network's units."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator._common.arguments import RealArray

from .feasibility import alone, capacity
from .merit import CONSTANT, MINIMUM, MINIMUM_OF_MEANS, PRICED, PRODUCT, SUM
from .rounding import coarse

if TYPE_CHECKING:
    from .network import Network

_KINDS = {"profile": MINIMUM, "weights": SUM, "fairness": PRODUCT, "efficiency": SUM}
_LEAST_HEADROOM = 1e-4
# Constraints are aimed at from this far inside, so that the last digits fall on the right side.
MARGIN = 1e-8


class Criterion(NamedTuple):
    """The value is `unit` times what `kind` makes of the rates and the cost; see `merit`."""

    kind: int
    coefficients: RealArray  # (draws, users)
    unit: float
    cost: RealArray
    floors: RealArray  # (users,)
    headroom: RealArray  # (users,): log(rate without interference / floor), at most 1

    @property
    def needed(self) -> np.ndarray:
        """For each user, whether a design in which it is silent is worthless."""
        every = self.kind in (MINIMUM, MINIMUM_OF_MEANS, PRODUCT)
        return (self.floors > 0) | (every & (self.coefficients[0] > 0))


def criterion_of(network: Network) -> Criterion:
    """The problem's own objective; for least power, one over the free users' power."""
    problem = network.problem
    coefficients = problem.coefficients[network.members]
    kind = _KINDS[problem.objective] if coefficients.any() else CONSTANT
    unit, cost = 1.0, np.zeros(0)
    if kind != CONSTANT:
        scale = float(coefficients.sum() if kind == PRODUCT else coefficients.max())
        unit = network.bits * {SUM: scale, MINIMUM: 1 / scale, PRODUCT: 1.0}[kind]
        coefficients = coefficients / scale
    if kind == CONSTANT or problem.objective == "efficiency":
        standing = 0.0 if kind == CONSTANT else problem.circuit_power.sum() + network.fixed_power
        cost = np.append(network.powers.sum(axis=0), standing)
        unit, cost = unit / float(cost.max()), coarse(cost / cost.max())
    return Criterion(kind, _on_every_draw(network, coefficients), unit, cost, *_floors(network))


def floors_criterion(network: Network) -> Criterion:
    """The largest share of their floors that all users can have; 1 or more is feasible."""
    floors = network.problem.min_rates[network.members]
    coefficients, none = _on_every_draw(network, floors / floors.max()), np.zeros(len(floors))
    unit = network.bits / float(floors.max())
    return Criterion(MINIMUM_OF_MEANS, coefficients, unit, np.zeros(0), none, none + 1)


def priced_criterion(network: Network, weights: RealArray, prices: RealArray) -> Criterion:
    """``exp(weights @ rates - prices @ powers)``, with a price for each row of the `powers`."""
    coefficients = _on_every_draw(network, network.bits * weights[..., network.members])
    cost, none = np.append(prices @ network.powers, 0), np.zeros(len(network.members))
    return Criterion(PRICED, coefficients, 1.0, coarse(cost), none, none + 1)


def _on_every_draw(network: Network, coefficients: RealArray) -> RealArray:
    return coarse(np.full((len(network.links), len(network.members)), coefficients))


def _floors(network: Network) -> tuple[RealArray, RealArray]:
    """The floors to aim at, and the headroom above them.

    A primary user who must keep 99 % of its rate is held by a steep penalty, since a shortfall of
    1 % doubles the interference that it allows.
    """
    problem = network.problem
    floors = problem.min_rates[network.members] * (1 + MARGIN)
    headroom = np.ones(len(floors))
    undisturbed = problem.evaluate(alone(problem, [])).rates if problem.fixed else np.zeros(0)
    for n in np.flatnonzero(floors):
        user = network.members[n]
        best = undisturbed[user] if user in problem.fixed else capacity(problem, user)
        if user in problem.fixed or len(network.links) == 1:
            floors[n] = min(floors[n], best * (1 - MARGIN))
            headroom[n] = np.clip(np.log(best / floors[n]), _LEAST_HEADROOM, 1)
    return coarse(floors / network.bits), coarse(headroom)
