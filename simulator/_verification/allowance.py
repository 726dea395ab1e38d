"""A target in its own axes, and the departures from it that are no fault."""

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD

# Finite alphabets, mixed by a precoder, can exceed the bound that holds for Gaussian signals.
_ALPHABET_FACTOR = 2


class Allowance:
    """For a real-composite target whose largest variance is 1, or which is 0.

    Rounding gives each coordinate an error whose standard deviation is at most half a `step`. It
    may be fully correlated with the signal, as it is for a small alphabet.
    """

    def __init__(self, target: RealArray, tolerance: float, step: float) -> None:
        variances, self.axes = np.linalg.eigh(target)
        self.variances = np.maximum(variances, 0)
        self.tolerance = tolerance + NULL_THRESHOLD if target.any() else 0.0
        self._half_step = step / 2
        self._deviations = np.sqrt(np.maximum(target.diagonal(), 0))
        together = _coordinates_in_step(target) if step else 1
        self._most = self._half_step * min(
            np.sqrt(len(target)), _ALPHABET_FACTOR * np.sqrt(together)
        )
        self.ceilings = self.variances + self.along(np.eye(len(target)))

    def along(self, directions: RealArray) -> RealArray:
        """In the variance along each unit column."""
        reach = self._reach(directions)
        return self.tolerance + reach * (2 * np.sqrt(self.variances @ directions**2) + reach)

    @property
    def entries(self) -> RealArray:
        reach = self._reach(np.eye(len(self.axes)))
        cross = np.outer(np.sqrt(self.variances) + reach / 2, reach)
        return self.tolerance + cross + cross.T

    @property
    def power(self) -> float:
        rounding = self._half_step * (2 * self._deviations + self._half_step)
        return float(self.tolerance * self.variances.sum() + rounding.sum())

    @property
    def mean(self) -> RealArray:
        """Along each axis; truncation moves every coordinate by half a step."""
        return np.sqrt(self.tolerance) + self._half_step * np.abs(self.axes).sum(axis=0)

    @property
    def largest_rounding(self) -> float:
        """No direction's variance is excused more for it."""
        return float(self._most * (2 + self._most))

    def _reach(self, directions: RealArray) -> RealArray:
        """The most that rounding moves the standard deviation along each unit column."""
        return np.minimum(self._half_step * np.abs(self.axes @ directions).sum(axis=0), self._most)


def _coordinates_in_step(target: RealArray) -> float:
    """Rounding errors add up coherently only over coordinates that carry the same signal.

    The correlation matrix's norm counts those: 1 for independent ones, all for a single stream.
    """
    used = target.diagonal() > NULL_THRESHOLD
    sizes = np.sqrt(target.diagonal()[used])
    correlations = target[np.ix_(used, used)] / np.outer(sizes, sizes)
    return float(np.linalg.eigvalsh(correlations).max(initial=1))
