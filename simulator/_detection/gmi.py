"""The bit-wise generalised mutual information of one PAM stream, from a histogram of its LLRs.

The LLRs are signed so that positive is right. Their bins are floating-point numbers with a short
mantissa, so no bin holds both right and wrong bits, and each is narrow at any scale of the LLRs.
"""

import math

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled

_DROPPED = 47  # of a double's 52 mantissa bits, which leaves 32 bins an octave
_FIRST, _END = (int(np.float64(limit).view(np.int64)) >> _DROPPED for limit in (2.0**-32, 2.0**16))
BINS = 2 * (_END - _FIRST)  # by rising size, right and wrong in turn

_LOG_SCALES = (-30.0, 30.0)  # between which the best scale lies, for LLRs within the bins' range


@compiled(inline="always")
def bin_of(llr: float, sent: int) -> int:
    """The bin of the LLR of a bit that was `sent` as 0 or 1."""
    pattern = int(np.float64(llr).view(np.int64))
    size = min(max((pattern & (2**63 - 1)) >> _DROPPED, _FIRST), _END - 1) - _FIRST
    return 2 * size + (((pattern >> 63) ^ sent) & 1)


def bitwise_gmi(histogram: RealArray, bits: int) -> float:
    """The largest, over a scale ``s``, of ``bits * (1 - mean(log2(1 + exp(-s L))))``."""
    from scipy import optimize, special  # slow to import, and needed by nothing else here

    (filled,) = np.nonzero(histogram)
    centres = (((filled // 2 + _FIRST) * 2 + 1) << (_DROPPED - 1)).view(np.float64)
    llrs, weights = np.where(filled % 2, -centres, centres), histogram[filled] / histogram.sum()

    def slope(log_scale: float) -> float:
        return float(llrs * special.expit(-math.exp(log_scale) * llrs) @ weights)

    # The information is concave in the scale, and 0 at a scale of 0.
    if (llrs > 0).all():
        return float(bits)
    if slope(_LOG_SCALES[0]) <= 0:
        return 0.0
    best = math.exp(optimize.brentq(slope, *_LOG_SCALES, xtol=1e-4))
    return bits * max(0.0, float(1 - np.logaddexp(0, -best * llrs) @ weights / math.log(2)))
