"""Slots as the linear programme sees them: rates and powers, and linear functions of those."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from simulator import Signal
from simulator._common.arguments import RealArray


class Column(NamedTuple):
    """A slot that a schedule may use."""

    rates: RealArray  # shape (draws, users); a known channel is one draw
    powers: RealArray  # radiated per channel use, on every antenna of every user in turn
    design: Any  # the signals, in the form of the `SlotSource` that made them


class Plane(NamedTuple):
    """The function ``sum(weights * rates) - prices @ powers + offset``."""

    weights: RealArray
    prices: RealArray
    offset: float = 0.0

    def at(self, column: "Column | Mixture") -> float:
        return (
            float(np.vdot(self.weights, column.rates) - self.prices @ column.powers) + self.offset
        )


class Mixture:
    """Columns and their shares of the time."""

    def __init__(self, shares: Sequence[float] | RealArray, columns: Sequence[Column]) -> None:
        self.shares, self.columns = np.divide(shares, sum(shares)), list(columns)

    @cached_property
    def rates(self) -> RealArray:
        by_slot = np.array([column.rates for column in self.columns])
        return (self.shares @ by_slot.reshape(len(by_slot), -1)).reshape(by_slot.shape[1:])

    @cached_property
    def powers(self) -> RealArray:
        return self.shares @ np.array([column.powers for column in self.columns])


class SlotSource(Protocol):
    """Finds slots within the limits on a slot. Their *merit* is the value of a `Plane`."""

    precision: float  # the relative gain for which another round is worth its time
    proves: bool  # whether `anywhere` can prove that no slot is better
    boxes: int  # the work that its proofs have taken

    def first(self) -> list[Column]:
        """Each user alone, and all silent; fixed users send throughout."""

    def near(self, merit: Plane, used: Sequence[Column]) -> list[Column]:
        """Slots of high merit, by local search from those in use."""

    def anywhere(self, merit: Plane, wanted: float, level: float) -> tuple[list[Column], float]:
        """Slots whose merit may exceed `wanted`, by global search; and a proven bound on any merit.

        The bound is at most `level`, or else infinite.
        """

    def blend(self, first: Column, second: Column, part: float) -> Column | None:
        """A slot with the mean of the two slots' covariances, `part` of it the first's."""

    def column(self, signals: Sequence[Signal]) -> Column: ...

    def signals(self, column: Column) -> Sequence[Signal]: ...
