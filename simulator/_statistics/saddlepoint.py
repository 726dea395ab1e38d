"""The law of the plug-in Gaussian mutual information, by a saddlepoint approximation.

It is close to a noncentral chi-square at low rates and to a normal law at high ones; the
derivation is in ``docs/checks.md``. Everything is in nats. `modes` are the informations of the
independent real channels, `bias` is the estimate's bias and `freedom` the product of the two real
dimensions.
"""

import math

from .._common.arguments import RealArray
from .._common.compilation import compiled

_OUT_OF_REACH = 40.0  # a score whose normal tail underflows


@compiled()
def normal_score(
    observed: float, modes: RealArray, scale: float, bias: float, freedom: float
) -> float:
    """The normal quantile of `observed`, if the true modes are ``scale * modes``."""
    if not 0 < observed < math.inf:
        return math.copysign(_OUT_OF_REACH, observed - bias)
    symbols = freedom / (2 * bias)  # Bartlett's effective number
    # Newton's method, kept within a bracket, on `stretch` = -log(1 - tilt).
    low, high, stretch = -60.0, 30.0, 0.0
    tilt = variance = exponent = 0.0
    for _ in range(200):
        tilt, rest = -math.expm1(-stretch), math.exp(-stretch)
        mean, variance = bias / rest, bias / rest**2
        exponent = bias * (math.expm1(stretch) - stretch)
        for mode in modes:
            residual = math.exp(-2 * scale * mode)  # 1 - rho**2
            rho = math.sqrt(-math.expm1(-2 * scale * mode))
            if tilt > 0:
                root = math.sqrt(rest**2 + 4 * tilt * rho**2)
            else:
                root = math.sqrt((1 + tilt) ** 2 - 4 * tilt * residual)
            tilted = 2 * rho / (rest + root)  # the correlation under the tilted law
            step = tilt * tilted  # tanh of the move in Fisher's z
            cost = -0.5 * math.log1p(-step * step)
            mean += scale * mode + math.log1p(rho * step) + cost
            variance += tilted**2 * (1 + tilt * (1 - rho * tilted) / root) / (1 - step * step)
            exponent += cost
        if abs(mean - observed) < 1e-7 * math.sqrt(variance / symbols) or high - low < 1e-14:
            break
        if mean > observed:
            high = stretch
        else:
            low = stretch
        stretch -= math.log(mean / observed) * mean / (variance * rest)
        if not low < stretch < high:
            stretch = (low + high) / 2
    signed_root = math.copysign(math.sqrt(2 * symbols * exponent), tilt)
    if not abs(signed_root) < _OUT_OF_REACH:
        return math.copysign(_OUT_OF_REACH, tilt)
    if abs(signed_root) < 1e-5:  # the correction below is 0 / 0 at the mean
        return signed_root
    return signed_root + math.log(tilt * math.sqrt(symbols * variance) / signed_root) / signed_root


@compiled()
def confidence_limit(
    observed: float, shares: RealArray, bias: float, freedom: float, score: float
) -> float:
    """The information, split among the modes by `shares`, at which `observed` has this `score`."""
    error = math.sqrt(2 * bias / freedom * (min(len(shares), 2 * observed) + bias))
    low, high = max(0.0, observed - bias - 20 * error), observed + 20 * error
    # The score falls almost linearly: the secant method, kept within a bracket.
    limit, slope = max(low, observed - bias - score * error), -1 / error
    before = excess_before = 0.0
    for attempt in range(40):
        excess = normal_score(observed, shares, limit, bias, freedom) - score
        low, high = (limit, high) if excess > 0 else (low, limit)
        if abs(excess) < 1e-5 or high - low < 1e-5 * error:
            break
        if attempt:
            slope = (excess - excess_before) / (limit - before)
        before, excess_before = limit, excess
        limit = max(0.0, limit - excess / slope)
        if not (low < limit < high or limit == low == 0 < before) or attempt > 8:
            limit = (low + high) / 2
    return limit


def quantile(modes: RealArray, bias: float, freedom: float, score: float) -> float:
    """The observed value that has this positive `score`."""
    low = float(modes.sum())
    high = low + bias
    while normal_score(high, modes, 1.0, bias, freedom) < min(score, _OUT_OF_REACH):
        low, high = high, 3 * high - 2 * low
    for _ in range(14):
        middle = (low + high) / 2
        if normal_score(middle, modes, 1.0, bias, freedom) < score:
            low = middle
        else:
            high = middle
    return high
