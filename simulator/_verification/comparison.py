"""Student's tests of a recording's mean and second moments, entry by entry in the target's axes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD
from .._statistics.diagnosis import DETECTION_PROBABILITY
from .batches import Batches

CHECKS = ("power", "second_moments", "dc_offset")

# One glitch widens a standard error as much as it moves the moment, and so would excuse itself.
# Standard errors therefore count up to this many times those of Gaussian samples.
_MAX_ERROR_INFLATION = 5


@dataclass(frozen=True)
class Allowance:
    """What is no fault in a recording."""

    tolerance: float  # a share of the target's largest variance
    step: float  # of the quantiser
    span: int  # of the correlation in time


class Comparison:
    """All matrices are real-composite, in the eigenvectors of the target."""

    def __init__(self, batches: Batches, target: RealArray, allowance: Allowance) -> None:
        variances, axes = np.linalg.eigh(target)
        self._variances = variances = np.maximum(variances, 0)
        self._freedom = batches.freedom
        turned = batches.mapped(axes.T)
        products = turned.centred_products()
        self._mean, self._mean_errors = turned.average(turned.sums)
        self._moments, self._moment_errors = turned.average(products)
        self._power, self._power_error = turned.average(np.trace(products, axis1=1, axis2=2))
        self._deviation = self._moments - np.diag(variances)
        self._tolerance = allowance.tolerance + NULL_THRESHOLD
        # Rounding moves a sample by at most `reach` along each axis, however the two correlate.
        self._reach = allowance.step / 2 * np.abs(axes).sum(axis=0)
        cross = np.outer(np.sqrt(variances) + self._reach, self._reach)
        self._rounding = cross + cross.T
        largest = variances + self._tolerance * variances[-1] + self._rounding.diagonal()
        max_error = _MAX_ERROR_INFLATION * math.sqrt(2 * (allowance.span + 1) / batches.symbols)
        limits = max_error * np.outer(np.sqrt(largest), np.sqrt(largest))
        self.erratic = bool(self._power_error > max_error * self._power)
        self._moment_errors = np.minimum(self._moment_errors, limits)
        self._power_error = np.minimum(self._power_error, limits.trace())

    def p_values(self) -> dict[str, float]:
        """Each check's p-value, after Bonferroni's correction for the entries that it holds."""
        rows, largest = len(self._variances), self._variances[-1]
        total = self._variances.sum()
        allowed = self._tolerance * total + self._rounding.trace()
        power = _variance_scores(self._power, self._power_error, total, allowed)
        offset = math.sqrt(self._tolerance * largest) + self._reach
        offsets = _scores(np.abs(self._mean) - offset, self._mean_errors)
        scores = float(power), self._moment_score(), offsets.max()
        counts = 1, rows * (rows + 1) / 2, rows
        return {
            check: min(1.0, 2 * count * float(special.stdtr(self._freedom, -score)))
            for check, score, count in zip(CHECKS, scores, counts, strict=True)
        }

    def _moment_score(self) -> float:
        tolerated = self._tolerance * self._variances[-1]
        allowed, errors = tolerated + self._rounding, self._moment_errors
        scores = _scores(np.abs(self._deviation) - allowed, errors)
        diagonals = self._moments.diagonal(), errors.diagonal(), self._variances, allowed.diagonal()
        np.fill_diagonal(scores, _variance_scores(*diagonals))
        # An error spread over many entries may be within the tolerance in each, and not in all.
        # Its worst direction can exceed this sum of margins only if some entry exceeds its own.
        sizes, directions = np.linalg.eigh(self._deviation)
        worst = np.abs(directions[:, np.abs(sizes).argmax()])
        excess = np.abs(sizes).max() - tolerated - worst @ self._rounding @ worst
        return max(scores.max(), float(_scores(excess, worst @ self._cautious_errors() @ worst)))

    def _cautious_errors(self) -> RealArray:
        """A variance that came out low by chance has too low a standard error as well."""
        errors, measured = self._moment_errors.copy(), self._moments.diagonal()
        low = (measured > 0) & (measured < self._variances)
        errors[low, low] *= self._variances[low] / measured[low]
        return errors

    def error(self, level: float) -> tuple[float, float]:
        """The error in the spectral norm, over the target's, and its upper limit at this level."""
        size = float(np.linalg.norm(self._deviation, 2))
        margins = self._critical(level) * self._cautious_errors()
        return self._relative(size), self._relative(size + float(np.linalg.norm(margins, 2)))

    def detectable(self, level: float) -> float:
        """The relative error in any one entry that is caught nine times in ten."""
        deviations = self._critical(level) + special.ndtri(DETECTION_PROBABILITY)
        margin = (deviations * self._moment_errors + self._rounding).max()
        return self._tolerance + self._relative(float(margin))

    @property
    def leakage(self) -> float:
        """The share of the power that lies where the target has none."""
        nulls = self._variances <= NULL_THRESHOLD * self._variances[-1]
        return float(self._moments.diagonal()[nulls].sum() / self._power) if self._power else 0.0

    def _critical(self, level: float) -> float:
        rows = len(self._variances)
        return float(-special.stdtrit(self._freedom, level / (rows * (rows + 1))))

    def _relative(self, size: float) -> float:
        largest = float(self._variances[-1])
        return size / largest if largest else math.inf if size else 0.0


def _scores(excess: ArrayLike, errors: ArrayLike) -> RealArray:
    """A moment of a finite alphabet may have no scatter at all; then any excess is certain."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.greater(excess, 0), np.divide(excess, errors), 0.0)


def _variance_scores(
    measured: RealArray, errors: RealArray, target: RealArray, allowed: RealArray
) -> RealArray:
    """The lesser of two scores, to hold from QAM's symmetric law to the Gaussian's skewed one.

    The second is on the cube-root scale, where a chi-square is symmetric (Wilson and Hilferty).
    """
    measured = np.maximum(measured, 0)
    nearest = np.clip(measured, np.maximum(target - allowed, 0), target + allowed)
    excess = 3 * np.abs(np.cbrt(measured) - np.cbrt(nearest)) * measured
    plain = _scores(np.abs(measured - nearest), errors)
    scores = np.minimum(plain, _scores(excess, errors * np.cbrt(nearest)))
    return np.where((measured == 0) & (nearest > 0), np.inf, scores)
