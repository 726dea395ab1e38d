"""The simulator's samples, block by block."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._common.arguments import MAX_SEED, ComplexArray, RealArray, whole_number
from .._common.choices import levels_of
from .._model.channel import Channel
from .._model.impairments import Impairments
from .._model.precoder import Precoder
from .._model.schedule import one_for_each_user
from .chunks import MAX_SYMBOLS, aligned
from .generator import Source, source_from
from .lanes import LANES
from .link import Indices, Link, build_link
from .samples import record

_BLOCK_VALUES = 2**20  # real numbers in one block, about


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive symbols from number `start` on, as ``(streams or antennas, symbols)`` arrays.

    ``d[k]`` are user k's codewords, ``x[k]`` what it transmits and ``y[k]`` what it receives.
    """

    start: int
    d: tuple[ComplexArray, ...]
    x: tuple[ComplexArray, ...]
    y: tuple[ComplexArray, ...]


def waveforms(
    channel: Channel,
    precoders: Sequence[Precoder],
    symbols: int = 10**6,
    seed: int = 0,
    *,
    modulation: str = "gaussian",
    impairments: Impairments | None = None,
) -> Iterator[Block]:
    """Yield the very samples that `simulate` reduces for the same precoders and seed.

    With a `modulation` ("qpsk", "16qam" or "64qam") the codewords are QAM of unit power.

    >>> block = next(waveforms(Channel([[1]]), [Precoder(1, 1)], symbols=5))
    >>> block.x[0].shape, bool(np.allclose(block.x[0], 2 * block.d[0].real))
    ((1, 5), True)
    """
    precoders = one_for_each_user(channel, precoders, Precoder)
    link = build_link(channel, precoders, impairments, levels_of(modulation, or_gaussian=True))
    symbols = whole_number(symbols, "symbols", 1, MAX_SYMBOLS)
    return _blocks(link, source_from(whole_number(seed, "seed", most=MAX_SEED)), symbols)


def _blocks(link: Link, source: Source, symbols: int) -> Iterator[Block]:
    edges = (link.d_rows, link.x_rows, link.y_rows)
    ends = np.cumsum([rows[-1] for rows in edges])
    length = max(1, _BLOCK_VALUES // int(ends[-1]) // 256) * 256
    work = aligned((ends[-1] + link.x_rows[-1]) * LANES)
    for start in range(0, symbols, length):
        count = min(length, symbols - start)
        samples = np.empty((ends[-1], count + -count % LANES))
        record(link, source, start, work, samples)
        d, x, y = map(_complex, np.split(samples[:, :count], ends[:-1]), edges)
        yield Block(start, d, x, y)


def _complex(samples: RealArray, rows: Indices) -> tuple[ComplexArray, ...]:
    halves = (np.split(samples[start:stop], 2) for start, stop in itertools.pairwise(rows))
    return tuple(real + 1j * imaginary for real, imaginary in halves)
