"""How far in time a recording is correlated, and the batches that this calls for."""

import math

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD
from .batches import Batches

LEAST_SYMBOLS = 256
_LEAST_BATCHES = 16
_SPANS_A_BATCH = 8
_IGNORED_SHARE = 0.02  # of the second moments' variance


def correlation_span(head: RealArray) -> int:
    """The longest lag that matters on any antenna of a real-composite block; 0 if it is white."""
    real, imaginary = np.split(head - head.mean(axis=1, keepdims=True), 2)
    spectra = np.fft.fft(real + 1j * imaginary, 2 * head.shape[1])
    lags = np.abs(np.fft.ifft(np.abs(spectra) ** 2)[:, : head.shape[1]])
    live = lags[:, 0] > NULL_THRESHOLD * lags[:, 0].max() + 1e-24 * np.vdot(head, head)
    return max((_span((row[1:] / row[0]) ** 2) for row in lags[live]), default=0)


def _span(squares: RealArray) -> int:
    """From the squared autocorrelations, which add up to the variance of a second moment."""
    main_lobe = int(np.argmax(squares < 0.05))
    chance = 2 * squares[:main_lobe].sum() + 1
    # Beyond the main lobe, chance gives each lag chance / n on average, and rarely 30 times that.
    real = np.where(squares > 30 * chance / len(squares), squares, 0)
    real[:main_lobe] = squares[:main_lobe]
    beyond = 2 * real[::-1].cumsum()[::-1]
    return int(np.count_nonzero(beyond > _IGNORED_SHARE * (1 + beyond[0])))


def independent_batches(batches: Batches, span: int) -> Batches:
    """Batches long enough to be nearly independent of their neighbours."""
    needed = _SPANS_A_BATCH * span
    if batches.symbols < _LEAST_BATCHES * needed:
        raise ValueError(
            f"samples is correlated in time over {span + 1:,} symbols (is it oversampled, or does "
            f"it repeat?), so {batches.symbols:,} are too few to test; it needs at least "
            f"{_LEAST_BATCHES * needed:,}"
        )
    return batches.merged(max(1, math.ceil(needed / batches.counts[0])))
