"""The best maxima that a search has found."""

from collections.abc import Iterator
from functools import cached_property

from .climb import Climb
from .network import Beams
from .starts import Starts

SAME = 1e-4  # peaks whose values are this close count as one
_KEPT = 16


class Peak:
    """Where a climb ended."""

    def __init__(self, climb: Climb, points: Starts) -> None:
        self.value, self.beams, self.duals = climb.value, climb.beams, climb.duals
        self.feasible = climb.feasible  # and not only nearly so
        self._points = points

    @cached_property
    def trimmed(self) -> Beams:
        return self._points.trimmed(self.beams)


class Peaks:
    """Distinct peaks, the best first."""

    def __init__(self, points: Starts) -> None:
        self._points = points
        self.ranked: list[Peak] = []

    def __iter__(self) -> Iterator[Peak]:
        return iter(self.ranked)

    @property
    def best_value(self) -> float:
        return self.ranked[0].value if self.ranked else 0.0

    def add(self, climb: Climb) -> None:
        value, ranked = climb.value, self.ranked
        least = ranked[-1].value if len(ranked) == _KEPT else 0.0
        if value > least and not any(0 <= p.value - value < SAME * value for p in ranked):
            others = [p for p in ranked if abs(p.value - value) >= SAME * value]
            self.ranked = sorted([*others, Peak(climb, self._points)], key=lambda p: -p.value)[
                :_KEPT
            ]
