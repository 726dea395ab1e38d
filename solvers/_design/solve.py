"""The entry point to every method."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator import Channel, Schedule, rates
from simulator._common.arguments import frozen

from .._methods.registry import find_method
from .._problem.problem import Problem
from .design import Design

# 60 dB of SNR, with room for a channel gain of 20 dB.
_TRUSTED_LINK_SNR = 1e8


def solve(
    channel: Channel,
    power: ArrayLike,
    method: str = "auto",
    *,
    profile: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    seed: int = 0,
    **options: Any,
) -> Design:
    """Design every user's covariance and pseudo-covariance.

    Args:
        channel: The interference channel.
        power: The limit on the covariance's trace per channel use, for all users or for each.
        method: One of the methods in ``docs/methods.md``.
        profile: Maximise ``min_k(rate_k / profile_k)``; normalised to sum to 1. The default
            objective is the equal profile.
        weights: Maximise ``sum_k(weights_k * rate_k)`` instead.
        seed: Fixes the method's random starts or trials.
        **options: The method's own options.

    >>> design = solve(Channel([[1, 1j], [1j, 1]]), power=12, method="separate")
    >>> design.rates.round(3)
    array([2.322, 2.322])
    """
    problem = Problem.from_arguments(channel, power, profile, weights, seed)
    chosen = find_method(method, channel, problem.objective, options)
    _warn_outside_working_range(problem)
    solution = chosen.function(problem, **options)
    slots = Schedule(solution.slots or solution.signals)
    _require_feasible(problem, slots, method)
    achieved = frozen(rates(channel, slots, combiners=solution.combiners))
    return Design(
        channel=channel,
        method=method,
        signals=tuple(solution.signals),
        rates=achieved,
        value=problem.value(achieved),
        upper_bound=solution.upper_bound,
        status=solution.status,
        slots=slots,
        combiners=None if solution.combiners is None else tuple(solution.combiners),
        history=tuple(map(float, solution.history)),
        details=dict(solution.details),
    )


def _warn_outside_working_range(problem: Problem) -> None:
    channel, users = problem.channel, range(problem.channel.users)
    snr = max(
        np.abs(channel[k, j]).max() ** 2 * problem.power[j] / channel.noise[k]
        for k in users
        for j in users
    )
    if 0 < snr < 1 / _TRUSTED_LINK_SNR:
        warnings.warn(
            f"the strongest link is {-10 * np.log10(snr):.0f} dB below the noise; "
            "are channel, power and noise in the same units?",
            stacklevel=3,
        )
    if snr > _TRUSTED_LINK_SNR:
        warnings.warn(
            f"a link is {10 * np.log10(snr):.0f} dB above the noise, beyond the solvers' working "
            "range; the design is feasible but may fall short of the method's best",
            stacklevel=3,
        )


def _require_feasible(problem: Problem, slots: Schedule, method: str) -> None:
    limits = problem.power * problem.channel.uses * (1 + 1e-9)
    for slot in slots:
        for user, signal in enumerate(slot.signals):
            if signal.power > limits[user]:
                raise RuntimeError(f"method {method!r} exceeded the power limit of user {user}")
