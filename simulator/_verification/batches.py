"""Moments summed over consecutive batches, whose scatter measures the moments' uncertainty."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._common.arguments import RealArray
from .blocks import BLOCK

MOST_BATCHES = 256


@dataclass(frozen=True)
class Batches:
    """For each batch, the number of samples ``z``, and the sums of ``z`` and of ``z @ z.T``."""

    counts: RealArray
    sums: RealArray
    products: RealArray

    @classmethod
    def of(cls, blocks: Iterable[RealArray], rows: int) -> Self:
        """One pass over a stream of unknown length; batches double whenever there are too many."""
        counts, sums = np.zeros(MOST_BATCHES), np.zeros((MOST_BATCHES, rows))
        products = np.zeros((MOST_BATCHES, rows, rows))
        done = length = 0
        for block in blocks:
            size = block.shape[1]
            length = length or -(-size // MOST_BATCHES)
            if done + size > length * MOST_BATCHES:
                length *= 2
                for array in (counts, sums, products):
                    array[: MOST_BATCHES // 2] = array[::2] + array[1::2]
                    array[MOST_BATCHES // 2 :] = 0
            for start in range(0, size, min(length, BLOCK)):
                part, batch = block[:, start : start + length], (done + start) // length
                counts[batch] += part.shape[1]
                sums[batch] += part.sum(axis=1)
                products[batch] += part @ part.T
            done += size
        used = np.count_nonzero(counts)
        return cls(counts[:used], sums[:used], products[:used])

    @property
    def symbols(self) -> int:
        return int(self.counts.sum())

    @property
    def mean(self) -> RealArray:
        return self.sums.sum(axis=0) / self.symbols

    @property
    def covariance(self) -> RealArray:
        """About the mean."""
        return self.centred_products().sum(axis=0) / self.symbols

    def centred_products(self) -> RealArray:
        mean = self.mean
        cross = (self.sums - self.counts[:, None] * mean / 2)[:, :, None] * mean
        return self.products - cross - cross.transpose(0, 2, 1)

    def merged(self, factor: int) -> Self:
        """With every `factor` neighbours made one."""
        starts = np.arange(0, len(self.counts), factor)
        parts = (self.counts, self.sums, self.products)
        return type(self)(*(np.add.reduceat(part, starts) for part in parts))

    def mapped(self, matrix: RealArray) -> Self:
        """The batches of ``matrix @ z``."""
        return type(self)(self.counts, self.sums @ matrix.T, matrix @ self.products @ matrix.T)

    def average(self, sums: RealArray) -> tuple[RealArray, RealArray]:
        """The mean per sample of a quantity summed by batch, and its standard error."""
        mean = sums.sum(axis=0) / self.symbols
        residuals = sums - np.multiply.outer(self.counts, mean)
        shrinkage = 1 - (self.counts**2).sum() / self.symbols**2
        return mean, np.sqrt((residuals**2).sum(axis=0) / shrinkage) / self.symbols

    @property
    def freedom(self) -> float:
        """The standard errors' degrees of freedom; a short last batch counts for less than one."""
        return float(self.symbols**2 / (self.counts**2).sum() - 1)
