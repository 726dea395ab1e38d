"""One step of the link: codewords, precoding, channel and noise for `LANES` symbols.

A signal lies in a flat work array from some offset on, one real row of `LANES` symbols after
another.
"""

from .._common.arguments import RealArray
from .._common.compilation import compiled, kernel
from .generator import Source, draw_gaussian, draw_qam
from .lanes import LANES, WIDE, load, load_one, multiply_add, spread, store
from .link import Link

# Streams of random numbers are numbered by kind, user and antenna, so that one user's noise does
# not change with another's number of streams.
_NOISE_STREAMS = 1 << 31
_STREAMS_PER_USER = 1 << 16

# Input rows that stay in the first-level cache while every output row takes its share of them.
_PANEL = 128


@kernel
def transmit(
    link: Link, source: Source, symbol: int, work: RealArray, d: int, x: int, y: int
) -> None:
    """Send the symbols from number `symbol` on; `d`, `x` and `y` are where the samples go."""
    users, impaired = len(link.noise_scales), len(link.mixers) > 0
    matrix = 0
    for k in range(users):
        streams = (link.d_rows[k + 1] - link.d_rows[k]) // 2
        rows = link.x_rows[k + 1] - link.x_rows[k]
        d_k, x_k = d + link.d_rows[k] * LANES, x + link.x_rows[k] * LANES
        for index in range(streams):
            stream = k * _STREAMS_PER_USER + index
            real, imag = d_k + index * LANES, d_k + (streams + index) * LANES
            if link.levels:
                draw_qam(source, stream, symbol, link.levels, work, real, imag)
            else:
                draw_gaussian(source, stream, symbol, 1.0, work, real, imag)
        multiply(link.precoders, matrix, rows, 2 * streams, work, d_k, x_k)
        matrix += rows * 2 * streams
        if impaired:
            _mix(link.mixers, 4 * k, rows // 2, work, x_k)
    for k in range(users):
        antennas, y_k = (link.y_rows[k + 1] - link.y_rows[k]) // 2, y + link.y_rows[k] * LANES
        for index in range(antennas):
            stream = _NOISE_STREAMS + k * _STREAMS_PER_USER + index
            real, imag = y_k + index * LANES, y_k + (antennas + index) * LANES
            draw_gaussian(source, stream, symbol, link.noise_scales[k], work, real, imag)
    rows, columns = link.channel.shape
    for first in range(0, columns, _PANEL):
        width = min(_PANEL, columns - first)
        _add_product(link.channel, first, columns, rows, width, work, x + first * LANES, y)
    if impaired:
        for k in range(users):
            antennas, y_k = (link.y_rows[k + 1] - link.y_rows[k]) // 2, y + link.y_rows[k] * LANES
            _mix(link.mixers, 4 * (users + k), antennas, work, y_k)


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
