"""The loop behind `error_rates`: filtering, hard decisions and the count of their errors."""

from typing import NamedTuple

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled, kernel
from .._loop.chunks import Chunks, aligned
from .._loop.generator import Source, level_spacing
from .._loop.lanes import LANES
from .._loop.link import Link
from .._loop.step import multiply, step

# Each estimate's error is binned, for each amplitude sent, within REACH standard deviations.
BINS = 1024
REACH = 8.0

# The columns of the sums. A row is a real stream or a user.
BIT_ERRORS, BIT_ERRORS_SQUARED, SYMBOL_ERRORS, SQUARED_ERROR = range(4)
_SUMS = 4


class Detector(NamedTuple):
    """Rows are those of the codewords ``d``, in `Link`'s order."""

    filters: RealArray  # each user's matrix from y to its estimates of d, row by row
    deviations: RealArray  # of each estimate's error; 0 for a row that carries no data


def count_errors(
    link: Link, detector: Detector, source: Source, start: int, chunks: Chunks
) -> tuple[RealArray, RealArray]:
    """Sums for each row of ``d`` and then each user, and (rows, levels, BINS) counts of errors."""
    rows, users = int(link.d_rows[-1]), len(link.noise_scales)
    bins = rows * link.levels[0] * BINS
    works: list[RealArray] = []

    def new_work() -> RealArray:
        works.append(aligned(bins + (2 * rows + link.x_rows[-1] + link.y_rows[-1]) * LANES))
        works[-1][:bins] = 0
        return works[-1]

    def send(work: RealArray, first: int, count: int, out: RealArray) -> None:
        _decide(link, detector, source, start + first, count, work, out)

    total = np.zeros((rows + users) * _SUMS)
    for sums in chunks.run(send, new_work, len(total)):
        total = np.vstack([total, sums]).cumsum(axis=0)[-1]  # in order, whatever the threads
    histograms = np.sum([work[:bins] for work in works], axis=0)  # whole numbers, so exact
    return total.reshape(-1, _SUMS), histograms.reshape(rows, link.levels[0], BINS)


@kernel
def _decide(
    link: Link,
    detector: Detector,
    source: Source,
    first: int,
    count: int,
    work: RealArray,
    out: RealArray,
) -> None:
    # `work` holds the histograms, then one step's d, x, y and estimates of d.
    rows, levels = link.d_rows[-1], link.levels[0]
    d = rows * levels * BINS
    x = d + rows * LANES
    y = x + link.x_rows[-1] * LANES
    estimates = y + link.y_rows[-1] * LANES
    per_level, middle = 1 / level_spacing(levels), levels / 2
    for index in range(len(out)):
        out[index] = 0.0
    for done in range(0, count, LANES):
        step(link, source, first + done, work, d, x, x, y)
        matrix = 0
        for k in range(len(link.noise_scales)):
            start, stop = link.d_rows[k], link.d_rows[k + 1]
            inputs, y_k = link.y_rows[k + 1] - link.y_rows[k], y + link.y_rows[k] * LANES
            target = estimates + start * LANES
            multiply(detector.filters, matrix, stop - start, inputs, work, y_k, target)
            matrix += (stop - start) * inputs
            for lane in range(min(LANES, count - done)):
                wrong_in_all = 0
                for row in range(start, stop):
                    if detector.deviations[row] == 0:
                        continue
                    at = row * LANES + lane
                    amplitude, estimate = work[d + at], work[estimates + at]
                    sent = int(amplitude * per_level + middle)
                    decided = int(min(max(estimate * per_level + middle, 0.0), levels - 1.0))
                    flips = sent ^ decided ^ ((sent ^ decided) >> 1)  # between the Gray labels
                    wrong = (flips & 1) + ((flips >> 1) & 1) + (flips >> 2)
                    wrong_in_all += wrong
                    error = estimate - amplitude
                    _tally(out, row, wrong)
                    out[row * _SUMS + SQUARED_ERROR] += error * error
                    place = (error / (REACH * detector.deviations[row]) + 1) * (BINS / 2)
                    work[(row * levels + sent) * BINS + int(min(max(place, 0.0), BINS - 1.0))] += 1
                _tally(out, rows + k, wrong_in_all)


@compiled(inline="always")
def _tally(out: RealArray, row: int, wrong_bits: int) -> None:
    out[row * _SUMS + BIT_ERRORS] += wrong_bits
    out[row * _SUMS + BIT_ERRORS_SQUARED] += wrong_bits * wrong_bits
    out[row * _SUMS + SYMBOL_ERRORS] += wrong_bits > 0
