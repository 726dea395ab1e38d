"""Sending symbols over the channel and holding what arrives against the theory."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np

from .._common.arguments import MAX_SEED, RealArray, probability, whole_number
from .._common.progress import Progress
from .._loop.chunks import MAX_SYMBOLS, Chunks
from .._loop.generator import source_from
from .._loop.link import build_link
from .._loop.moments import joint_moments
from .._model.channel import Channel
from .._model.impairments import Impairments, mixers_of, radiated
from .._model.precoder import Precoder
from .._model.rates import Combiners, real_combiners, receptions
from .._model.schedule import (
    Schedule,
    Signals,
    one_for_each_user,
    schedule_for,
    symbols_by_slot,
)
from .._statistics.information import Z_95
from .measurement import Measurement, compare
from .report import Report


def simulate(
    channel: Channel,
    signals: Signals,
    symbols: int = 10**6,
    seed: int = 0,
    precoders: Sequence[Precoder] | None = None,
    false_alarm: float = 1e-3,
    threads: int | None = None,
    *,
    combiners: Combiners = None,
    impairments: Impairments | None = None,
    progress: bool | None = None,
) -> Report:
    """Precode and send circular Gaussian codewords, and test the samples against `signals`.

    Args:
        channel: The channel and its noise.
        signals: Each user's target `Signal`, or a `Schedule`, whose slots divide the symbols.
        symbols: How many symbol vectors each user sends. Memory does not depend on it.
        seed: Fixes every sample, whatever the number of threads.
        precoders: Precoders to test; by default `Precoder.from_signal` of each target.
        false_alarm: The chance that a correct system fails any check.
        threads: By default all cores.
        combiners: Measure the rates after these receivers; see `rates`.
        impairments: I/Q imbalance, applied to every sample and allowed for in the targets.
        progress: Whether to show a progress line; by default only in runs of over two seconds.

    >>> from igsim import Signal
    >>> channel, targets = Channel([[1, 0.5j], [0.5, 1]]), [Signal(10, 8j), Signal(10)]
    >>> simulate(channel, targets, symbols=100_000).passed
    True
    >>> linear = [Precoder(10**0.5), Precoder(10**0.5)]
    >>> print(simulate(channel, targets, symbols=100_000, precoders=linear).failures[0])
    User 0: the transmitted signal is off by ... Likely cause: pseudo-covariance missing ...
    """
    slots = schedule_for(channel, signals)
    symbols = whole_number(symbols, "symbols", most=MAX_SYMBOLS)
    seed = whole_number(seed, "seed", most=MAX_SEED)
    false_alarm = probability(false_alarm, "false_alarm")
    projections = real_combiners(channel, combiners)
    if precoders is not None:
        if len(slots) > 1:
            raise ValueError("precoders can only be held against one set of signals, not slots")
        precoders = one_for_each_user(channel, precoders, Precoder)
    if symbols < (least := _least_in_all(channel, slots)):
        raise ValueError(
            f"symbols={symbols} is too few to test the statistics of user "
            f"{np.argmax(_antennas(channel))}; use at least {least}"
        )
    counts = symbols_by_slot(slots, symbols)
    direct_links = _direct_links(channel, impairments)
    measurements = []
    with Progress(symbols, progress) as line:
        for index, (slot, count) in enumerate(zip(slots, counts, strict=True)):
            sent = radiated(slot.signals, impairments)
            expected = receptions(channel, slot.signals, impairments)
            used = precoders or [Precoder.from_signal(signal) for signal in slot.signals]
            link = build_link(channel, used, impairments)
            chunks = Chunks.plan(count, link.cost, threads, line)
            for k, joint in enumerate(joint_moments(link, source_from(seed, index), chunks)):
                target, noise = sent[k].real_composite, float(channel.noise[k])
                found = compare(joint, count, target, expected[k], direct_links[k], projections[k])
                measurements.append(Measurement(k, index, slot.share, count, noise, *found))
    return Report(measurements, channel.uses, false_alarm)


def symbols_needed(
    channel: Channel, signals: Signals, precision: float, combiners: Combiners = None
) -> int:
    """The symbols that give every rate a 95 % interval of plus or minus `precision` bits.

    >>> from igsim import Signal
    >>> symbols_needed(Channel([[1]]), [Signal(10)], precision=0.01)
    145374
    """
    if not isinstance(precision, numbers.Real) or not 0 < precision < math.inf:
        raise ValueError(f"precision must be a positive number of bits, not {precision!r}")
    slots, projections = schedule_for(channel, signals), real_combiners(channel, combiners)
    # A rate's variance is linear / symbols + quadratic / symbols**2.
    linear, quadratic = np.zeros(channel.users), np.zeros(channel.users)
    for slot in slots:
        for k, reception in enumerate(receptions(channel, slot.signals)):
            sinrs = reception.sinrs(projections[k])
            linear[k] += slot.share * (sinrs / (1 + sinrs)).sum()
            quadratic[k] += reception.wanted.size / 2
    variance = max(precision * math.log(2) * channel.uses / Z_95, 1e-20) ** 2
    needed = ((linear + np.sqrt(linear**2 + 4 * variance * quadratic)) / (2 * variance)).max()
    if needed > MAX_SYMBOLS:
        raise ValueError(f"a precision of {precision:g} bit needs over {MAX_SYMBOLS:,} symbols")
    return max(math.ceil(needed), _least_in_all(channel, slots))


def least_symbols(channel: Channel) -> int:
    """The fewest symbols a slot for which the checks are calibrated: five a real dimension."""
    return max(100, 10 * max(_antennas(channel)))


def _antennas(channel: Channel) -> list[int]:
    return [m + n for m, n in zip(channel.transmit_antennas, channel.receive_antennas, strict=True)]


def _least_in_all(channel: Channel, slots: Schedule) -> int:
    return math.ceil(least_symbols(channel) / min(slot.share for slot in slots) - 1e-6)


def _direct_links(channel: Channel, impairments: Impairments | None) -> list[RealArray]:
    """The model's real-composite map from each ``x_k`` to its ``y_k``."""
    links, start = [], 0
    for k, mixer in enumerate(mixers_of(impairments, "receive", channel.users)):
        link = channel._real_rows[k][:, start : start + 2 * channel.transmit_antennas[k]]
        links.append(mixer.matrix(len(link) // 2) @ link if mixer else link)
        start += link.shape[1]
    return links
