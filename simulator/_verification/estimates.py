"""Averages over a recording, each with its own uncertainty, and Student's tests of them.

An average's variance is the spectrum, at zero frequency, of what is averaged. It is estimated in
two ways, and a test uses whichever is the sharper:

* from the scatter of all batches, plus what Bartlett's formula says that batches so short miss. It
  has many degrees of freedom, but takes a steady tone for a fluctuating one;
* from the slowest cosines over the recording alone. It has few, and needs no model.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from .._common.arguments import RealArray

_BANDS = np.array([4, 8, 16, 32])  # the numbers of cosines whose mean square may be the variance
_SLOW_FREEDOM = 16


def cosines(sums: RealArray, counts: RealArray) -> RealArray:
    """The slowest cosine coefficients of batch sums, each as variable as their average."""
    shares = counts / counts.sum()
    turns = np.exp(1j * np.pi * (shares.cumsum() - shares / 2))
    weights = np.tile(turns, (min(_BANDS[-1], len(counts) - 1), 1)).cumprod(axis=0).real
    weights = (weights - (weights @ shares)[:, None]) * (np.sqrt(2) / counts.sum())
    return (weights @ sums.reshape(len(sums), -1)).reshape(-1, *sums.shape[1:])


@dataclass(frozen=True)
class Estimates:
    """`values` has an entry for each statistic; the other arrays add a first axis, for the ways."""

    values: RealArray
    errors: RealArray
    freedom: RealArray
    slow_shares: RealArray  # of the variance; the share that the batches' scatter misses
    scatter: RealArray  # the variance that it gives as it is

    @classmethod
    def of(
        cls, sums: RealArray, counts: RealArray, bounds: tuple[RealArray, RealArray] | None = None
    ) -> Self:
        """From sums of shape ``(batches, statistics)``.

        `bounds` are the most variance that scatter may claim, and the most that it can miss.
        Without them only the cosines are used.
        """
        shares = counts / counts.sum()
        values, concentration = sums.sum(axis=0) / counts.sum(), shares @ shares
        residuals = np.outer(counts, values)
        residuals -= sums
        scatter = np.einsum("bs,bs->s", residuals, residuals) / counts.sum() ** 2
        scatter /= 1 - concentration
        squares = cosines(sums, counts) ** 2
        slow = np.max([squares[:band].mean(axis=0) for band in _BANDS], axis=0)
        rise = np.maximum(_ratio(slow, scatter), 1)
        share = 1 - 1 / rise
        # A spectrum that rises towards zero frequency goes on rising below the slowest cosine.
        # The faster cosines of a band then count for less, and it has fewer degrees of freedom.
        # Where Bartlett's formula covers such a spectrum, this way need serve only flat ones.
        ways = [
            (slow * rise ** (0.25 if bounds is None else 1), _SLOW_FREEDOM / (1 + share**2), share)
        ]
        if bounds is not None:
            most, missed = bounds
            variance = np.minimum(scatter, most) + missed
            share = _ratio(missed, variance)
            # Satterthwaite's degrees of freedom for a sum of two estimated variances.
            spread = (1 - share) ** 2 / (1 / concentration - 1) + share**2 / _SLOW_FREEDOM
            ways.append((variance, 1 / spread, share))
        variances, freedom, slow_shares = np.array(ways).transpose(1, 0, 2)
        return cls(values, np.sqrt(variances), freedom, slow_shares, scatter)

    def scores(
        self, low: RealArray | float, high: RealArray | float, are_powers: np.ndarray | bool = False
    ) -> RealArray:
        """How far each value lies outside its limits, as a standard normal variable would."""
        deficit, excess = np.maximum(low - self.values, 0), np.maximum(self.values - high, 0)
        errors = self.errors * self._growth(np.where(are_powers, deficit, 0))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # A moment of a finite alphabet may have no scatter at all; then any excess is certain.
            student = np.where(deficit + excess > 0, (deficit + excess) / errors, 0)
            # Wallace's approximation to Student's law, which is at most about 1 % too low.
            return np.sqrt((self.freedom - 0.5) * np.log1p(student**2 / self.freedom)).max(axis=0)

    def margins(self, score: float, chance: float) -> tuple[RealArray, RealArray]:
        """The excess and the deficit of each power that reach this score with this chance."""
        student = np.sqrt(self.freedom * np.expm1(score**2 / (self.freedom - 0.5)))
        spread = np.sqrt(1 + student**2 / (2 * self.freedom))
        excess = deficit = self.errors * (student + special.ndtri(chance) * spread)
        for _ in range(12):
            deficit = excess * self._growth(deficit)
        return excess.min(axis=0), deficit.min(axis=0)

    def _growth(self, deficit: RealArray) -> RealArray:
        """A power that came out low by chance has too low a standard error as well.

        The exponent makes a chi-square symmetric, as Wilson and Hilferty's cube root does. What
        fluctuates may be the whole power, or a slow part of it of as little as four errors.
        """
        of_whole = _ratio(deficit, self.values)
        of_slow_part = _ratio(deficit * self.slow_shares**1.5, 4 * self.errors)
        return (1 + np.maximum(of_whole, of_slow_part)) ** (2 / 3)


def _ratio(numerator: RealArray, denominator: RealArray) -> RealArray:
    """Zero where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)
