"""What a method finds, and the design that `solve` makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from simulator import Channel, Precoder, Report, Signal, Slot, simulate
from simulator._inputs import ComplexArray, RealArray
from simulator._schedule import TakingTurns

Status = Literal[
    "optimal",  # exact, or proven within the tolerance, among the designs the method considers
    "converged",  # a search ended by its own criterion; nothing is proven
    "work-limit",  # stopped by a limit on iterations or boxes, with the best point so far
    "inaccurate",  # a numerical solver failed on the way, or digits ran out; still feasible
]


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer. It holds no rates: `solve` computes them from the signals."""

    signals: Sequence[Signal]
    status: Status
    upper_bound: float | None = None
    slots: Sequence[Slot] | None = None
    combiners: Sequence[ComplexArray | None] | None = None
    history: Sequence[float] = ()
    details: Mapping[str, float | int | str] = field(default_factory=dict)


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
        slots: The schedule: one `Slot` of share 1, unless the design shares time.
        combiners: The receivers' projections (see `simulator.rates`), or None.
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
    slots: tuple[Slot, ...] = field(repr=False)
    combiners: tuple[ComplexArray | None, ...] | None = field(repr=False)
    history: tuple[float, ...] = field(repr=False)
    details: Mapping[str, float | int | str] = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.slots) > 1:
            signals = TakingTurns(self.signals)
            signals.slots = self.slots
            object.__setattr__(self, "signals", signals)

    @property
    def precoders(self) -> tuple[Precoder, ...]:
        """The widely linear precoders that realise `signals`."""
        return tuple(map(Precoder.from_signal, self.signals))

    def simulate(self, symbols: int = 10**6, seed: int = 0, **keywords: Any) -> Report:
        """`simulator.simulate` for this design: slot by slot, and after its own receivers."""
        keywords.setdefault("combiners", self.combiners)
        return simulate(self.channel, self.slots, symbols, seed, **keywords)
