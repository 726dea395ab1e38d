"""How far rounding the real and imaginary parts to a step can move a signal's moments."""

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD

# Finite alphabets mixed by a precoder can exceed the bound for Gaussian signals; twice it held all.
_ALPHABET_FACTOR = 2


class Rounding:
    """For a real-composite target. A coordinate's error has a deviation of at most half a step."""

    def __init__(self, target: RealArray, step: float) -> None:
        self._half = step / 2
        self._deviations = np.sqrt(np.maximum(target.diagonal(), 0))
        used = self._deviations**2 > NULL_THRESHOLD * target.diagonal().max()
        # Errors add up in step only over coordinates that carry the same signal. The largest
        # eigenvalue of the correlation matrix counts those: 1 if none do, all for a single stream.
        together = 1.0
        if step and used.any():
            sizes = self._deviations[used]
            together = np.linalg.eigvalsh(target[np.ix_(used, used)] / np.outer(sizes, sizes))[-1]
        self._most = _ALPHABET_FACTOR * np.sqrt(together)

    def offset(self, directions: RealArray) -> RealArray:
        """The most that the mean moves along each unit column; truncation moves it so far."""
        return self._half * np.abs(directions).sum(axis=0)

    def deviation(self, directions: RealArray) -> RealArray:
        """The most that the standard deviation moves along each unit column."""
        return np.minimum(self.offset(directions), self._half * self._most)

    @property
    def largest_deviation(self) -> float:
        return float(self._half * min(np.sqrt(len(self._deviations)), self._most))

    @property
    def power(self) -> float:
        """The most that the trace moves, coordinate by coordinate."""
        return float(((self._deviations + self._half) ** 2 - self._deviations**2).sum())
