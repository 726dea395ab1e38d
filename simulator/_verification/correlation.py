"""The autocorrelation along some axes, and the variance that it gives their second moments.

By Bartlett's formula, a Gaussian signal's measured variance has the relative variance
``2 / n * sum(rho[lag] ** 2)``, summed over all positive and negative lags.
"""

import math

import numpy as np
from scipy import fft

from .._common.arguments import RealArray
from .batches import EXCERPT, LEAST_EXCERPTS

LONGEST_LAG = EXCERPT // 2
HORIZON = 1 / 16  # of the recording; correlation that lasts longer cannot be told from a fault
_IGNORED_SHARE = 0.02  # of Bartlett's sum, in the span that is reported


class Correlation:
    """From centred excerpts of shape ``(stretches, axes, length)``.

    Each stretch is taken alone, so that a part of the recording that differs has its due weight.
    """

    def __init__(self, excerpts: RealArray) -> None:
        stretches = _stretches(excerpts)
        count, _, length = stretches.shape
        lags = np.arange(length // 2 + 1)
        size = fft.next_fast_len(length + lags[-1], real=True)
        spectra = fft.rfft(stretches, size)
        sums = fft.irfft(spectra.real**2 + spectra.imag**2, size)[..., : len(lags)]
        self._squares = np.mean(sums**2, axis=0, dtype=float) / (length - lags) ** 2
        # Chance adds Bartlett's sum over the number of products to each square. The shortest lags
        # stand in for that sum; what they miss of it counts as correlation, which is cautious.
        short = length // 32
        total = 2 * self._squares[:, : short + 1].sum(axis=1) - self._squares[:, 0]
        total /= 1 + (2 * short + 1) / length
        chance = np.outer(total, 1 / (length - lags))
        self._real = self._squares - chance
        last = slice(len(lags) // 2, None)
        tail = self._real[:, last].mean(axis=1)
        error = chance[:, last].mean(axis=1) * np.sqrt(2 * total / (count * len(lags[last])))
        # What persists to the longest lag is taken to persist to the horizon. So is a little that
        # may hide below the noise, which matters only in recordings far longer than the excerpts.
        self._persistent = np.where(tail > 3 * error, tail, error / 4)
        self._symbols = count * length

    def split(self, batch: float, symbols: float) -> tuple[RealArray, RealArray]:
        """Bartlett's sum for each axis: the part that batches of this length see, and the rest."""
        lags = np.arange(self._real.shape[1])
        missed = np.minimum(lags / batch, 1)
        within = 2 * self._real @ (1 - missed) - self._real[:, 0]
        within += self._persistent * max(batch - 2 * lags[-1], 0)
        unmeasured = 2 * max(HORIZON * symbols - max(lags[-1], batch / 2), 0)
        beyond = np.maximum(2 * self._real @ missed, 0) + self._persistent * unmeasured
        return np.maximum(within, 1), beyond

    def span(self, axes: np.ndarray | slice = slice(None)) -> int:
        """The longest lag that matters on the chosen axes; 0 if they are white."""
        rows = (row[1:] / row[0] for row in self._squares[axes] if row[0])
        return max((_span(row, self._symbols) for row in rows), default=0)


def _stretches(excerpts: RealArray) -> np.ndarray:
    """Enough of them to average, with unit power on each axis, in single precision for speed."""
    count, rows, length = excerpts.shape
    pieces = math.ceil(LEAST_EXCERPTS / count)
    sizes = np.sqrt(np.einsum("sat,sat->a", excerpts, excerpts) / (count * length))
    scaled = (excerpts / np.where(sizes, sizes, 1)[:, None]).astype(np.float32)
    cut = scaled[..., : length - length % pieces].reshape(count, rows, pieces, -1)
    return cut.transpose(0, 2, 1, 3).reshape(count * pieces, rows, -1)


def _span(squares: RealArray, symbols: int) -> int:
    """From the squared autocorrelations at the lags 1, 2, ..."""
    level = max(float(np.median(squares)), 1 / symbols)
    main_lobe = int(np.cumprod(squares > 0.1).sum())
    real = np.where(squares > min(20 * level, 0.25), squares, 0)
    real[:main_lobe] = squares[:main_lobe]
    beyond = 2 * real[::-1].cumsum()[::-1]
    return int(np.count_nonzero(beyond > _IGNORED_SHARE * (1 + beyond[0])))
