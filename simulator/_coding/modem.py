"""From codewords to amplitudes, through the sample loop, and from the estimates to LLRs.

The interleaver is that of TS 38.212, 5.4.2.2: a codeword is cut into as many *parts* as a symbol
has bits, and symbol ``j`` takes bit ``j`` of each. The first parts, which hold the message, go to
the streams' signs, the next to their second bits, and so on. On one proper antenna that is the
standard's QAM. Arrays of samples have a row for each row of the codewords ``d``.
"""

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import kernel
from .._detection.decisions import send_and_filter
from .._detection.demapper import MAX_BITS, interpolate, locate
from .._detection.gmi import bin_of
from .._detection.streams import Detector
from .._loop.generator import Source, level_spacing
from .._loop.lanes import LANES, load, store
from .._loop.link import Indices, Link
from .._loop.step import load_rows
from .decoder import Singles
from .encoder import Bits


def interleaver(bits: Indices) -> Indices:
    """Entry (stream, bit) is the part of the codeword that this bit of the stream carries."""
    used = np.arange(MAX_BITS)[:, None] < bits
    return np.ascontiguousarray((used.cumsum().reshape(used.shape) - 1).T)


@kernel
def modulate(codewords: Bits, bits: int, parts: Indices, length: int, out: RealArray) -> None:
    """One stream's amplitudes, for blocks of `length` symbols one after another."""
    spacing, middle = level_spacing(1 << bits), ((1 << bits) - 1) / 2
    for block in range(len(codewords)):
        start = block * length
        own = out[start : start + length]
        for symbol in range(len(own)):
            index = binary = 0
            for bit in range(bits):  # a binary digit is the sum of the Gray digits up to it
                binary ^= codewords[block, np.uint64(parts[bit] * length + symbol)]
                index = 2 * index + binary
            own[symbol] = (index - middle) * spacing


@kernel
def estimate_in_place(
    link: Link, filters: RealArray, source: Source, first: int, work: RealArray, samples: RealArray
) -> None:
    """Send `samples`, a multiple of `LANES` long, and replace them by their estimates."""
    rows, symbols = samples.shape
    for done in range(0, symbols, LANES):
        load_rows(samples, done, work, 0)
        estimates = send_and_filter(link, filters, source, first + done, work, 0)
        for row in range(rows):
            store(samples, row * symbols + done, load(work, estimates + row * LANES))


@kernel
def demodulate(
    detector: Detector,
    row: int,
    estimates: RealArray,
    parts: Indices,
    length: int,
    codewords: Bits,
    llrs: Singles,
    histogram: RealArray,
) -> None:
    """Write one stream's LLRs; the `codewords` only serve to sign them in the `histogram`."""
    tables, per_unit = detector.tables, detector.steps_per_unit[row]
    for block in range(len(llrs)):
        for bit in range(detector.bits[row]):
            start = parts[bit] * length
            own, sent = llrs[block, start : start + length], codewords[block, start:]
            found = estimates[block * length :]
            for symbol in range(length):
                left, along = locate(found[symbol], per_unit)
                llr = interpolate(tables, row, bit, left, along)
                own[symbol] = llr
                histogram[np.uint64(bin_of(llr, sent[symbol]))] += 1
