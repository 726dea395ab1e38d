"""Holding samples that were made elsewhere against a target signal."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.typing import ArrayLike

from .._common.arguments import non_negative, probability, whole_number
from .._model.signal import Signal
from .blocks import real_blocks
from .reading import Delay, Sent, align
from .verification import Verification

Samples = ArrayLike | Iterator[ArrayLike]


def verify(
    samples: Samples,
    target: Signal,
    false_alarm: float = 1e-3,
    *,
    received: Samples | None = None,
    delay: Delay = None,
    tolerance: float = 0.0,
    quantisation_step: float = 0.0,
    remove_dc: bool = False,
) -> Verification:
    """Test whether `samples` have the covariance and pseudo-covariance of `target`.

    That is, whether ``E[x] = 0``, ``E[x x^H] = C`` and ``E[x x^T] = P``. The samples need not be
    Gaussian or white: the uncertainty of each moment is measured from the recording itself.

    Args:
        samples: An ``(antennas, symbols)`` array, or an iterator of such blocks, read once.
        target: The statistics that they should have, in the square of their unit.
        false_alarm: The chance that correct samples fail.
        received: What arrived, likewise, in any unit; adds the mutual information.
        delay: The symbols by which `received` lags `samples` (negative if it leads), or "auto" to
            find them. With a delay, the two may differ in length.
        tolerance: The relative error that is no fault: 0.01 asks "within 1 %?".
        quantisation_step: The step to which real and imaginary parts were rounded, in their unit.
        remove_dc: Subtract a DC offset, in place of failing on it.

    Returns:
        A `Verification`, which is true if the samples passed.

    >>> import numpy as np
    >>> from igsim import Signal, verify
    >>> rng = np.random.default_rng(0)
    >>> x = (1 + 1j) * rng.choice([-1, 1], 10_000) / np.sqrt(2)
    >>> verify(x, Signal(1, 1j)).passed
    True
    >>> print(verify(x.conj(), Signal(1, 1j)).failures[0])
    The recording is off by ... Likely cause: pseudo-covariance conjugated.
    >>> y = np.roll(x, 12) + rng.normal(size=10_000)
    >>> verify(x, Signal(1, 1j), received=y, delay="auto").delay
    12
    """
    if not isinstance(target, Signal):
        raise ValueError(f"target must be a Signal, not {type(target).__name__}")
    false_alarm = probability(false_alarm, "false_alarm")
    step = non_negative(quantisation_step, "quantisation_step")
    tolerance = non_negative(tolerance, "tolerance")
    if tolerance >= 1:
        raise ValueError(f"tolerance is a share below 1 (0.01 for 1 %), not {tolerance}")
    delay = _checked_delay(delay, received)
    sent = Sent(real_blocks(samples, "samples", target.antennas), 2 * target.antennas)
    alignment = None
    if received is not None:
        alignment = align(sent.blocks, real_blocks(received, "received"), delay)
    return Verification(sent.finish(), alignment, target, false_alarm, tolerance, step, remove_dc)


def _checked_delay(delay: Delay, received: Samples | None) -> Delay:
    if delay is None:
        return None
    if received is None:
        raise ValueError("delay is the lag of the received samples, but none were given")
    if not isinstance(delay, str):
        return whole_number(delay, "delay", least=-(2**63))
    if delay != "auto":
        raise ValueError(f'delay must be a whole number of symbols or "auto", not {delay!r:.60}')
    return delay
