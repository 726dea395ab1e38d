"""One step of the link: codewords, precoding, hardware, channel and noise for `LANES` symbols.

A signal lies in a flat work array from some offset on, one real row of `LANES` symbols after
another.
"""

import math

from .._common.arguments import RealArray
from .._common.compilation import compiled, kernel
from .generator import Source, draw_gaussian, draw_qam
from .lanes import LANES, WIDE, load, load_one, multiply_add, spread, store
from .link import Indices, Link

# Streams of random numbers are numbered by kind, user and antenna, so that one user's noise does
# not change with another's number of streams.
_DISTORTION_STREAMS = 1 << 30
_NOISE_STREAMS = 1 << 31
_STREAMS_PER_USER = 1 << 16

# Input rows that stay in the first-level cache while every output row takes its share of them.
_PANEL = 128


@kernel
def step(
    link: Link, source: Source, symbol: int, work: RealArray, d: int, x: int, distorted: int, y: int
) -> None:
    """Send the symbols from number `symbol` on; the other numbers are where the signals lie.

    Codewords and samples that `link` says are given must be at `d` and `x` already. With transmit
    distortion, x plus the distortion goes to `distorted`, which may be `x` if that is not needed.
    """
    users, mixed, distorts = len(link.noise_scales), len(link.mixers) > 0, len(link.distortion) > 0
    matrix = 0
    for k in range(users):
        columns, rows = link.d_rows[k + 1] - link.d_rows[k], link.x_rows[k + 1] - link.x_rows[k]
        d_k, x_k = d + link.d_rows[k] * LANES, x + link.x_rows[k] * LANES
        if not link.given[k]:
            draw_codewords(source, k, symbol, link.levels, link.d_rows[k], columns // 2, work, d_k)
        if columns:
            multiply(link.precoders, matrix, rows, columns, work, d_k, x_k)
            matrix += rows * columns
        if mixed:
            _mix(link.mixers, 4 * k, rows // 2, work, x_k)
    if distorts:
        _distort(link, source, symbol, work, x, distorted, y)
        x = distorted
    for k in range(users):
        antennas, y_k = (link.y_rows[k + 1] - link.y_rows[k]) // 2, y + link.y_rows[k] * LANES
        for index in range(antennas):
            stream, scale = _NOISE_STREAMS + k * _STREAMS_PER_USER + index, link.noise_scales[k]
            if distorts:  # two independent circular Gaussians sum to one
                extra = link.distortion[(link.x_rows[-1] + link.y_rows[k]) // 2 + index]
                scale = math.sqrt(scale * scale + extra * extra)
            real, imag = y_k + index * LANES, y_k + (antennas + index) * LANES
            draw_gaussian(source, stream, symbol, scale, work, real, imag)
    rows, columns = link.channel.shape
    for first in range(0, columns, _PANEL):
        width = min(_PANEL, columns - first)
        _add_product(link.channel, first, columns, rows, width, work, x + first * LANES, y)
    if mixed:
        for k in range(users):
            antennas, y_k = (link.y_rows[k + 1] - link.y_rows[k]) // 2, y + link.y_rows[k] * LANES
            _mix(link.mixers, 4 * (users + k), antennas, work, y_k)


@compiled(inline="always")
def draw_codewords(
    source: Source,
    user: int,
    symbol: int,
    levels: Indices,
    first_row: int,
    streams: int,
    work: RealArray,
    d: int,
) -> None:
    """One user's ``[Re d; Im d]``, whose alphabets are those of `levels` from `first_row` on."""
    for index in range(streams):
        stream = user * _STREAMS_PER_USER + index
        real, imag = d + index * LANES, d + (streams + index) * LANES
        axes = levels[first_row + index], levels[first_row + streams + index]
        if axes[0]:
            draw_qam(source, stream, symbol, axes, work, real, imag)
        else:
            draw_gaussian(source, stream, symbol, 1.0, work, real, imag)


@compiled(inline="always")
def load_rows(given: RealArray, column: int, work: RealArray, target: int) -> None:
    """Copy `LANES` columns of a contiguous (rows, symbols) array into the work array."""
    rows, symbols = given.shape
    for row in range(rows):
        store(work, target + row * LANES, load(given, row * symbols + column))


@compiled(inline="always")
def _distort(
    link: Link, source: Source, symbol: int, work: RealArray, x: int, target: int, spare: int
) -> None:
    """``target = x + distortion``; two rows at `spare` are overwritten."""
    for k in range(len(link.noise_scales)):
        start, antennas = link.x_rows[k], (link.x_rows[k + 1] - link.x_rows[k]) // 2
        for index in range(antennas):
            stream = _DISTORTION_STREAMS + k * _STREAMS_PER_USER + index
            scale = link.distortion[start // 2 + index]
            draw_gaussian(source, stream, symbol, scale, work, spare, spare + LANES)
            for part in range(2):
                row = (start + part * antennas + index) * LANES
                store(work, target + row, load(work, x + row) + load(work, spare + part * LANES))


@compiled(inline="always")
def multiply(
    matrix: RealArray, at: int, rows: int, columns: int, work: RealArray, source: int, target: int
) -> None:
    """``target = matrix @ source``, for the matrix that starts `at` a flat offset."""
    for row in range(rows):
        store(work, target + row * LANES, spread(0.0))
    _add_product(matrix, at, columns, rows, columns, work, source, target)


@compiled(inline="always")
def _add_product(
    matrix: RealArray,
    at: int,
    stride: int,
    rows: int,
    columns: int,
    work: RealArray,
    source: int,
    target: int,
) -> None:
    """``target += matrix @ source``, for an even number of rows, with the sums in registers."""
    in_fours = rows - rows % 4 if WIDE else 0  # four rows' sums need AVX-512's 32 registers
    for row in range(0, in_fours, 4):
        out, first = target + row * LANES, at + row * stride
        a, b = load(work, out), load(work, out + LANES)
        c, d = load(work, out + 2 * LANES), load(work, out + 3 * LANES)
        for column in range(columns):
            value, entry = load(work, source + column * LANES), first + column
            a = multiply_add(value, load_one(matrix, entry), a)
            b = multiply_add(value, load_one(matrix, entry + stride), b)
            c = multiply_add(value, load_one(matrix, entry + 2 * stride), c)
            d = multiply_add(value, load_one(matrix, entry + 3 * stride), d)
        store(work, out, a)
        store(work, out + LANES, b)
        store(work, out + 2 * LANES, c)
        store(work, out + 3 * LANES, d)
    for row in range(in_fours, rows, 2):
        out, first = target + row * LANES, at + row * stride
        a, b = load(work, out), load(work, out + LANES)
        for column in range(columns):
            value, entry = load(work, source + column * LANES), first + column
            a = multiply_add(value, load_one(matrix, entry), a)
            b = multiply_add(value, load_one(matrix, entry + stride), b)
        store(work, out, a)
        store(work, out + LANES, b)


@kernel
def _mix(mixers: RealArray, at: int, antennas: int, work: RealArray, signal: int) -> None:
    """Apply the 2x2 matrix that starts `at` a flat offset to each antenna's I and Q."""
    for antenna in range(antennas):
        real, imag = signal + antenna * LANES, signal + (antennas + antenna) * LANES
        i, q = load(work, real), load(work, imag)
        store(work, real, i * load_one(mixers, at) + q * load_one(mixers, at + 1))
        store(work, imag, i * load_one(mixers, at + 2) + q * load_one(mixers, at + 3))
