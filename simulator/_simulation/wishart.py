"""The likelihood-ratio test of a Gaussian sample covariance against its target."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._common.arguments import RealArray
from .._common.compilation import compiled
from .._common.dense import factorise
from .._statistics.diagnosis import DETECTION_PROBABILITY
from .._statistics.whitening import whitening, with_pivots

_QUANTILES = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True)
class WishartTest:
    p_value: float  # of the sample on the target's range; 1 if the range is empty
    rank: int
    singular: bool
    leaks: bool  # the target's null space holds power
    leakage: float  # that power, as a share of the sample's


def wishart_test(
    sample: RealArray, target: RealArray, symbols: int, null_threshold: float
) -> WishartTest:
    """For real-composite matrices; what is below `null_threshold` times the strongest is null."""
    whitener, nulls = whitening(target, null_threshold)
    rank = len(whitener)
    p_value, leaks, leakage = 1.0, False, 0.0
    if rank:
        shape, scale = _null_law(symbols, rank)
        statistic = symbols * _divergence(with_pivots(whitener @ sample @ whitener.T))
        p_value = float(special.gammaincc(shape, statistic / scale))
    if len(nulls):
        leaked = max(0.0, float(np.vdot(nulls @ sample, nulls)))
        expected = max(0.0, float(np.vdot(nulls @ target, nulls)))
        # A hundred symbols exceed three times their variance with a probability below 1e-20.
        leaks = bool(leaked > 3 * expected + null_threshold * target.trace())
        leakage = float(leaked / sample.trace()) if leaked else 0.0
    return WishartTest(p_value, rank, len(nulls) > 0, leaks, leakage)


@compiled()
def _divergence(whitened: RealArray) -> float:
    """``trace - log det - rows``, summed so that nothing cancels; overwrites its argument."""
    size, total = len(whitened), 0.0
    factorise(whitened, size, 0.0)
    for row in range(size):
        if not whitened[row, size] > 0:
            return math.inf
        excess = whitened[row, size] - 1
        total += excess - math.log1p(excess)
        for column in range(row):
            total += whitened[row, column] ** 2
    return total


@functools.lru_cache(maxsize=256)
def detectable_power_error(symbols: int, rank: int, level: float) -> float:
    """The relative excess in power that a test at this `level` catches nine times in ten.

    The statistic is the sum of two independent parts: one for the shape of the sample covariance,
    which ignores its power, and ``count * (e - log(1 + e))`` for the relative excess ``e`` of its
    trace, which is a chi-square of ``count`` degrees. A shortfall is easier to catch.
    """
    if not rank:
        return 0.0
    shape, scale = _null_law(symbols, rank)
    room, count = np.array([scale * special.gammainccinv(shape, level)]), symbols * rank
    if rank > 1:  # the trace's part has a mean of 1 and a variance of 2
        mean, variance = shape * scale - 1, shape * scale**2 - 2
        room = room - variance / mean * special.gammaincinv(mean**2 / variance, _QUANTILES)
    divergence = np.maximum(room, 1e-6) / count
    excess = np.sqrt(2 * divergence) + divergence
    for _ in range(6):  # Newton's method, from above
        excess -= (excess - np.log1p(excess) - divergence) * (1 + excess) / excess
    low, high = 0.0, 4 * float(excess.max()) + 10 / math.sqrt(count)
    for _ in range(20):
        middle = (low + high) / 2
        # A chi-square's cube root is nearly normal (Wilson and Hilferty).
        scores = 1 - 2 / (9 * count) - np.cbrt((1 + excess) / (1 + middle))
        caught = special.ndtr(scores * math.sqrt(4.5 * count)).mean()
        low, high = (middle, high) if caught < DETECTION_PROBABILITY else (low, middle)
    return high


@functools.lru_cache(maxsize=256)
def _null_law(symbols: int, rank: int) -> tuple[float, float]:
    """Shape and scale of the gamma law with the statistic's exact mean and variance."""
    halves = (symbols - np.arange(rank)) / 2
    mean = -symbols * (special.digamma(halves) - math.log(symbols / 2)).sum()
    variance = symbols * (symbols * special.polygamma(1, halves) - 2).sum()
    return float(mean**2 / variance), float(variance / mean)
