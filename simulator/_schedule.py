"""What the users send, and when: one set of signals, or several that share the time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ._channel import Channel
from ._precoder import Precoder
from ._signal import Signal

Item = TypeVar("Item", Signal, Precoder)


@dataclass(frozen=True)
class Slot:
    """A `share` of the time in which the users send these `signals`, one each.

    A list of slots whose shares sum to 1 can stand wherever a list of signals can.

    >>> from simulator import rates
    >>> on, off = Signal(3), Signal(0)
    >>> rates(Channel([[1, 9], [9, 1]]), [Slot(0.5, [on, off]), Slot(0.5, [off, on])])
    array([1., 1.])
    """

    share: float
    signals: Sequence[Signal]

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise ValueError(f"a slot's share must be above 0 and at most 1, not {self.share}")
        object.__setattr__(self, "signals", tuple(self.signals))


class TakingTurns(tuple[Signal, ...]):
    """Each user's signal in its own slot. It keeps the slots, so that they are not sent at once."""

    slots: tuple[Slot, ...]


Schedule = Sequence[Signal] | Sequence[Slot]


def slots_of(channel: Channel, signals: Schedule) -> list[Slot]:
    """`signals` as slots that fit the channel."""
    if hasattr(signals, "simulate"):
        raise ValueError(
            "signals is a whole design; pass design.signals, or call design.simulate()"
        )
    items = _as_list(channel, signals.slots if type(signals) is TakingTurns else signals, "signals")
    if not items or not all(isinstance(item, Slot) for item in items):
        return [Slot(1.0, one_for_each_user(channel, items, Signal))]
    total = sum(slot.share for slot in items)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"the slots' shares must sum to 1, not {total:.6g}")
    return [Slot(slot.share, one_for_each_user(channel, slot.signals, Signal)) for slot in items]


def symbols_by_slot(slots: Sequence[Slot], symbols: int) -> list[int]:
    ends = itertools.accumulate(slot.share for slot in slots[:-1])
    edges = [0, *(round(end * symbols) for end in ends), symbols]
    return [stop - start for start, stop in itertools.pairwise(edges)]


def one_for_each_user(channel: Channel, values: Sequence[Item], kind: type[Item]) -> list[Item]:
    """Signals or precoders, checked against the channel's users and transmit antennas."""
    name = kind.__name__.lower()
    items = _as_list(channel, values, f"{name}s")
    if len(items) != channel.users:
        raise ValueError(f"{name}s has {len(items)} entries, but the channel {channel.users} users")
    for user, (item, antennas) in enumerate(zip(items, channel.transmit_antennas, strict=True)):
        if not isinstance(item, kind):
            raise ValueError(
                f"the {name} of user {user} must be a {kind.__name__}, not {type(item).__name__}"
            )
        if item.antennas != antennas:
            raise ValueError(
                f"the {name} of user {user} is for {item.antennas} antennas, "
                f"but the channel gives that user {antennas} transmit antennas"
            )
    return items


def _as_list(channel: Channel, values: Any, name: str) -> list[Any]:
    if not isinstance(channel, Channel):
        raise ValueError(f"channel must be a Channel, not {type(channel).__name__}")
    try:
        return list(values)
    except TypeError:
        raise ValueError(f"{name} must be a list with one entry for each user") from None
