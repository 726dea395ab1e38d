"""Moments summed over consecutive batches, whose scatter measures the moments' uncertainty."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._common.arguments import RealArray

EXCERPT = 2048
LEAST_EXCERPTS = 8


@dataclass(frozen=True)
class Batches:
    """For each batch, the number of samples ``z``, and the sums of ``z`` and of ``z @ z.T``.

    `excerpts` are evenly spread stretches of ``z`` itself, of shape ``(stretches, rows, length)``.
    """

    counts: RealArray
    sums: RealArray
    products: RealArray
    excerpts: RealArray

    @cached_property
    def symbols(self) -> int:
        return round(self.counts.sum())

    @cached_property
    def mean(self) -> RealArray:
        return self.sums.sum(axis=0) / self.counts.sum()

    @cached_property
    def covariance(self) -> RealArray:
        """About the mean."""
        return self.products.sum(axis=0) / self.counts.sum() - np.outer(self.mean, self.mean)

    def centred_products(self) -> RealArray:
        """Each batch's sum of ``(z - mean) @ (z - mean).T``."""
        halves = self.sums - np.outer(self.counts, self.mean / 2)
        pairs = np.stack([halves, np.broadcast_to(self.mean, halves.shape)], axis=1)
        cross = pairs.transpose(0, 2, 1) @ pairs[:, ::-1].copy()
        return np.subtract(self.products, cross, out=cross)

    def merged(self, factor: int) -> Self:
        """With every `factor` neighbours made one."""
        starts = np.arange(0, len(self.counts), factor)
        counts, sums, products = (
            np.add.reduceat(part, starts) for part in (self.counts, self.sums, self.products)
        )
        return type(self)(counts, sums, products, self.excerpts)

    def mapped(self, matrix: RealArray) -> Self:
        """The batches of ``matrix @ z``."""
        products = matrix @ self.products @ matrix.T
        return type(self)(self.counts, self.sums @ matrix.T, products, matrix @ self.excerpts)

    def with_scatter_of(self, part: Self, symbols: float) -> Self:
        """The same mean and covariance, but as uncertain as `symbols` samples like `part`'s."""
        stretch = symbols / part.symbols
        counts, root = stretch * part.counts, math.sqrt(stretch)
        sums = root * (part.sums - np.outer(part.counts, part.mean))
        scatter = part.centred_products() - np.multiply.outer(part.counts, part.covariance)
        cross = sums[:, :, None] * self.mean
        products = root * scatter + cross + cross.transpose(0, 2, 1)
        products += np.multiply.outer(counts, self.covariance + np.outer(self.mean, self.mean))
        excerpts = part.excerpts + (self.mean - part.mean)[:, None]
        return type(self)(counts, sums + np.outer(counts, self.mean), products, excerpts)


class Accumulator:
    """Makes `Batches` of a stream in fixed memory.

    `symbols` is the length expected. If more come, batches and excerpts move twice as far apart.
    """

    def __init__(self, rows: int, symbols: int) -> None:
        # The tests' cost grows with the batches' memory, so many rows get fewer of them.
        batches = 256 if rows <= 32 else 128 if symbols > 128 * rows else 64
        excerpts = 2 * LEAST_EXCERPTS
        self._counts, self._sums = np.zeros(batches), np.zeros((batches, rows))
        self._products = np.zeros((batches, rows, rows))
        self._excerpts = np.empty((excerpts, rows, EXCERPT))
        self._length = math.ceil(symbols / batches)
        self._spacing = max(EXCERPT, math.ceil(symbols / excerpts))
        self._done = 0

    def add(self, block: RealArray) -> None:
        """Take the next ``(rows, symbols)`` samples, which are not kept."""
        stop = self._done + block.shape[1]
        self._make_room(stop)
        self._sum(block)
        for index in range(self._done // self._spacing, math.ceil(stop / self._spacing)):
            offset = index * self._spacing - self._done
            part = block[:, max(offset, 0) : max(offset + EXCERPT, 0)]
            filled = max(-offset, 0)
            self._excerpts[index, :, filled : filled + part.shape[1]] = part
        self._done = stop

    def _make_room(self, symbols: int) -> None:
        while symbols > self._length * len(self._counts):
            self._length *= 2
            for array in (self._counts, self._sums, self._products):
                array[: len(array) // 2] = array[::2] + array[1::2]
                array[len(array) // 2 :] = 0
        while symbols > self._spacing * len(self._excerpts):
            self._spacing *= 2
            self._excerpts[: len(self._excerpts) // 2] = self._excerpts[::2]

    def _sum(self, block: RealArray) -> None:
        """In three steps at most: the rest of a batch, whole batches, and the start of the next."""
        start, size = 0, block.shape[1]
        while start < size:
            first, filled = divmod(self._done + start, self._length)
            length = min(self._length - filled, size - start)
            count = 1 if filled else (size - start) // length
            parts = block[:, start : start + count * length].reshape(-1, count, length)
            parts, batches = parts.transpose(1, 0, 2), slice(first, first + count)
            self._counts[batches] += length
            self._sums[batches] += parts.sum(axis=2)
            self._products[batches] += parts @ parts.transpose(0, 2, 1)
            start += count * length

    def batches(self) -> Batches:
        """Of all that was added; add nothing afterwards."""
        used = np.count_nonzero(self._counts)
        if self._spacing == EXCERPT and self._done < LEAST_EXCERPTS * EXCERPT:
            started = self._excerpts[: math.ceil(self._done / EXCERPT)]
            excerpts = np.concatenate(list(started), axis=1)[None, :, : self._done]
        else:
            excerpts = self._excerpts[: (self._done - EXCERPT) // self._spacing + 1]
        return Batches(self._counts[:used], self._sums[:used], self._products[:used], excerpts)


def batches_of(samples: RealArray) -> Batches:
    """Of one ``(rows, symbols)`` array."""
    sums = Accumulator(*samples.shape)
    sums.add(samples)
    return sums.batches()
