"""The loops that hand out samples: behind `waveforms`, `transmit` and precoder functions."""

import itertools

import numpy as np

from .._common.arguments import ComplexArray, RealArray
from .._common.compilation import kernel
from .chunks import aligned
from .generator import Source
from .lanes import LANES, load, store
from .link import Indices, Link
from .step import draw_codewords, load_rows, step


def padded(rows: int, symbols: int) -> RealArray:
    """Zeros for this many symbols, and for the rest of the last step."""
    return np.zeros((rows, symbols + -symbols % LANES))


def send(link: Link, source: Source, first: int, count: int, given: RealArray) -> list[RealArray]:
    """The real rows of d, x, y and, with distortion, of x plus it; `given` has x's rows or none."""
    sizes = [link.d_rows[-1], link.x_rows[-1], link.y_rows[-1], link.x_rows[-1]]
    ends = np.cumsum(sizes if len(link.distortion) else sizes[:-1])
    out = padded(ends[-1], count)
    _record(link, source, first, given, aligned(sum(sizes) * LANES), out)
    return np.split(out[:, :count], ends[:-1])


def by_user(samples: RealArray, rows: Indices) -> tuple[ComplexArray, ...]:
    halves = (np.split(samples[start:stop], 2) for start, stop in itertools.pairwise(rows))
    return tuple(real + 1j * imaginary for real, imaginary in halves)


def codewords(
    source: Source, user: int, streams: int, levels: int, first: int, count: int
) -> ComplexArray:
    """The ``(streams, count)`` codewords that the loop would draw for this user."""
    out = np.empty((streams, count), dtype=np.complex128)
    alphabets, work = np.full(2 * streams, levels, dtype=np.int64), np.empty(2 * streams * LANES)
    _draw(source, user, first, alphabets, work, out.view(np.float64))
    return out


@kernel
def _record(
    link: Link, source: Source, first: int, given: RealArray, work: RealArray, out: RealArray
) -> None:
    rows, count = out.shape
    x = link.d_rows[-1] * LANES
    y = x + link.x_rows[-1] * LANES
    for done in range(0, count, LANES):
        load_rows(given, done, work, x)
        step(link, source, first + done, work, 0, x, y + link.y_rows[-1] * LANES, y)
        for row in range(rows):
            store(out, row * count + done, load(work, row * LANES))


@kernel
def _draw(
    source: Source, user: int, first: int, levels: Indices, work: RealArray, out: RealArray
) -> None:
    """Fill `out`, in whose rows real and imaginary parts take turns."""
    streams, count = len(out), out.shape[1] // 2
    for done in range(0, count, LANES):
        draw_codewords(source, user, first + done, levels, 0, streams, work, 0)
        for stream in range(streams):
            real, imag = work[stream * LANES :], work[(streams + stream) * LANES :]
            pairs = out[stream, 2 * done :]
            for lane in range(min(LANES, count - done)):
                pairs[2 * lane], pairs[2 * lane + 1] = real[lane], imag[lane]
