"""The smooth function that a climb maximises: the logarithm of the objective, or a stand-in."""

from typing import NamedTuple

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, assign, dot

from .families import place_beams, pull_back
from .lagrangian import Constraints, penalise, smoothed_minimum
from .reception import differentiate, receive
from .workspace import Reception, add_power_slopes, measure_powers

# What is made of the rates. Each but the last is divided by the cost, if there is one.
SUM = 0  # the weighted sum
MINIMUM = 1  # the least rate over its coefficient, averaged over the draws
MINIMUM_OF_MEANS = 2  # the same, of the rates averaged over the draws
PRODUCT = 3  # the geometric mean, with coefficients that sum to 1
CONSTANT = 4  # 1
PRICED = 5  # exp(weighted sum - cost)


class Goal(NamedTuple):
    """What to maximise. Logarithms make every tolerance relative, at any SNR."""

    family: int
    free: int  # the number of users who have variables; the fixed ones follow them
    amplitude: float  # scales the links, to work at a lower SNR
    floor: float  # see `receive`
    kind: int
    coefficients: RealArray  # (draws, users)
    cost: RealArray  # for each input's power, and then a constant; or empty
    penalty: float  # of a minimum's augmented Lagrangian
    multipliers: RealArray  # (2, draws, users): a minimum's, and the next ones, filled by `merit`
    rates: RealArray  # (draws + 1, users), filled by `merit`; the last row is the mean
    weights: RealArray  # likewise: the merit's derivatives by `rates`
    constraints: Constraints
    outcome: (
        RealArray  # likewise: the objective's log, and the shortfall and residual of `penalise`
    )


@compiled(**INNER)
def merit(r: Reception, goal: Goal, x: RealArray, gradient: RealArray) -> float:
    """The merit at `x`; fills `gradient`."""
    place_beams(r, goal.family, goal.free, x)
    draws, users, rates, weights = len(r.links), len(r.rates), goal.rates, goal.weights
    powers_matter = len(goal.cost) + len(goal.constraints.loads) + len(r.distortion) > 0
    if powers_matter:
        measure_powers(r)
    for k in range(users):
        rates[draws, k] = weights[draws, k] = 0.0
    for draw in range(draws):
        receive(r, draw, goal.amplitude, goal.floor)
        assign(rates[draw], r.rates)
        for k in range(users):
            rates[draws, k] += r.rates[k] / draws
            weights[draw, k] = 0.0

    smoothed, exact = _of_rates(goal)
    cost = _of_cost(goal, r.powers) if len(goal.cost) else 0.0
    taken, shortfall, residual = penalise(goal.constraints, rates[draws], weights[draws], r.powers)
    goal.outcome[0], goal.outcome[1], goal.outcome[2] = exact - cost, shortfall, residual

    for s in range(len(r.slopes)):
        for i in range(r.slopes.shape[1]):
            r.slopes[s, i] = 0.0
    for draw in range(draws - 1, -1, -1):
        if draw < draws - 1:  # only the last draw's filters are still at hand
            receive(r, draw, goal.amplitude, goal.floor)
        for k in range(users):
            weights[draw, k] += weights[draws, k] / draws
        differentiate(r, draw, goal.amplitude, weights[draw])
    if powers_matter:
        add_power_slopes(r)
    pull_back(r, goal.family, goal.free, x, gradient)
    return smoothed - cost - taken


@compiled(**INNER, forceinline=True)
def _of_rates(goal: Goal) -> tuple[float, float]:
    """The log of what `kind` makes of the rates, with a minimum smoothed and exact."""
    kind, c, rates, weights = goal.kind, goal.coefficients, goal.rates, goal.weights
    old, new = goal.multipliers[0], goal.multipliers[1]
    draws, users = len(rates) - 1, rates.shape[1]
    if kind == CONSTANT:
        return 0.0, 0.0
    if kind == MINIMUM_OF_MEANS:
        return smoothed_minimum(rates[draws], c[0], goal.penalty, old[0], new[0], weights[draws])
    total = exact = 0.0
    for d in range(draws):
        if kind == MINIMUM:
            logs = smoothed_minimum(rates[d], c[d], goal.penalty, old[d], new[d], weights[d])
            term, exact = np.exp(logs[0]), exact + np.exp(logs[1])
        elif kind == PRODUCT:
            term = 1.0
            for k in range(users):
                if c[d, k]:
                    term *= rates[d, k] ** c[d, k]
                    weights[d, k] = c[d, k] / rates[d, k]
        else:
            term = dot(c[d], rates[d])
        for k in range(users):
            weights[d, k] = term * weights[d, k] if kind != SUM and kind != PRICED else c[d, k]
        total += term
    for d in range(draws):
        for k in range(users):
            weights[d, k] /= draws if kind == PRICED else total
    value = total / draws if kind == PRICED else np.log(total / draws)
    return value, np.log(exact / draws) if kind == MINIMUM else value


@compiled(**INNER, forceinline=True)
def _of_cost(goal: Goal, powers: RealArray) -> float:
    cost = dot(powers[0], goal.cost) + goal.cost[-1]
    for i in range(powers.shape[1]):
        powers[1, i] -= goal.cost[i] if goal.kind == PRICED else goal.cost[i] / cost
    return cost if goal.kind == PRICED else np.log(cost)
