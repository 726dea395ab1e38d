"""Sending one slot's data, in as many stages as the stopping rule asks for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD
from .._common.progress import Progress
from .._loop.chunks import Chunks
from .._loop.generator import Source
from .._loop.link import build_link
from .._model.channel import Channel
from .._model.impairments import Impairments, mixers_of
from .._model.precoder import Precoder
from .._model.rates import receptions_from
from .._model.schedule import Slot
from . import decisions
from .counts import Counts
from .gmi import bitwise_gmi
from .receivers import mmse_filters


class Stream(NamedTuple):
    """What was measured on one real stream; `gmi` is in bits a symbol of its slot."""

    counts: Counts
    sinr: float
    sinr_estimate: float
    gmi: float


class Transmission:
    def __init__(
        self,
        channel: Channel,
        slot: Slot,
        levels: int,
        receiver: str,
        impairments: Impairments | None,
        source: Source,
    ) -> None:
        precoders = [Precoder.eigenbeams(signal) for signal in slot.signals]
        factors = [_radiated(p, k, channel, impairments) for k, p in enumerate(precoders)]
        expected = receptions_from(channel, factors, impairments)
        filters, sinrs = zip(*(mmse_filters(item, receiver) for item in expected), strict=True)
        self._link, self._source = build_link(channel, precoders, impairments, levels), source
        self._sinrs = np.concatenate(sinrs)
        self._data_rows = [
            start + _data_rows(precoder)
            for start, precoder in zip(self._link.d_rows, precoders, strict=False)
        ]
        used = np.concatenate(self._data_rows)
        deviations = np.zeros(len(self._sinrs))
        deviations[used] = 1 / np.sqrt(2 * np.where(self._sinrs > 0, self._sinrs, 1)[used])
        flat = np.concatenate([matrix.ravel() for matrix in filters]) / math.sqrt(2)
        self._detector = decisions.Detector(flat, deviations)
        self._sums = np.zeros((len(deviations) + channel.users, 4))
        self._histograms = np.zeros((len(deviations), levels, decisions.BINS))
        self.share, self.bits_a_stream, self.sent = slot.share, levels.bit_length() - 1, 0

    def send_up_to(self, symbols: int, threads: int | None, progress: Progress) -> None:
        if symbols <= self.sent:
            return
        chunks = Chunks.plan(symbols - self.sent, self._link.cost, threads, progress)
        found = decisions.count_errors(self._link, self._detector, self._source, self.sent, chunks)
        self._sums += found[0]
        self._histograms += found[1]
        self.sent = symbols

    def counts(self, user: int) -> Counts:
        return self._counts(len(self._sinrs) + user, len(self._data_rows[user]))

    def streams(self, user: int) -> Iterator[Stream]:
        for row in self._data_rows[user]:
            measured = gmi = 0.0
            if self._sinrs[row]:
                measured = self.sent / 2 / self._sums[row, decisions.SQUARED_ERROR]
                gmi = bitwise_gmi(self._histograms[row], self._detector.deviations[row])
            yield Stream(self._counts(row, 1), self._sinrs[row], measured, gmi)

    def _counts(self, row: int, streams: int) -> Counts:
        columns = [decisions.BIT_ERRORS, decisions.BIT_ERRORS_SQUARED, decisions.SYMBOL_ERRORS]
        symbols = self.sent if streams else 0
        bits = symbols * streams * self.bits_a_stream
        return Counts(symbols, bits, *map(int, self._sums[row, columns]))


def _radiated(
    precoder: Precoder, user: int, channel: Channel, impairments: Impairments | None
) -> RealArray:
    """The real matrix from streams of unit variance to what leaves the antennas."""
    matrix = precoder.real_composite / math.sqrt(2)
    mixer = mixers_of(impairments, "transmit", channel.users)[user]
    if mixer and impairments and not impairments.precompensate:
        return mixer._matrix(precoder.antennas) @ matrix
    return matrix


def _data_rows(precoder: Precoder) -> np.ndarray:
    """The rows of ``[Re d; Im d]`` that carry data, strongest first: all but round-off's."""
    rows = np.arange(2 * precoder.streams).reshape(2, -1).T.ravel()
    powers = (precoder.real_composite**2).sum(axis=0)[rows]
    return rows[powers > NULL_THRESHOLD * powers.max()]
