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
_HORIZON = 1 / 8  # of the recording; correlation that lasts longer cannot be told from a fault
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
        sums = fft.irfft(spectra * spectra.conj(), size)[..., : len(lags)]
        self._pooled = sums.sum(axis=0) / (length - lags)
        squares = np.einsum("sal,sal->al", sums, sums) / (count * (length - lags) ** 2)
        # Chance adds Bartlett's sum over the number of products to each square. The shortest lags
        # stand in for that sum; what they miss of it counts as correlation, which is cautious.
        short = length // 32
        total = 2 * squares[:, : short + 1].sum(axis=1) - squares[:, 0]
        total /= 1 + (2 * short + 1) / length
        chance = np.outer(total, 1 / (length - lags))
        self._real = squares - chance
        last = slice(len(lags) // 2, None)
        tail = self._real[:, last].mean(axis=1)
        error = chance[:, last].mean(axis=1) * np.sqrt(2 * total / (count * len(lags[last])))
        # What persists to the longest lag is taken to persist to the horizon. So is a little that
        # may hide below the noise, which matters only in recordings far longer than the excerpts.
        self._persistent = np.where(tail > 3 * error, tail, error / 10)
        self._symbols = count * length

    def split(self, batch: float, symbols: float) -> tuple[RealArray, RealArray]:
        """Bartlett's sum for each axis: the part that batches of this length see, and the rest."""
        lags = np.arange(self._real.shape[1])
        missed = np.minimum(lags / batch, 1)
        within = 2 * self._real @ (1 - missed) - self._real[:, 0]
        within += self._persistent * max(batch - 2 * lags[-1], 0)
        unmeasured = 2 * max(_HORIZON * symbols - max(lags[-1], batch / 2), 0)
        beyond = np.maximum(2 * self._real @ missed, 0) + self._persistent * unmeasured
        return np.maximum(within, 1), beyond

    def span(self, axes: np.ndarray | slice = slice(None)) -> int:
        """The longest lag that matters on the chosen axes; 0 if they are white."""
        pooled = self._pooled[axes]
        squares = (pooled[:, 1:] / np.where(pooled[:, :1], pooled[:, :1], 1)) ** 2
        main_lobe = np.cumprod(squares > 0.1, axis=1)
        # Beyond the main lobe, chance gives each lag this on average, and rarely 50 times as much.
        chance = (1 + 2 * (squares * main_lobe).sum(axis=1, keepdims=True)) / self._symbols
        real = np.where(main_lobe | (squares > np.minimum(50 * chance, 0.25)), squares, 0)
        beyond = 2 * real[:, ::-1].cumsum(axis=1)[:, ::-1]
        return int((beyond > _IGNORED_SHARE * (1 + beyond[:, :1])).sum(axis=1).max(initial=0))


def _stretches(excerpts: RealArray) -> np.ndarray:
    """Enough of them to average, with unit power on each axis, in single precision for speed."""
    count, rows, length = excerpts.shape
    pieces = math.ceil(LEAST_EXCERPTS / count)
    sizes = np.sqrt(np.einsum("sat,sat->a", excerpts, excerpts) / (count * length))
    scaled = np.empty(excerpts.shape, np.float32)
    np.multiply(excerpts, 1 / np.where(sizes, sizes, 1)[:, None], out=scaled)
    cut = scaled[..., : length - length % pieces].reshape(count, rows, pieces, -1)
    return cut.transpose(0, 2, 1, 3).reshape(count * pieces, rows, -1)
