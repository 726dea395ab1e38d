"""A recording's mean and second moments, entry by entry and along any direction."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._common.arguments import RealArray
from .batches import Batches
from .correlation import Correlation
from .estimates import Estimates, cosines

# One glitch widens a standard error as much as it moves the moment, and so would excuse itself.
# Scatter therefore counts up to this many times the standard error of Gaussian samples.
MAX_ERROR_INFLATION = 5


class Moments:
    """Every variance comes with a ceiling: the most that it could be in a correct recording."""

    def __init__(self, batches: Batches) -> None:
        self._batches, self._counts = batches, batches.counts
        self._products = batches.centred_products()
        self._excerpts = batches.excerpts - batches.mean[:, None]
        self.correlation = Correlation(self._excerpts)
        self.covariance = batches.covariance
        self.mean = Estimates.of(batches.sums, batches.counts)
        slowest = cosines(batches.sums, batches.counts)[:8]
        # Centring takes the mean's own covariance away from the second moments.
        self.centring_loss = slowest.T @ slowest / len(slowest)
        middle = len(self._counts) // 2
        self.halves = slice(middle), slice(middle, None)

    def entries(self, ceilings: RealArray) -> Estimates:
        """The upper triangle of the covariance, row by row."""
        rows, columns = np.triu_indices(len(ceilings))
        flat = self._products.reshape(len(self._counts), -1)
        sums = flat.take(rows * len(ceilings) + columns, axis=1)
        most, missed = self._gaussian_errors(self.correlation, self.covariance.diagonal(), ceilings)
        bounds = most[rows] * most[columns], missed[rows] * missed[columns]
        return Estimates.of(sums, self._counts, bounds)

    def power(self, ceilings: RealArray) -> Estimates:
        """The trace; its bounds hold even if all axes fluctuate together."""
        most, missed = self._gaussian_errors(self.correlation, self.covariance.diagonal(), ceilings)
        bounds = most.sum(keepdims=True) ** 2, missed.sum(keepdims=True) ** 2
        return Estimates.of(self._batch_powers[:, None], self._counts, bounds)

    def along(
        self, directions: RealArray, ceilings: RealArray, parts: Sequence[slice]
    ) -> Iterator[Estimates]:
        """The variance along each column, in each part of the recording, with a row of ceilings."""
        all_sums = np.einsum("bik,ik->bk", self._products @ directions, directions)
        correlation = Correlation(directions.T @ self._excerpts)
        for part, limits in zip(parts, ceilings, strict=True):
            sums, counts = all_sums[part], self._counts[part]
            errors = self._gaussian_errors(correlation, sums.sum(axis=0) / counts.sum(), limits)
            most, missed = np.square(errors) * self._counts.sum() / counts.sum()
            yield Estimates.of(sums, counts, (most, missed))

    def covariance_in(self, half: slice) -> RealArray:
        return self._products[half].sum(axis=0) / self._counts[half].sum()

    def relative_power(self, half: slice) -> float:
        """Over that of the whole recording."""
        power, whole = self.covariance_in(half).trace(), self.covariance.trace()
        return max(float(power / whole), 0.0) if whole > 0 else 1.0

    @cached_property
    def noisiest(self) -> tuple[RealArray, float]:
        """The direction in which the covariance is least certain, and its coupling to the others.

        The coupling is the root of the summed variances of that direction's off-diagonal entries:
        for many antennas, half the spectral norm of the sampling error.
        """
        replicas = cosines(self._products, self._counts)
        stacked = replicas.reshape(-1, replicas.shape[-1])
        sizes, directions = np.linalg.eigh(stacked.T @ stacked)
        direction = directions[:, -1]
        own = replicas @ direction @ direction
        return direction, float(np.sqrt(max(sizes[-1] - own @ own, 0) / len(replicas)))

    @property
    def typical_power(self) -> float:
        """The median over the batches, each about its own mean, which glitches do not move."""
        counts, sums, products = self._counts, self._batches.sums, self._batches.products
        powers = np.trace(products, axis1=1, axis2=2) - (sums**2).sum(axis=1) / counts
        return float(np.median(powers / counts))

    @property
    def unsteady(self) -> bool:
        """Whether the power scatters far more than that of a Gaussian signal of this spectrum."""
        # Centring turns a glitch into a constant in excerpts that miss it; count it at its size.
        variances = np.clip(self.covariance.diagonal(), 0, np.mean(self._excerpts**2, axis=(0, 2)))
        most, _ = self._gaussian_errors(self.correlation, variances, variances)
        return bool(self.power(variances).scatter[0] > most.sum() ** 2)

    @cached_property
    def _batch_powers(self) -> RealArray:
        return np.trace(self._products, axis1=1, axis2=2)

    def _gaussian_errors(
        self, correlation: Correlation, variances: RealArray, ceilings: RealArray
    ) -> tuple[RealArray, RealArray]:
        """The most standard error that each variance's scatter may claim, and that it can miss."""
        symbols = self._counts.sum()
        within, beyond = np.sqrt(
            np.multiply(correlation.split(self._counts[0], symbols), 2 / symbols)
        )
        return MAX_ERROR_INFLATION * within * ceilings, beyond * np.clip(variances, 0, ceilings)
