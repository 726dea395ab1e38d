"""What a method answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from simulator._common.arguments import ComplexArray

Status = Literal[
    "optimal",  # exact, or proven within the tolerance, among the designs the method considers
    "converged",  # a search ended by its own criterion; nothing is proven
    "work-limit",  # stopped by a limit on iterations or boxes, with the best point so far
    "inaccurate",  # a numerical solver failed on the way, or digits ran out; still feasible
    "feasible",  # a user's method or start: it keeps the constraints, and no more is known
]


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer. It holds no rates: `solve` computes them from the signals.

    A method that cannot meet the rate floors answers with the nearest design that it found, and
    `solve` raises `Infeasible`.
    """

    signals: Sequence[Any]  # a `Signal` for each user, or `Slot`s
    status: Status
    upper_bound: float | None = None
    lower_bound: float | None = None  # for the objective "power"
    proven_infeasible: bool = False
    combiners: Sequence[ComplexArray | None] | None = None
    history: Sequence[float] = ()
    details: Mapping[str, float | int | str] = field(default_factory=dict)
