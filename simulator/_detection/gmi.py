"""The bit-wise generalised mutual information of one PAM stream."""

import math

import numpy as np

from .._common.arguments import RealArray
from .decisions import BINS, REACH


def bitwise_gmi(histogram: RealArray, deviation: float) -> float:
    """Bits a symbol that a decoder achieves which takes the estimate's error as Gaussian.

    `histogram` counts, for each amplitude sent, the errors in units of their `deviation`. The
    result is the largest, over a scale ``s`` of the bits' log-likelihood ratios ``L``, of
    ``sum(1 - mean(log2(1 + exp(-s L))))``, with ``L`` signed so that positive is right.
    """
    from scipy import optimize, special  # slow to import, and needed by nothing else here

    levels = len(histogram)
    amplitudes = np.arange(levels) - (levels - 1) / 2
    amplitudes /= math.sqrt(2 * np.mean(amplitudes**2)) * deviation
    sent, place = np.nonzero(histogram)
    weights = histogram[sent, place] / histogram.sum()
    estimates = amplitudes[sent] + ((place + 0.5) * 2 / BINS - 1) * REACH
    metrics = -((estimates[:, None] - amplitudes) ** 2) / 2
    labels = np.arange(levels) ^ (np.arange(levels) >> 1)
    ratios = []
    for bit in range(levels.bit_length() - 1):
        ones = (labels >> bit) & 1 == 1
        one, zero = (np.logaddexp.reduce(metrics[:, side], axis=1) for side in (ones, ~ones))
        ratios.append(np.where(ones[sent], one - zero, zero - one))
    signed = np.array(ratios)

    def slope(scale: float) -> float:
        return float((signed * special.expit(-scale * signed)).sum(axis=0) @ weights)

    # The information is concave in the scale, and 0 at a scale of 0.
    most = 1e3
    if slope(0) <= 0:
        return 0.0
    best = most if slope(most) >= 0 else optimize.brentq(slope, 0, most, rtol=1e-4)
    return float(len(signed) - np.logaddexp(0, -best * signed).sum(axis=0) @ weights / math.log(2))
