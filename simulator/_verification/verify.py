"""Holding samples that were made elsewhere against a target signal."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import RealArray, non_negative, probability
from .._model.signal import Signal
from .batches import Batches
from .blocks import real_blocks
from .comparison import Allowance
from .correlation import LEAST_SYMBOLS, correlation_span, independent_batches
from .information import jackknifed_information
from .verification import Verification

Samples = ArrayLike | Iterator[ArrayLike]


def verify(
    samples: Samples,
    target: Signal,
    false_alarm: float = 1e-3,
    *,
    received: Samples | None = None,
    tolerance: float = 0.0,
    quantisation_step: float = 0.0,
    remove_dc: bool = False,
) -> Verification:
    """Test whether `samples` have the covariance and pseudo-covariance of `target`.

    The samples need not be Gaussian or white: their uncertainty is measured from their own scatter.

    Args:
        samples: An ``(antennas, symbols)`` array, or an iterator of such blocks, read once.
        target: The statistics that they should have.
        false_alarm: The chance that correct samples fail.
        received: What arrived for each sample, aligned in time; adds the mutual information.
        tolerance: The relative error that is no fault: 0.01 asks "within 1 %?".
        quantisation_step: The step to which real and imaginary parts were rounded.
        remove_dc: Subtract a DC offset, in place of failing on it.

    >>> rng = np.random.default_rng(0)
    >>> d = (rng.choice([-1, 1], 10_000) + 1j * rng.choice([-1, 1], 10_000)) / np.sqrt(2)
    >>> x = (1 + 1j) * d.real
    >>> verify(x, Signal(1, 1j)).passed
    True
    >>> print(verify(x.conj(), Signal(1, 1j)).failures[0])
    The recording is off by ... Likely cause: pseudo-covariance conjugated.
    """
    if not isinstance(target, Signal):
        raise ValueError(f"target must be a Signal, not {type(target).__name__}")
    false_alarm = probability(false_alarm, "false_alarm")
    step = non_negative(quantisation_step, "quantisation_step")
    tolerance = non_negative(tolerance, "tolerance")
    if tolerance >= 1:
        raise ValueError(f"tolerance is a share below 1 (0.01 for 1 %), not {tolerance}")
    blocks, rows = real_blocks(samples, "samples", target.antennas), 2 * target.antennas
    if received is not None:
        blocks = _stacked(blocks, real_blocks(received, "received"))
    head = next(blocks, np.empty((rows, 0)))
    if head.shape[1] < LEAST_SYMBOLS:
        raise ValueError(
            f"samples has {head.shape[1] or 'no'} symbols, too few to test; "
            f"it needs at least {LEAST_SYMBOLS}"
        )
    span = correlation_span(head[:rows])
    joint = independent_batches(Batches.of(itertools.chain([head], blocks), len(head)), span)
    information: tuple[float, ...] = (math.nan,) * 3
    if received is not None:
        information = jackknifed_information(joint, rows, step)
    sent = joint.mapped(np.eye(rows, len(head)))
    allowance = Allowance(tolerance, step, span)
    return Verification(sent, target, false_alarm, allowance, remove_dc, information)


def _stacked(sent: Iterator[RealArray], received: Iterator[RealArray]) -> Iterator[RealArray]:
    done = 0
    for x, y in itertools.zip_longest(sent, received, fillvalue=np.empty((0, 0))):
        done += min(x.shape[1], y.shape[1])
        if x.shape[1] != y.shape[1]:
            shorter = "samples" if x.shape[1] < y.shape[1] else "received"
            raise ValueError(
                f"samples and received must be equally long, but {shorter} ends after {done:,}"
            )
        yield np.vstack([x, y])
