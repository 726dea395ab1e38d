"""What a method answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from simulator import Signal, Slot
from simulator._common.arguments import ComplexArray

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
