"""The smooth function that a climb maximises: the logarithm of the objective, or a stand-in."""

from typing import NamedTuple

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, dot

from .families import place_beams, pull_back
from .reception import Reception, differentiate, receive


class Goal(NamedTuple):
    """What to maximise. Logarithms make every tolerance relative, at any SNR."""

    family: int
    amplitude: float  # scales the links, to work at a lower SNR
    floor: float  # see `receive`
    coefficients: RealArray
    penalty: float  # 0 for a weighted sum; else that of the profile's augmented Lagrangian
    multipliers: RealArray
    next_multipliers: RealArray  # filled by `merit`
    weights: RealArray  # filled by `merit`: its derivatives by the rates


@compiled(**INNER)
def merit(r: Reception, goal: Goal, x: RealArray, gradient: RealArray) -> float:
    """The merit at `x`; fills `gradient` and ``r.rates``."""
    place_beams(r, goal.family, x)
    receive(r, goal.amplitude, goal.floor)
    if goal.penalty:
        value = _smoothed_minimum(r.rates, goal)
    else:
        total = dot(goal.coefficients, r.rates)
        for k in range(len(r.rates)):
            goal.weights[k] = goal.coefficients[k] / total
        value = np.log(total)
    differentiate(r, goal.amplitude, goal.weights)
    pull_back(r, goal.family, x, gradient)
    return value


@compiled(**INNER)
def _smoothed_minimum(rates: RealArray, goal: Goal) -> float:
    """The least ``m @ f + |m - multipliers|^2 / (2 penalty)`` over the unit simplex.

    With ``f = log(rates / profile)``, this is the augmented Lagrangian of ``max min_k f_k``.
    """
    profile, old, new = goal.coefficients, goal.multipliers, goal.next_multipliers
    users, logs = len(rates), goal.weights
    least = np.inf
    for k in range(users):
        if profile[k]:
            logs[k] = np.log(rates[k] / profile[k])
            least = min(least, logs[k])
    for k in range(users):
        new[k] = old[k] - goal.penalty * (logs[k] - least) if profile[k] else -np.inf
    level = -np.inf
    for _ in range(users):  # Michelot's projection onto the simplex
        total, count = -1.0, 0
        for k in range(users):
            if new[k] > level:
                total, count = total + new[k], count + 1
        if total / count <= level:
            break
        level = total / count
    value = least
    for k in range(users):
        new[k] = max(new[k] - level, 0.0)
        value += (new[k] - old[k]) ** 2 / (2 * goal.penalty)
        if new[k]:
            value += new[k] * (logs[k] - least)
        goal.weights[k] = new[k] / rates[k] if new[k] else 0.0
    return value
