"""The tests of a recording's mean and second moments against a target, and what they can see."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD
from .._statistics.diagnosis import (
    DETECTION_PROBABILITY,
    EXPLANATION_LEVEL,
    describe_errors,
    percent,
    power_scaling,
    transmitter_cause,
)
from .batches import Batches
from .estimates import Estimates
from .moments import Moments
from .rounding import Rounding

_UNSTEADY = "the power is far from steady (bursts, gaps or glitches)"


class _Search(NamedTuple):
    """Directions in which one half of the recording is most wrong, measured in the other half."""

    estimates: Estimates  # for those directions, and last for the noisiest
    scores: RealArray  # for those directions, of an error with the sign that they were chosen for
    losses: RealArray  # by centring


class Comparison:
    """`target` is real-composite. All work is done in its eigenvectors, and in units of its norm.

    `tolerance` is a share of that norm, and `step` is the quantiser's.
    """

    def __init__(
        self, batches: Batches, target: RealArray, tolerance: float = 0.0, step: float = 0.0
    ) -> None:
        self._batches, self._target, self._step = batches, target, step
        variances, self._axes = np.linalg.eigh(target)
        self._silent = not variances[-1] > 0
        unit = float(batches.covariance.trace() or 1) if self._silent else float(variances[-1])
        unit = abs(unit)
        self._variances = np.maximum(variances, 0) / unit
        self._tolerance = 0.0 if self._silent else tolerance + NULL_THRESHOLD
        self._rounding = Rounding(target / unit, step / math.sqrt(unit))
        self._moments = Moments(batches.mapped(self._axes.T / math.sqrt(unit)))
        self._deviation = self._moments.covariance - np.diag(self._variances)
        self._ceilings = self._variances + self._allowed(np.eye(len(target)))

    def p_values(self) -> dict[str, float]:
        """Each check's p-value, after Bonferroni's correction for the tests that it holds."""
        searched = np.concatenate([search.scores for search in self._searches])
        second = min(_p_value(self._entry_scores()), _p_value(searched) / 2)
        reach = math.sqrt(self._tolerance) + self._rounding.offset(self._axes)
        p_values = {
            "power": _p_value(self._power_score()),
            "second_moments": 2 * second,
            "dc_offset": _p_value(self._moments.mean.scores(-reach, reach)),
        }
        return {check: min(value, 1.0) for check, value in p_values.items()}

    def _allowed(self, directions: RealArray) -> RealArray:
        """The error that is no fault, in the variance along each unit column."""
        reach = self._rounding.deviation(self._axes @ directions)
        return self._tolerance + reach * (2 * np.sqrt(self._variances @ directions**2) + reach)

    def _power_score(self) -> RealArray:
        total = self._variances.sum()
        allowed = self._tolerance * total + self._rounding.power
        low = total - allowed - self._moments.centring_loss.trace()
        return self._moments.power(self._ceilings).scores(low, total + allowed, True)

    def _entry_scores(self) -> RealArray:
        reach = self._rounding.deviation(self._axes)
        cross = np.outer(np.sqrt(self._variances) + reach / 2, reach)
        upper = rows, columns = np.triu_indices(len(reach))
        allowed = self._tolerance + (cross + cross.T)[upper]
        target, loss = np.diag(self._variances)[upper], self._moments.centring_loss[upper]
        low, high = target - allowed - np.maximum(loss, 0), target + allowed - np.minimum(loss, 0)
        return self._moments.entries(self._ceilings).scores(low, high, rows == columns)

    @cached_property
    def _searches(self) -> list[_Search]:
        """An error spread over many entries may be small in each, and large along one direction."""
        searches, moments = [], self._moments
        scales = [np.ones_like(self._ceilings)]
        if 0 < 2 * self._ceilings.min() < self._ceilings.max():  # weak axes get their own search
            scales.append(np.sqrt(self._ceilings))
        for chosen_in, tested_in in (moments.halves, moments.halves[::-1]):
            deviation = moments.covariance_in(chosen_in) - np.diag(self._variances)
            extremes = [
                np.linalg.eigh(deviation / np.outer(scale, scale))[1][:, [0, -1]] / scale[:, None]
                for scale in scales
            ]
            directions = np.column_stack([*extremes, moments.noisiest[0]])
            directions /= np.linalg.norm(directions, axis=0)
            target, allowed = self._variances @ directions**2, self._allowed(directions)
            losses = (moments.centring_loss @ directions * directions).sum(axis=0)
            estimates = moments.along(directions, target + allowed, tested_in)
            too_weak = np.arange(len(target)) % 2 == 0
            low = np.where(too_weak, target - allowed - losses, -np.inf)
            scores = estimates.scores(low, np.where(too_weak, np.inf, target + allowed), True)
            searches.append(_Search(estimates, scores[:-1], losses))
        return searches

    def _margins(self, level: float, chance: float) -> RealArray:
        """The largest excess and deficit, over all directions, that one half needs to show."""
        score = -special.ndtri(level)
        margins = [np.add(s.estimates.margins(score, chance), s.losses) for s in self._searches]
        return np.concatenate(margins, axis=1).max(axis=1)

    @cached_property
    def _error(self) -> float:
        size = float(np.abs(np.linalg.eigvalsh(self._deviation)).max())
        return math.inf if self._silent and size else size

    def error(self, level: float) -> tuple[float, float]:
        """The error in the spectral norm, over the target's, and its upper limit at this level.

        Along the true error's own direction, the measurement falls short by one margin at most.
        """
        if self._silent:
            return self._error, self._error
        return self._error, self._error + float(self._margins(level, 0.5)[1]) / math.sqrt(2)

    def detectable(self, level: float) -> float:
        """The `error` that is caught nine times in ten in any direction, or NaN if none is known.

        The direction that one half finds shows the error less at most its own `coupling`. Either
        half can catch it, and rounding may work against it as far as it is excused.
        """
        power, total = self._moments.covariance.trace(), self._variances.sum()
        if self._silent or not total / 3 < power < 3 * total:
            return math.nan  # these samples say little about the scatter of correct ones
        tests = sum(len(search.scores) for search in self._searches)
        chance = 1 - math.sqrt(1 - DETECTION_PROBABILITY)
        scale = max(1, total / power) * (1 + self._tolerance)
        excess, deficit = scale * self._margins(level / (2 * tests), chance)
        coupling = scale * math.sqrt(2) * self._moments.noisiest[1]
        if excess > 0.5:
            return math.nan
        # An excess brings scatter of its own, even to a signal of constant modulus.
        least = 8 * (1 - special.ndtri(level / (2 * tests))) ** 2 / self._batches.symbols
        noise = max((excess + coupling) / (1 - excess), deficit + coupling, least)
        reach = self._rounding.largest_deviation
        return float(self._tolerance + 2 * reach * (2 + reach) + noise)

    @property
    def leakage(self) -> float:
        """The share of the power that lies where the target has none."""
        variances = self._moments.covariance.diagonal()
        nulls = self._variances <= NULL_THRESHOLD
        return float(variances[nulls].sum() / variances.sum()) if variances.sum() > 0 else 0.0

    @property
    def correlation_span(self) -> int:
        variances, mean = self._moments.covariance.diagonal(), self._moments.mean.values
        live = variances > NULL_THRESHOLD * variances.max() + 1e-12 * mean @ mean
        return self._moments.correlation.span(live)

    def symptom(self) -> str:
        words = describe_errors(self._batches.covariance, self._target)
        if not self._silent and self.leakage > NULL_THRESHOLD:
            words += f"; {percent(self.leakage)} of its power lies where the target has none"
        return words

    def cause(self) -> str:
        """A transmitter's likely mistake, or an empty string."""
        sample, total = self._batches.covariance, self._variances.sum()
        if self._silent or not self._moments.unsteady:
            return transmitter_cause(sample, self._target, self.fits)
        gain, typical = sample.trace() / self._target.trace(), self._moments.typical_power / total
        if 0.8 < gain < 1.25 or 0.8 < typical < 1.25:
            return _UNSTEADY
        return f"{power_scaling(gain)}; also, {_UNSTEADY}"

    def fits(self, candidate: RealArray) -> bool:
        """Whether this other target accounts for all but a twentieth of the error."""
        sample = self._batches.covariance
        if np.linalg.norm(sample - candidate) >= np.linalg.norm(sample - self._target):
            return False
        other = Comparison(self._batches, candidate, min(self._error, 1) / 20, self._step)
        p_values = other.p_values()
        return min(p_values["power"], p_values["second_moments"]) > EXPLANATION_LEVEL

    def offset_in_words(self) -> str:
        power = float(self._batches.mean @ self._batches.mean)
        share = percent(power / (power + self._batches.covariance.trace()))
        return f"A DC offset of magnitude {math.sqrt(power):.3g} holds {share} of the power"


def _p_value(scores: RealArray) -> float:
    """For two-sided tests."""
    return 2 * len(scores) * float(special.ndtr(-scores.max()))
