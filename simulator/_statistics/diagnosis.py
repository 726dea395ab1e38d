"""How far a measured covariance is from its target, and which common mistake would explain it."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import complex_map, real_map

# An explanation stands if the samples agree with it at this level.
EXPLANATION_LEVEL = 1e-4

# The chance with which an error reported as detectable is caught.
DETECTION_PROBABILITY = 0.9

Fits = Callable[[RealArray], bool]


def relative_errors(sample: RealArray, target: RealArray) -> tuple[float, float]:
    """The covariance's and pseudo-covariance's errors, over the covariance, in Frobenius norm."""
    size = float(np.linalg.norm(complex_map(target)[0]))
    off = [float(np.linalg.norm(part)) for part in complex_map(sample - target)]
    covariance, pseudo = (error / size if size else math.inf if error else 0.0 for error in off)
    return covariance, pseudo


def describe_errors(sample: RealArray, target: RealArray) -> str:
    if not target.any():
        return f"has power {sample.trace():.3g} but should be silent"
    covariance, pseudo = map(percent, relative_errors(sample, target))
    return f"is off by {covariance} in covariance and {pseudo} in pseudo-covariance"


def percent(share: float) -> str:
    if share >= 100:
        return f"{share:.3g} times"
    return f"{100 * share:.0f} %" if share >= 0.995 else f"{100 * share:.2g} %"


def transmitter_cause(sample: RealArray, target: RealArray, fits: Fits) -> str:
    """The first common mistake whose statistics the sample `fits`, or an empty string."""
    if not sample.any():
        return "the transmitter is silent"
    if not target.any():
        return ""
    gain = sample.trace() / target.trace()
    if 0.8 < gain < 1.25:
        return _first_mistake(sample, target, fits)
    # Wrong units are named first, and other mistakes are then sought in the right ones.
    if fits(gain * target):
        return power_scaling(gain)
    if other := _first_mistake(sample, gain * target, fits):
        return f"{power_scaling(gain)}; also, {other}"
    return "" if 1 / 4 < gain < 4 else power_scaling(gain)  # a dead antenna is no scaling


def power_scaling(gain: float) -> str:
    return f"power scaled by {_factor(gain)}" + ("" if 1 / 10 < gain < 10 else " (wrong units?)")


def _first_mistake(sample: RealArray, target: RealArray, fits: Fits) -> str:
    return next((cause for cause, mistaken in _mistakes(sample, target) if fits(mistaken)), "")


def _mistakes(sample: RealArray, target: RealArray) -> Iterator[tuple[str, RealArray]]:
    """Those without a fitted number first, since the others include some of them."""
    c, p = complex_map(target)
    if p.any():
        yield "pseudo-covariance missing (is b2 applied?)", real_map(c)
        yield "pseudo-covariance conjugated", real_map(c, p.conj())
        yield "pseudo-covariance negated", real_map(c, -p)
    yield "signal conjugated (both matrices are)", real_map(c.conj(), p.conj())
    yield "I and Q swapped", real_map(c.conj(), -p.conj())
    gain = sample.trace() / target.trace()
    yield power_scaling(gain), gain * target
    measured = complex_map(sample)[1]
    if p.any():
        factor = np.vdot(p, measured) / np.vdot(p, p) / gain
        yield f"pseudo-covariance scaled by {_factor(factor.real)}", real_map(c, factor.real * p)
        turn = np.angle(factor)
        yield (
            f"phase turned by {np.degrees(turn) / 2:.3g} degrees",
            real_map(c, p * np.exp(1j * turn)),
        )
    else:
        yield "the signal is improper (I/Q imbalance, or a stray b2)", real_map(gain * c, measured)


def _factor(value: float) -> str:
    """With enough digits to tell it from 1."""
    zeros = -math.floor(math.log10(abs(value - 1) or 1))
    return f"{value:.{max(3, zeros + 2)}g}"


def receiver_cause(sample: RealArray, target: RealArray, noise: float, fits: Fits) -> str:
    """Why a receiver's statistic is off although every transmitter's is right."""
    variances, directions = np.linalg.eigh(target)
    excess = np.einsum("ij,ik,kj->j", directions, sample - target, directions)
    extra = np.average(excess, weights=(variances[0] / variances) ** 2)
    if extra > -noise / 2 and fits(target + extra * np.eye(len(target))):
        return f"as if the noise variance were {noise + 2 * extra:.4g}, not {noise:.4g}"
    return "the samples did not pass through this channel (is it transposed?)"
