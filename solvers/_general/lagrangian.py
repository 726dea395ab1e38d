"""Augmented Lagrangians, which make a minimum and constraints smooth for a climb."""

from typing import NamedTuple

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, add_scaled, dot


class Constraints(NamedTuple):
    """``rates >= floors`` and ``loads @ powers <= 1``. The other arrays have an entry for each."""

    floors: RealArray  # (users,); 0 sets none
    loads: RealArray  # (limits, inputs)
    penalties: RealArray  # empty if there is no constraint at all
    multipliers: RealArray  # (2, constraints): the present ones, and the next, filled by `penalise`


@compiled(**INNER)
def penalise(
    c: Constraints, rates: RealArray, weights: RealArray, powers: RealArray
) -> tuple[float, float, float]:
    """What the constraints take off the merit; its slopes go to `weights` and ``powers[1]``.

    Each has the slack ``log(rate / floor)`` or ``-log(load)``, and the term of Powell, Hestenes and
    Rockafellar. With a penalty of 0, that is the multiplier times the slack. Two more results are
    the most by which a slack is negative, and the most by which one is off where it should be 0.
    """
    total, shortfall, residual, users = 0.0, 0.0, 0.0, len(rates)
    for n in range(len(c.penalties)):
        if n < users and not c.floors[n]:
            continue
        level = rates[n] if n < users else dot(c.loads[n - users], powers[0])
        slack = np.log(level / c.floors[n]) if n < users else -np.log(level)
        old, penalty = c.multipliers[0, n], c.penalties[n]
        new = old - penalty * slack
        shortfall, residual = max(shortfall, -slack), max(residual, abs(min(slack, old / penalty)))
        if new <= 0:
            c.multipliers[1, n] = 0.0
            total -= old * old / (2 * penalty)
            continue
        c.multipliers[1, n] = new
        total += slack * (penalty * slack / 2 - old)
        if n < users:
            weights[n] += new / level
        else:
            add_scaled(powers[1], -new / level, c.loads[n - users])
    return total, shortfall, residual


@compiled(**INNER)
def smoothed_minimum(
    rates: RealArray,
    profile: RealArray,
    penalty: float,
    old: RealArray,
    new: RealArray,
    weights: RealArray,
) -> tuple[float, float]:
    """The least ``new @ f + |new - old|^2 / (2 penalty)`` for `new` on the unit simplex.

    With ``f = log(rates / profile)``, this is the augmented Lagrangian of ``max min_k f_k``.
    `weights` gets its slopes by the rates. The second result is ``min_k f_k`` itself.
    """
    users, logs = len(rates), weights
    least = np.inf
    for k in range(users):
        if profile[k]:
            logs[k] = np.log(rates[k] / profile[k])
            least = min(least, logs[k])
    for k in range(users):
        new[k] = old[k] - penalty * (logs[k] - least) if profile[k] else -np.inf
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
        value += (new[k] - old[k]) ** 2 / (2 * penalty)
        if new[k]:
            value += new[k] * (logs[k] - least)
        weights[k] = new[k] / rates[k] if new[k] else 0.0
    return value, least
