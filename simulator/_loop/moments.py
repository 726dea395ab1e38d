"""The loop behind `simulate`: every user's joint second moments of ``(x_k, y_k)``."""

import functools

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled, kernel
from .chunks import Chunks, aligned
from .generator import Source
from .lanes import LANES, REGISTER, add_totals, load_register, multiply_add, zero_register
from .link import Indices, Link
from .step import step

# Symbols sent before their products are summed; the samples stay in the cache meanwhile.
_BLOCK = 256
_STEPS = _BLOCK // LANES
# A tile is the products of two pairs of adjacent rows with a third pair.
_TILE = 8


def joint_moments(link: Link, source: Source, chunks: Chunks) -> list[RealArray]:
    """For each user, the mean of ``z @ z.T`` over all symbols, with ``z = [x_k; y_k]`` real."""
    tiles, positions = _tiling(tuple(link.x_rows.tolist()), tuple(link.y_rows.tolist()))
    samples = (link.x_rows[-1] + link.y_rows[-1]) * _BLOCK
    samples += (link.d_rows[-1] + link.x_rows[-1]) * LANES
    size = len(tiles) * _TILE

    def send(work: RealArray, first: int, count: int, out: RealArray) -> None:
        _sum_products(link, source, tiles, first, count, work, out)

    total, lost = np.zeros(size), np.zeros(size)
    for sums in chunks.run(send, lambda: aligned(samples), size):
        _add_compensated(sums, total, lost)
    total /= chunks.symbols
    return [total[position] for position in positions]


@functools.lru_cache(maxsize=16)
def _tiling(x_rows: tuple[int, ...], y_rows: tuple[int, ...]) -> tuple[Indices, list[Indices]]:
    """Tiles that cover each user's lower triangle, and where each matrix entry's sum ends up."""
    tiles: list[tuple[int, int, int]] = []
    positions = []
    for k in range(len(x_rows) - 1):
        rows = [*range(*x_rows[k : k + 2]), *(x_rows[-1] + r for r in range(*y_rows[k : k + 2]))]
        position = np.zeros((len(rows), len(rows)), dtype=np.int64)
        for c in range(0, len(rows), 2):
            for a in range(c, len(rows), 4):
                b = min(a + 2, len(rows) - 2)
                sums = len(tiles) * _TILE + np.arange(_TILE).reshape(4, 2)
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
    work: RealArray,
    out: RealArray,
) -> None:
    # `work` holds one step's codewords and distorted x, then each step's x and y.
    distorted, x_size = link.d_rows[-1] * LANES, link.x_rows[-1] * LANES
    block = distorted + x_size
    stride = x_size + link.y_rows[-1] * LANES
    for index in range(len(out)):
        out[index] = 0.0
    for done in range(0, count, _BLOCK):
        steps = min(_STEPS, (count - done + LANES - 1) // LANES)
        for index in range(steps):
            x = block + index * stride
            step(link, source, first + done + index * LANES, work, 0, x, distorted, x + x_size)
        for lane in range(count - done - (steps - 1) * LANES, LANES):  # past the last symbol
            for row in range(0, stride, LANES):
                work[block + (steps - 1) * stride + row + lane] = 0.0
        _add_tiles(tiles, work, block, stride, steps, out)


@compiled(inline="always")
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
        add_totals(out, tile * _TILE, (s0, s1, s2, s3, s4, s5, s6, s7))


@kernel
def _add_compensated(sums: RealArray, total: RealArray, lost: RealArray) -> None:
    """Kahan's sum: round-off must not lend a singular signal power, however long the run."""
    for chunk in range(len(sums)):
        for index in range(len(total)):
            term = sums[chunk, index] - lost[index]
            updated = total[index] + term
            lost[index] = (updated - total[index]) - term
            total[index] = updated
