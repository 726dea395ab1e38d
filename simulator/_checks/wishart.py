"""The likelihood-ratio test of a Gaussian sample covariance against its target."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._inputs import RealArray

# The chance with which an error reported as detectable is caught.
DETECTION = 0.9

# A transmit direction below this share of the strongest may be single precision's round-off. It is
# treated as null, and this much power is tolerated there.
FAINT = 1e-6


@dataclass(frozen=True)
class WishartTest:
    p_value: float  # of the sample on the target's range; 1 if the range is empty
    rank: int
    singular: bool
    leaks: bool  # the target's null space holds power
    leakage: float  # that power, as a share of the sample's


def wishart_test(sample: RealArray, target: RealArray, symbols: int, faint: float) -> WishartTest:
    """Both matrices are real-composite; directions below `faint` times the strongest are null."""
    variances, directions = np.linalg.eigh(target)
    nulls = int(variances.searchsorted(faint * variances[-1], side="right"))
    rank = len(variances) - nulls
    rotated = directions.T @ sample @ directions
    p_value, leaks, leakage = 1.0, False, 0.0
    if rank:
        roots = np.sqrt(variances[nulls:])
        ratios = np.linalg.eigvalsh(rotated[nulls:, nulls:] / roots / roots[:, None])
        p_value = 0.0
        if ratios[0] > 0:
            statistic = symbols * max(0.0, (ratios - 1 - np.log(ratios)).sum())
            shape, scale = _null_law(symbols, rank)
            p_value = float(special.gammaincc(shape, statistic / scale))
    if nulls:
        leaked = max(0.0, rotated[:nulls, :nulls].trace())
        # A hundred symbols exceed three times their variance with a probability below 1e-20.
        leaks = bool(leaked > 3 * max(0.0, variances[:nulls].sum()) + faint * variances[-1])
        leakage = float(leaked / sample.trace()) if leaked else 0.0
    return WishartTest(p_value, rank, nulls > 0, leaks, leakage)


def detectable_power_error(symbols: int, rank: int, level: float) -> float:
    """The relative error in power that a test at this `level` catches nine times in ten."""
    if not rank:
        return 0.0
    freedom = rank * (rank + 1) / 2
    shift = special.chndtrinc(special.chdtri(freedom, level), freedom, 1 - DETECTION)
    root = math.sqrt(2 * shift / (symbols * rank))
    return root + root**2 / 3  # solves e - log(1 + e) = root**2 / 2 to second order


@functools.lru_cache(maxsize=256)
def _null_law(symbols: int, rank: int) -> tuple[float, float]:
    """Shape and scale of the gamma law with the statistic's exact mean and variance."""
    halves = (symbols - np.arange(rank)) / 2
    mean = -symbols * (special.digamma(halves) - math.log(symbols / 2)).sum()
    variance = symbols * (symbols * special.polygamma(1, halves) - 2).sum()
    return float(mean**2 / variance), float(variance / mean)
