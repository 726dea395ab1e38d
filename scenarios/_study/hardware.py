"""A design on the true channel and the imperfect hardware."""

import dataclasses

import numpy as np

from simulator import Schedule, Signal, Slot
from solvers import Design, Problem


def as_transmitted(design: Design, truth: Problem, phase: float | None) -> Design:
    """The design with the rates of `truth`; its bounds hold only for the problem that it knew.

    With a `phase`, the designer did not know of the I/Q imbalance. The phase common to all its
    signals is then arbitrary, and must not line up with the mixers for one user's benefit; and each
    transmitter sets its gain so that it radiates the power that was designed.
    """
    if phase is not None:
        proper = not any(signal.pseudo_covariance.any() for signal in truth.fixed.values())
        design = _within_antenna_limits(_levelled(_turned(design, phase * proper), truth), truth)
    outcome = truth.evaluate(design.slots, design.combiners)
    return dataclasses.replace(
        design,
        channel=truth.channel,
        rates=outcome.rates,
        value=outcome.value,
        upper_bound=None,
        lower_bound=None,
    )


def _turned(design: Design, phase: float) -> Design:
    turn = np.exp(1j * phase)
    design = _multiplied(design, np.full((len(design.slots), design.slots.users), turn))
    combiners = design.combiners and tuple(w if w is None else turn * w for w in design.combiners)
    return dataclasses.replace(design, combiners=combiners)


def _levelled(design: Design, truth: Problem) -> Design:
    radiated = truth.impairments.radiated(design.slots) if truth.impairments else design.slots
    meant, sent = (
        np.array([[signal.power for signal in slot.signals] for slot in slots])
        for slots in (design.slots, radiated)
    )
    return _multiplied(design, np.sqrt(meant / np.where(sent > 0, sent, 1)))


def _within_antenna_limits(design: Design, truth: Problem) -> Design:
    """A mixer changes each antenna's power by another factor."""
    if "antenna_power" not in truth.arguments:
        return design
    gains = np.ones(design.slots.users)
    for violation in truth.evaluate(design.slots).violations:
        if violation.constraint == "antenna_power" and (user := violation.user) is not None:
            gains[user] = min(gains[user], violation.required / violation.achieved)
    return _multiplied(design, np.tile(np.sqrt(gains), (len(design.slots), 1)))


def _multiplied(design: Design, factors: np.ndarray) -> Design:
    """The design in which each user sends ``factors[slot, user] * x``."""

    def times(signal: Signal, factor: complex) -> Signal:
        return Signal(abs(factor) ** 2 * signal.covariance, factor**2 * signal.pseudo_covariance)

    slots = Schedule(
        [
            Slot(slot.share, list(map(times, slot.signals, row)))
            for slot, row in zip(design.slots, factors, strict=True)
        ]
    )
    # `signals` holds each user's signal in one of the slots.
    signals = tuple(
        slots[[slot.signals[user] for slot in design.slots].index(signal)].signals[user]
        for user, signal in enumerate(design.signals[:])
    )
    return dataclasses.replace(design, slots=slots, signals=signals)
