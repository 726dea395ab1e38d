"""The options that the searching methods share."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from simulator import Signal
from simulator._common.arguments import whole_number

from .._problem.problem import Problem

_PRINTED_ERROR = 1e-4  # a power this far above its limit was rounded, as in a printed table


class Effort(NamedTuple):
    """Where a search begins, and from how many points of its own; None leaves that to it."""

    start: list[Signal] | None = None
    starts: int | None = None


def effort_of(problem: Problem, start: Any, starts: Any) -> Effort:
    signals = None if start is None else signals_from(problem, start, "start")
    if starts is not None:
        starts = whole_number(starts, "starts", most=10**6)
    return Effort(signals, starts)


def signals_from(problem: Problem, given: Any, name: str) -> list[Signal]:
    """Feasible signals from a design, or from each user's `Signal` or covariance."""
    channel = problem.channel
    if hasattr(given, "slots") and hasattr(given, "signals"):  # a design
        given = given.signals[:]
    is_scalar = isinstance(given, np.ndarray) and not given.ndim
    if is_scalar or isinstance(given, str | dict | set) or not isinstance(given, Iterable):
        raise ValueError(
            f"{name} must be a Design, or a Signal or covariance for each user, not {given!r:.60}"
        )
    entries = list(given)
    if len(entries) != channel.users:
        raise ValueError(f"{name} has {len(entries)} entries for {channel.users} users")
    return [_feasible(problem, user, entry, name) for user, entry in enumerate(entries)]


def _feasible(problem: Problem, user: int, entry: Any, name: str) -> Signal:
    try:
        signal = entry if isinstance(entry, Signal) else Signal(entry)
    except ValueError as error:
        raise ValueError(f"{name} of user {user}: {error}") from None
    antennas = problem.channel.transmit_antennas[user]
    if signal.antennas != antennas:
        raise ValueError(
            f"{name} of user {user} is for {signal.antennas} antennas, but that user has {antennas}"
        )
    power, limit = signal.power / problem.channel.uses, problem.power[user]
    if power > limit * (1 + _PRINTED_ERROR):
        raise ValueError(f"{name} of user {user} has power {power:g}, above its limit {limit:g}")
    if power > limit * (1 + 1e-12):
        return Signal(signal.covariance * limit / power, signal.pseudo_covariance * limit / power)
    return signal
