"""The error for constraints that cannot be met."""

from typing import Any

from .evaluation import Violation


class Infeasible(ValueError):
    """No design meets the constraints, or the method found none.

    Attributes:
        proven: True if no design of the kind asked for exists; False if none was found.
        constraint: The argument that the nearest design breaks most, such as "min_rates".
        user: The user whose constraint that is; None for `total_power`.
        required: The floor, in bits per channel use, or the power limit.
        achieved: The nearest design's rate or power.

    >>> from igsim import Channel, Infeasible, solve
    >>> try:
    ...     solve(Channel([[1]]), power=3, min_rates=5)
    ... except Infeasible as error:
    ...     print(error.constraint, error.user, round(error.achieved, 3), error.proven)
    min_rates 0 2.0 True
    """

    def __init__(self, violation: Violation, proven: bool, method: str | None = None) -> None:
        self._violation, self._method = violation, method
        self.constraint, self.user, self.required, self.achieved, _ = violation
        self.proven = proven
        if not proven:
            who = "the search" if method is None else f"method {method!r}"
            verdict = f"{who} found no design that meets the constraints, though one may exist"
        elif method is None:
            verdict = "it is proven that no design meets the constraints"
        else:
            verdict = f"it is proven that no design open to method {method!r} meets the constraints"
        super().__init__(f"{verdict}. In the nearest one found, {violation}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._violation, self.proven, self._method)
