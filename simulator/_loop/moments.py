"""The loop behind `simulate`: every user's joint second moments of ``(x_k, y_k)``."""

import functools
from typing import NamedTuple

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import inlined, kernel
from .chunks import Chunks, aligned
from .generator import Source
from .lanes import (
    LANES,
    REGISTER,
    add_totals,
    load,
    load_register,
    multiply_add,
    spread,
    store,
    zero_register,
)
from .link import Indices, Link
from .step import load_rows, step

# Symbols sent before their products are summed; the samples stay in the cache meanwhile.
_BLOCK = 256
_STEPS = _BLOCK // LANES
# A tile is the products of two pairs of adjacent rows with a third pair.
TILE = 8


class Samples(NamedTuple):
    """What goes into the loop and comes out of it as samples; either array may be empty."""

    given: RealArray  # the rows of x
    start: int  # the symbol in its first column
    excerpts: RealArray  # (stretches, rows of x and y, symbols), to be filled
    period: int  # a stretch starts at each multiple of it


def joint_moments(link: Link, source: Source, chunks: Chunks) -> list[RealArray]:
    """For each user, the mean of ``z @ z.T`` over all symbols, with ``z = [x_k; y_k]`` real."""
    tiles, positions = tiling(link)
    size, nothing = len(tiles) * TILE, Samples(np.empty((0, 0)), 0, np.empty((0, 0, 0)), 1)

    def send(work: RealArray, first: int, count: int, out: RealArray) -> None:
        _sum_products(link, source, tiles, first, count, nothing, work, out)

    total, lost = np.zeros(size), np.zeros(size)
    for sums in chunks.run(send, lambda: new_work(link), size):
        _add_compensated(sums, total, lost)
    total /= chunks.symbols
    return [total[position] for position in positions]


def new_work(link: Link) -> RealArray:
    """Room for one step's codewords and distorted x, and then for each step's x and y."""
    d, x, y = link.d_rows[-1], link.x_rows[-1], link.y_rows[-1]
    return aligned((d + x) * LANES + (x + y + 1) * _BLOCK)


def user_rows(link: Link) -> list[tuple[int, ...]]:
    """Where each user's ``[x_k; y_k]`` lies among all rows of x and then y."""
    x, y = link.x_rows.tolist(), (link.x_rows[-1] + link.y_rows).tolist()
    return [(*range(*x[k : k + 2]), *range(*y[k : k + 2])) for k in range(len(x) - 1)]


def tiling(link: Link) -> tuple[Indices, list[Indices]]:
    """Tiles that cover each user's lower triangle, and where each matrix entry's sum ends up."""
    return _tiling(tuple(user_rows(link)))


@functools.lru_cache(maxsize=16)
def _tiling(users: tuple[tuple[int, ...], ...]) -> tuple[Indices, list[Indices]]:
    tiles: list[tuple[int, int, int]] = []
    positions = []
    for rows in users:
        position = np.zeros((len(rows), len(rows)), dtype=np.int64)
        for b in range(len(rows) - 2, -1, -4):  # these four rows stay in the first-level cache
            a = max(b - 2, 0)
            for c in range(0, b + 2, 2):
                sums = len(tiles) * TILE + np.arange(TILE).reshape(4, 2)
                position[[a, a + 1, b, b + 1], c : c + 2] = sums
                tiles.append((rows[a], rows[b], rows[c]))
        positions.append(np.tril(position) + np.tril(position, -1).T)
    return np.array(tiles, dtype=np.int64) * LANES, positions


@kernel
def _sum_products(
    link: Link,
    source: Source,
    tiles: Indices,
    first: int,
    count: int,
    samples: Samples,
    work: RealArray,
    out: RealArray,
) -> None:
    """Send `count` symbols. `out` gets the tiles' sums and, if it has room, each row's own."""
    distorted, x_size = link.d_rows[-1] * LANES, link.x_rows[-1] * LANES
    rows = link.x_rows[-1] + link.y_rows[-1]
    # A spare row keeps the steps from all falling on the same sets of the cache.
    block, stride = distorted + x_size, (rows + 1) * LANES
    for index in range(len(out)):
        out[index] = 0.0
    for start in range(first - first % LANES, first + count, _BLOCK):
        left = first + count - start
        steps = min(_STEPS, (left + LANES - 1) // LANES)
        for index in range(steps):
            x, symbol = block + index * stride, start + index * LANES
            load_rows(samples.given, symbol - samples.start, work, x)
            step(link, source, symbol, work, 0, x, distorted, x + x_size)
            if len(samples.excerpts):
                _keep(samples, symbol, work, x)
        _clear(work, block, stride, 0, first - start)
        _clear(work, block + (steps - 1) * stride, stride, left - (steps - 1) * LANES, LANES)
        _add_tiles(tiles, work, block, stride, steps, out)
        for row in range(len(out) - len(tiles) * TILE):
            total = spread(0.0)
            for index in range(steps):
                total = total + load(work, block + index * stride + row * LANES)
            store(work, distorted, total)
            for lane in range(LANES):
                out[len(tiles) * TILE + row] += work[distorted + lane]


@inlined
def _keep(samples: Samples, symbol: int, work: RealArray, x: int) -> None:
    stretches, rows, length = samples.excerpts.shape
    stretch, column = symbol // samples.period, symbol % samples.period
    if stretch < stretches and column < length:
        for row in range(rows):
            at = (stretch * rows + row) * length + column
            store(samples.excerpts, at, load(work, x + row * LANES))


@inlined
def _clear(work: RealArray, x: int, stride: int, start: int, stop: int) -> None:
    """Zero these lanes of one step: they hold symbols outside the range that is summed."""
    for lane in range(start, stop):
        for row in range(0, stride, LANES):
            work[x + row + lane] = 0.0


@inlined
def _add_tiles(
    tiles: Indices, work: RealArray, block: int, stride: int, steps: int, out: RealArray
) -> None:
    for tile in range(len(tiles)):
        a, b, c = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero_register()
        for index in range(steps):
            for register in range(LANES // REGISTER):
                lane = block + index * stride + register * REGISTER
                a0, a1 = load_register(work, lane + a), load_register(work, lane + a + LANES)
                b0, b1 = load_register(work, lane + b), load_register(work, lane + b + LANES)
                c0, c1 = load_register(work, lane + c), load_register(work, lane + c + LANES)
                s0, s1 = multiply_add(a0, c0, s0), multiply_add(a0, c1, s1)
                s2, s3 = multiply_add(a1, c0, s2), multiply_add(a1, c1, s3)
                s4, s5 = multiply_add(b0, c0, s4), multiply_add(b0, c1, s5)
                s6, s7 = multiply_add(b1, c0, s6), multiply_add(b1, c1, s7)
        add_totals(out, tile * TILE, (s0, s1, s2, s3, s4, s5, s6, s7))


@kernel
def _add_compensated(sums: RealArray, total: RealArray, lost: RealArray) -> None:
    """Kahan's sum: round-off must not lend a singular signal power, however long the run."""
    for chunk in range(len(sums)):
        for index in range(len(total)):
            term = sums[chunk, index] - lost[index]
            updated = total[index] + term
            lost[index] = (updated - total[index]) - term
            total[index] = updated
