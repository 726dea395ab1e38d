"""The `precoders` argument of `simulate`: what each user sends with, in each slot."""

from collections.abc import Sequence
from typing import Any

from .._loop.functions import AnyPrecoder, checked_precoders
from .._model.channel import Channel
from .._model.precoder import Precoder
from .._model.schedule import Schedule, Slot, as_list, for_each_user

SlotPrecoders = Sequence[AnyPrecoder | None]
Precoders = SlotPrecoders | Sequence[SlotPrecoders | None] | None


def precoders_by_slot(
    channel: Channel, schedule: Schedule, precoders: Precoders
) -> list[list[AnyPrecoder]]:
    """None, at any level, stands for the targets' own precoders."""
    given = [None] * len(schedule) if precoders is None else as_list(precoders, "precoders")
    nested = any(isinstance(item, list | tuple) and _holds_precoders(item) for item in given)
    if all(item is None for item in given) and len(given) in (len(schedule), channel.users):
        given = [None] * len(schedule)
    elif len(schedule) == 1 and not nested:
        given = [given]
    elif len(given) != len(schedule) or any(map(callable, given)):
        raise ValueError(
            f"precoders must have one list for each of the {len(schedule)} slots, with an entry "
            "for each user; None stands for the targets' own precoders"
        )
    result = []
    for index, (slot, items) in enumerate(zip(schedule, given, strict=True)):
        try:
            result.append(_completed(channel, slot, items))
        except ValueError as error:
            if len(schedule) == 1:
                raise
            raise ValueError(f"slot {index}: {error}") from None
    return result


def _holds_precoders(items: Sequence[Any]) -> bool:
    """Not numbers: a matrix written as a list is a wrong precoder, and no slot."""
    return any(item is None or callable(item) for item in items)


def _completed(channel: Channel, slot: Slot, items: Any) -> list[AnyPrecoder]:
    if items is None:
        return [Precoder.from_signal(signal) for signal in slot.signals]
    pairs = zip(for_each_user(channel, items, "precoders"), slot.signals, strict=True)
    return checked_precoders(
        channel, [Precoder.from_signal(s) if p is None else p for p, s in pairs]
    )
