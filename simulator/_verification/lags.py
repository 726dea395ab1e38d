"""Finding the lag at which a recording repeats itself, and that by which another follows it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._common.arguments import ComplexArray, RealArray

_LEAST_PERIOD = 32
_LEAST_REPEATED = 0.03  # share of the power
_TONE_BINS = 64


class Repetition(NamedTuple):
    period: int
    strength: float  # the correlation between periods


def probe(block: RealArray) -> np.ndarray:
    """One fixed mix of the antennas, with unrelated phases so that no usual beam is cancelled."""
    antennas = len(block) // 2
    weights = np.exp(1j * np.arange(antennas) ** 2)
    real, imaginary = np.array([weights.real, weights.imag])
    mixed = np.block([[real, -imaginary], [imaginary, real]]) @ block
    return mixed[0] + 1j * mixed[1]


def find_repetition(samples: ComplexArray) -> Repetition | None:
    """A noise-like waveform played in a loop has isolated peaks of correlation at far lags.

    A tone's correlation has no peaks, and that of an echo or a cyclic prefix does not go on.
    """
    count = len(samples)
    centred = samples - samples.mean()
    sizes = np.abs(centred)
    limit = 2 * np.quantile(sizes, 0.99) or 1  # or two glitches would be a period
    limited = (centred / np.maximum(sizes, limit)).astype(np.complex64)
    size = fft.next_fast_len(2 * count)
    spectrum = np.abs(_without_tones(fft.fft(limited, size))) ** 2
    sums = np.abs(fft.ihfft(spectrum)[:count])
    overlaps = count - np.arange(count)
    scores, first = sums**2 / overlaps, max(_LEAST_PERIOD, count // 16)
    lag = first + int(scores[first:-first].argmax())
    if not scores[lag] > 50 * scores[first:-first].mean():
        return None
    heights = sums / overlaps
    if heights[lag] < _LEAST_REPEATED * np.vdot(limited, limited).real / count:
        return None
    # The period is the least fraction of that lag whose multiples all peak.
    parts = np.arange(1, lag // _LEAST_PERIOD + 1)
    peaks = heights > heights[lag] / 2
    periods = lag / parts[peaks[np.rint(lag / parts).astype(int)]]
    period = next(p for p in periods[::-1] if _multiples_peak(peaks[: lag + 1], p))
    return Repetition(round(period), float(heights[lag] / heights[0]))


def _multiples_peak(peaks: np.ndarray, period: float) -> bool:
    return bool(peaks[np.rint(np.arange(period, len(peaks) - 1, period)).astype(int)].all())


def find_delay(sent: RealArray, received: RealArray, assumed: int) -> int | None:
    """The lag of `received` at the peak of the cross-correlation, or None if no peak stands out.

    It is `assumed` if that is as good, as the neighbours of an oversampled signal's peak may be.
    """
    m, n = sent.shape[1], received.shape[1]
    size = fft.next_fast_len(m + n, real=True)
    x, y = (_without_tones(fft.rfft(_strongest(part), size)) for part in (sent, received))
    least = min(m, n) // 16  # overlap; in less, the ends of a tone would match
    lags = np.arange(least - m, n - least + 1)
    squares = sum((fft.irfft(row.conj() * y, size) ** 2).sum(axis=0) for row in x)
    overlaps = np.minimum(m, n - lags) - np.maximum(0, -lags)
    scores = np.take(squares, lags) / overlaps
    # Without a delay the scores are chi-square, of a freedom that their own spread tells.
    median, upper = np.quantile(scores, [0.5, 0.9])
    if not scores.max() > median + 18 * (upper - median):
        return None
    best = lags[scores.argmax()]
    return assumed if (scores[lags == assumed] > 0.98 * scores.max()).any() else int(best)


def _strongest(samples: RealArray) -> np.ndarray:
    """Up to four principal components, each of unit norm."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred @ centred.T)
    variances, directions = variances[-4:], directions[:, -4:]
    scales = np.where(variances > 1e-6 * variances[-1], variances, np.inf) ** -0.5
    return ((directions * scales).T @ centred).astype(np.float32)


def _without_tones(spectra: np.ndarray) -> np.ndarray:
    """With the few strongest bins of each row cut down to the next."""
    sizes = np.abs(spectra)
    rank = min(_TONE_BINS, sizes.shape[-1] // 16)
    limits = np.partition(sizes, -rank)[..., -rank, None]
    return spectra * (limits / np.maximum(sizes, np.where(limits, limits, 1)))
