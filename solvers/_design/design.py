"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simulator import Channel, Precoder, Report, Schedule, Signal, simulate
from simulator._common.arguments import ComplexArray, RealArray

from .._problem.solution import Status
from .time_shared_signals import TimeSharedSignals


@dataclass(frozen=True, eq=False)
class Design:
    """A feasible transmit design and what it achieves.

    Attributes:
        channel: The channel it was made for.
        method: The method's name.
        signals: Each user's `Signal`. If time is shared, it is the one sent in the user's own
            slot, and `rates`, `simulate` and `error_rates` take the whole tuple as `slots`.
        rates: Bits per channel use, computed from `slots` and `combiners`.
        value: The objective at `rates`.
        upper_bound: A proven bound on the best single-slot improper design's value, or None.
        status: Why the method stopped: "optimal", "converged", "work-limit" or "inaccurate".
        slots: The `Schedule`: one `Slot` of share 1, unless the design shares time.
        combiners: The receivers' projections (see `rates`), or None.
        history: The objective after each iteration; empty if the method does not iterate.
        details: Facts particular to the method, by name.
    """

    channel: Channel = field(repr=False)
    method: str
    signals: tuple[Signal, ...]
    rates: RealArray
    value: float
    upper_bound: float | None
    status: Status
    slots: Schedule = field(repr=False)
    combiners: tuple[ComplexArray | None, ...] | None = field(repr=False)
    history: tuple[float, ...] = field(repr=False)
    details: Mapping[str, float | int | str] = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", Schedule(self.slots))
        if len(self.slots) > 1:
            object.__setattr__(self, "signals", TimeSharedSignals(self.signals[:], self.slots))

    @property
    def precoders(self) -> tuple[Precoder, ...]:
        """The widely linear precoders that realise `signals`."""
        return tuple(map(Precoder.from_signal, self.signals[:]))

    def simulate(self, symbols: int = 10**6, seed: int = 0, **keywords: Any) -> Report:
        """`simulate` for this design: slot by slot, and after its own receivers."""
        keywords.setdefault("combiners", self.combiners)
        return simulate(self.channel, self.slots, symbols, seed, **keywords)
