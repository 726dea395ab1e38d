"""The powers that limits count: those that leave the antennas, per channel use."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simulator import Impairments, Schedule, Signal, Slot
from simulator._common.arguments import RealArray

if TYPE_CHECKING:
    from .problem import Problem

# A power this far above its limit was rounded, as in a printed table or by a convex solver.
ROUNDING = 1e-4


def radiated(slots: Schedule, impairments: Impairments | None) -> Schedule:
    return slots if impairments is None else impairments.radiated(slots)


def antenna_powers(slots: Schedule, uses: int) -> list[RealArray]:
    """For each user, an array of shape (slots, antennas)."""
    return [
        np.array([slot.signals[user].covariance.diagonal().real for slot in slots])
        .reshape(len(slots), uses, -1)
        .sum(axis=1)
        / uses
        for user in range(slots.users)
    ]


def fixed_power(problem: Problem) -> float:
    """The sum of the fixed users' powers."""
    if not problem.fixed:
        return 0.0
    signals = Schedule([problem.fixed.get(k, Signal(0)) for k in range(problem.channel.users)])
    return float(radiated(signals, problem.impairments).mean_power.sum()) / problem.channel.uses


def power_limit(problem: Problem, user: int) -> float:
    """The most power that a free user can have under all the limits."""
    limit = min(problem.power[user], problem.antenna_power[user].sum(), problem.peak_power[user])
    if problem.total_power < np.inf:
        limit = min(limit, max(problem.total_power - fixed_power(problem), 0))
    return float(limit)


def within_limits(problem: Problem, slots: Schedule) -> Schedule:
    """`slots` with the fixed users' signals, and the others scaled down to every power limit."""
    slots = Schedule(
        [Slot(s.share, [problem.fixed.get(k, x) for k, x in enumerate(s.signals)]) for s in slots]
    )
    loads = antenna_powers(radiated(slots, problem.impairments), problem.channel.uses)
    powers = np.transpose([load.sum(axis=1) for load in loads])
    factors = _reduction(powers, problem.peak_power)
    if problem.time_sharing == "coded":
        shares = np.array([[slot.share for slot in slots]])
        loads, powers = [shares @ load for load in loads], shares @ powers
    pairs = zip(loads, problem.antenna_power, strict=True)
    own = np.transpose([_reduction(*pair).min(axis=1) for pair in pairs])
    own = np.minimum(own, _reduction(powers, problem.power))
    free = np.array([user not in problem.fixed for user in range(slots.users)])
    left = np.maximum(problem.total_power - powers @ ~free, 0)
    factors = np.minimum(factors, own * _reduction(own * powers @ free, left)[:, None])
    return Schedule(
        [
            Slot(slot.share, list(map(_scaled, slot.signals, np.where(free, row, 1.0))))
            for slot, row in zip(slots, factors, strict=True)
        ]
    )


def _reduction(powers: RealArray, limits: RealArray) -> RealArray:
    return np.divide(limits, powers, out=np.ones_like(powers), where=powers > limits * (1 + 1e-12))


def _scaled(signal: Signal, factor: float) -> Signal:
    if factor == 1:
        return signal
    return Signal(factor * signal.covariance, factor * signal.pseudo_covariance)
