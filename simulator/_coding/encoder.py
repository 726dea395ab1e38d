"""Encoding: each column of parity bits is a sum of shifted columns that are known already."""

import numpy as np
from numpy.typing import NDArray

from .._common.compilation import compiled
from .._loop.link import Indices
from .graph import CORE_ROWS, Graph

Bits = NDArray[np.int8]  # signed, so that 1 - 2 * bits does not wrap round

_GROUP = 32  # blocks that lie side by side, so that one instruction adds a bit of each


def sums_for(graph: Graph) -> Indices:
    """The additions that make the parity bits, in order: (to column, from column, shift)."""
    first, core = graph.message_columns, slice(graph.row_starts[CORE_ROWS])
    columns, shifts = graph.columns[core], graph.shifts[core]
    # In the sum of the core rows, the parity columns cancel but for one shift of the first.
    odd_shift = np.bitwise_xor.reduce(shifts[columns == first])
    sums = [
        (first, column, (shift - odd_shift) % graph.lifting)
        for column, shift in zip(columns, shifts, strict=True)
        if column < first
    ]
    # Every other row ends in a new parity column, unshifted; the last core row is then satisfied.
    for row, (start, stop) in enumerate(zip(graph.row_starts, graph.row_starts[1:], strict=False)):
        if row != CORE_ROWS - 1:
            target = graph.columns[stop - 1]
            sums += [(target, graph.columns[e], graph.shifts[e]) for e in range(start, stop - 1)]
    return np.array(sums, dtype=np.int64)


@compiled()
def encode(graph: Graph, sums: Indices, messages: Bits, out: Bits) -> None:
    """Write each row's codeword into the start of that row of `out`."""
    width = graph.message_columns + len(graph.row_starts) - 1
    words = np.empty((width * graph.lifting, _GROUP), dtype=np.int8)
    columns, size = words.reshape(width, -1), graph.lifting * _GROUP
    for first in range(0, len(messages), _GROUP):
        blocks = min(_GROUP, len(messages) - first)
        words[:] = 0
        for block in range(blocks):
            for bit in range(graph.k):
                words[bit, block] = messages[first + block, bit]
        for index in range(len(sums)):
            target, source = columns[sums[index, 0]], columns[sums[index, 1]]
            shift = sums[index, 2] * _GROUP
            _add(target[: size - shift], source[shift:])
            _add(target[size - shift :], source[:shift])
        for block in range(blocks):
            codeword = out[first + block]
            for bit in range(len(graph.sent)):
                codeword[bit] = words[np.uint64(graph.sent[bit]), block]


@compiled(inline="always")
def _add(target: Bits, source: Bits) -> None:
    for index in range(len(target)):
        target[index] ^= source[index]
