"""Sending one slot's uncoded data, in as many stages as the stopping rule asks for."""

import math

import numpy as np

from .._common.progress import Progress
from .._loop.chunks import Chunks
from .._loop.generator import Source
from .._loop.link import Indices
from . import decisions
from .counts import Counts
from .gmi import BINS
from .streams import Streams


class Transmission:
    def __init__(self, streams: Streams, share: float, source: Source) -> None:
        self.streams, self.share, self.sent = streams, share, 0
        self._link, self._source = streams.link(), source
        self._sums = np.zeros((len(streams.bits) + len(streams.rows), decisions.SUMS))
        self.histograms = np.zeros((len(streams.bits), BINS))

    def send_up_to(self, symbols: int, threads: int | None, progress: Progress) -> None:
        if symbols <= self.sent:
            return
        chunks = Chunks.plan(symbols - self.sent, self._link.cost, threads, progress)
        arguments = self._link, self.streams.detector, self._source, self.sent, chunks
        sums, histograms = decisions.count_errors(*arguments)
        self._sums += sums
        self.histograms += histograms
        self.sent = symbols

    def user_counts(self, user: int) -> Counts:
        return self._counts(len(self.streams.bits) + user, self.streams.rows[user])

    def stream_counts(self, row: int) -> Counts:
        return self._counts(row, [row])

    def measured_sinr(self, row: int) -> float:
        if not self.streams.bits[row]:
            return math.nan
        squares = self._sums[row, decisions.SQUARED_ERROR]
        return self.sent / 2 / squares if self.streams.sinrs[row] else 0.0

    def _counts(self, entry: int, rows: Indices | list[int]) -> Counts:
        columns = [decisions.BIT_ERRORS, decisions.BIT_ERRORS_SQUARED, decisions.SYMBOL_ERRORS]
        bits = self.streams.bits[rows]
        symbols = self.sent if bits.any() else 0
        sent = int(np.count_nonzero(bits)), symbols, symbols * int(bits.sum())
        return Counts(*sent, *map(int, self._sums[entry, columns]))
