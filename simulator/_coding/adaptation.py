"""Link adaptation: alphabets from the streams' SINRs, then the code rate from trial blocks."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common.arguments import RealArray
from .._common.progress import Progress, duration
from .._detection.counts import stages
from .._detection.loading import Loading
from .._detection.streams import Streams
from .._loop.generator import source_from
from .blocks import Blocks, Decoding
from .ldpc import LDPC, MAX_K, MIN_K, MIN_RATE

_HIGHEST_RATE = Fraction(948, 1024)  # of the standard's tables

# The capacities of a real stream, in bits, above which 2, 3, 4 and 5 coded bits deliver most.
# `benchmarks/coded_link.py` measures where the alphabets' goodputs cross.
_CROSSINGS = (0.93, 2.03, 3.1, 4.07)
# A stream below this capacity and below this part of the best one's costs more than it carries.
_WEAK_CAPACITY, _WEAK_PART = 0.1, 1 / 3

# A trial is long enough for this many errors at the target, and passes with at most that many.
# A code at the target passes 8 % of trials, and one at twice the target hardly any.
_ERRORS_AT_TARGET, _ERRORS_ALLOWED = 16, 10

_TRIAL_SLOTS = 1 << 31  # slot numbers for the random source, which no measurement uses


def _by_capacity(_: int, sinrs: RealArray) -> ArrayLike:
    capacities = np.log2(1 + sinrs) / 2
    useful = capacities > min(_WEAK_CAPACITY, _WEAK_PART * capacities.max())
    return useful * (1 + np.searchsorted(_CROSSINGS, capacities))


FOR_GOODPUT = Loading(_by_capacity)


def choose_codes(
    slots: Sequence[Streams],
    length: int,
    target: float,
    decoding: Decoding,
    seed: int,
    threads: int | None,
    show: bool | None,
) -> list[dict[int, LDPC]]:
    """For each slot, the codes of the users that can meet the target."""
    codes: list[dict[int, LDPC]] = [{} for _ in slots]
    senders = [
        (i, k) for i, own in enumerate(slots) for k in range(len(own.rows)) if own.bits_of(k)
    ]
    with Progress(len(senders), show, _codes_chosen) as line:
        for index, user in senders:
            streams, source = slots[index], source_from(seed, _TRIAL_SLOTS + index)
            start_trial = functools.partial(Blocks, streams, 1.0, decoding, source, trial=True)
            n = max(1, length // streams.bits_of(user)) * streams.bits_of(user)
            if code := _highest_rate(start_trial, user, n, target, threads, line):
                codes[index][user] = code
            line.advance(1)
    return codes


def _codes_chosen(done: int, total: int, left: float | None) -> str:
    return f"chose {done} of {total} code rates" + (f", {duration(left)} left" if left else "")


def _highest_rate(
    start_trial: Callable[[Mapping[int, LDPC]], Blocks],
    user: int,
    n: int,
    target: float,
    threads: int | None,
    progress: Progress,
) -> LDPC | None:
    """The first code of length `n` that passes a trial, from the highest rate down; or None.

    A code that fails does so within few blocks. The steps follow the normal approximation
    ``bler = Phi((k - k0) / width)``, which is steeper than a real code's curve and so steps short.
    """
    least, k = max(MIN_K, math.ceil(n * MIN_RATE)), min(MAX_K, math.floor(n * _HIGHEST_RATE))
    while True:
        trial = start_trial({user: LDPC(k, n)})
        for (due,) in stages([math.ceil(_ERRORS_AT_TARGET / target)], [trial.unit]):
            trial.send_up_to(due, threads, Progress(due, show=False))
            progress.advance(0)
            if trial.errors[user] > _ERRORS_ALLOWED:
                break
        else:
            return trial.codes[user]
        if k == least:
            return None
        bler = min(0.9, trial.errors[user] / trial.sent)
        width = 1.6 * math.sqrt(k * (1 - k / n))  # the deviation of a block's information
        step = width * max(0.25, 0.8 * (special.ndtri(bler) - special.ndtri(target)))
        gmi = sum(trial.streams.gmi(row, trial.histograms) for row in trial.streams.loaded(user))
        k = max(least, math.floor(min(k - step, gmi * trial.lengths[user] - width)))
