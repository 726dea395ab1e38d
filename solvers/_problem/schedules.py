"""Schedules from what users give, and the signals that stand for a schedule."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simulator import Channel, Precoder, Schedule, Signal, Slot


def as_schedule(given: Any, channel: Channel) -> Schedule:
    """From a design, a schedule, `Slot`s, or a `Signal` or `Precoder` for each user."""
    given = getattr(given, "slots", getattr(given, "schedule", given))
    if isinstance(given, Slot) or (channel.users == 1 and isinstance(given, Signal | Precoder)):
        given = [given]
    if not is_list(given):
        raise ValueError(
            "expected a Signal or Precoder for each user, Slots, a Schedule or a Design, "
            f"not {given!r:.60}"
        )
    items = list(given)
    if not items or not all(isinstance(item, Slot) for item in items):
        return Schedule(_signals(items, channel))
    slots = []
    for index, slot in enumerate(items):
        try:
            slots.append(Slot(slot.share, _signals(list(slot.signals), channel)))
        except ValueError as error:
            raise ValueError(f"in slot {index}, {error}") from None
    return Schedule(slots)


def is_list(given: Any) -> bool:
    is_scalar = isinstance(given, np.ndarray) and not given.ndim
    return isinstance(given, Iterable) and not (is_scalar or isinstance(given, str | Mapping | set))


def main_signals(slots: Schedule) -> tuple[Signal, ...]:
    """Each user's signal in the slot in which it spends the most energy."""
    return tuple(
        max(slots, key=lambda slot: slot.share * slot.signals[user].power).signals[user]
        for user in range(slots.users)
    )


def _signals(entries: list[Any], channel: Channel) -> list[Signal]:
    if len(entries) != channel.users:
        raise ValueError(f"there are {len(entries)} signals for {channel.users} users")
    signals = [entry.signal if isinstance(entry, Precoder) else entry for entry in entries]
    for user, (signal, antennas) in enumerate(zip(signals, channel.transmit_antennas, strict=True)):
        if not isinstance(signal, Signal):
            raise ValueError(
                f"user {user} needs a Signal(covariance) or a Precoder(matrix), "
                f"not {type(signal).__name__}"
            )
        if signal.antennas != antennas:
            uses = f" over {channel.uses} uses" * (channel.uses > 1)
            raise ValueError(
                f"the signal of user {user} is for {signal.antennas} antennas, but that user has "
                f"{antennas}{uses}"
            )
    return signals
