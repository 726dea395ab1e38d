"""`Design.signals` of a design that shares time."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Self

from simulator import Schedule, Signal


class TimeSharedSignals(tuple[Signal, ...]):
    """One signal for each user, though they are not sent at once: the whole stands for `schedule`.

    A copy made by iterating would lose the schedule, so iterating warns.
    """

    _schedule: Schedule

    def __new__(cls, signals: Iterable[Signal], schedule: Schedule) -> Self:
        shared = super().__new__(cls, signals)
        shared._schedule = schedule
        return shared

    @property
    def schedule(self) -> Schedule:
        return self._schedule

    def __iter__(self) -> Iterator[Signal]:
        warnings.warn(
            "this design shares time, so its signals are not sent at once, and a list of them is "
            "another design; design.slots is its schedule",
            stacklevel=2,
        )
        return super().__iter__()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self[:], self.schedule)

    def __repr__(self) -> str:
        return repr(self.schedule)
