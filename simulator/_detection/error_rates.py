"""Error rates of QAM data sent through the precoders, the channel and an MMSE receiver."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from .._common.arguments import MAX_SEED, whole_number
from .._common.choices import levels_of, receiver_name
from .._common.progress import Progress
from .._common.tables import data_frame
from .._loop.chunks import MAX_SYMBOLS
from .._loop.generator import source_from
from .._model.channel import Channel
from .._model.impairments import Impairments
from .._model.rates import rates
from .._model.schedule import Signals, schedule_for, symbols_by_slot
from .counts import Counts
from .transmission import Transmission

if TYPE_CHECKING:
    import pandas as pd

_FIRST_STAGE = 1024  # symbols; every stage but the last ends on a multiple of it
_STREAM_COLUMNS = [
    *("user", "slot", "stream", "sinr_db", "sinr_db_estimate", "gmi"),
    *("ber", "low", "high", "ser", "ser_low", "ser_high"),
    *("bit_errors", "bits", "symbol_errors", "symbols", "stop"),
]


def error_rates(
    channel: Channel,
    signals: Signals,
    modulation: str = "qpsk",
    receiver: str = "widely-linear",
    symbols: int = 10**6,
    seed: int = 0,
    *,
    errors: int | None = None,
    impairments: Impairments | None = None,
    per_stream: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Send Gray-coded data with the statistics of `signals`, and count the errors.

    Each real dimension of a signal (see `Precoder.eigenbeams`) carries one axis of the QAM
    alphabet. So "16qam" is 4 bits a symbol on a proper single-antenna signal, and 2 on a maximally
    improper one. The receiver knows the statistics that arrive, and treats interference as noise.

    Args:
        channel: The channel and its noise.
        signals: Each user's `Signal`, or a `Schedule`.
        modulation: "qpsk", "16qam" or "64qam".
        receiver: "widely-linear" or "linear" MMSE.
        symbols: The most symbol vectors to send.
        seed: Fixes every sample, whatever the number of threads.
        errors: Stop early once every user has this many bit errors.
        impairments: I/Q imbalance, applied to every sample.
        per_stream: Give a row for each real stream, with its SINR, in place of each user.
        threads: By default all cores.
        progress: Whether to show a progress line; by default only in runs of over two seconds.

    Returns:
        A row a user: ``ber`` with its 95 % ``low`` and ``high``, ``ser``, ``gmi`` beside the
        Gaussian ``rate``, ``bits_per_symbol``, the counts, and the reason to ``stop``. With no
        error seen, ``high`` is the upper limit. ``docs/hardware.md`` defines every column.

    >>> from igsim import Signal
    >>> channel, real = Channel([[1, 30j], [30j, 1]]), [Signal(2, 2), Signal(2, 2)]
    >>> error_rates(channel, real, "qpsk")[["user", "ber", "bits_per_symbol", "stop"]].round(3)
       user    ber  bits_per_symbol     stop
    0     0  0.023              1.0  symbols
    1     1  0.023              1.0  symbols
    """
    slots = schedule_for(channel, signals)
    levels, receiver = levels_of(modulation), receiver_name(receiver)
    least = math.ceil(1 / min(slot.share for slot in slots)) + len(slots) - 1
    symbols = whole_number(symbols, "symbols", least, MAX_SYMBOLS)
    seed = whole_number(seed, "seed", most=MAX_SEED)
    errors = None if errors is None else whole_number(errors, "errors", least=1)
    runs = [
        Transmission(channel, slot, levels, receiver, impairments, source_from(seed, index))
        for index, slot in enumerate(slots)
    ]
    users, limits = range(channel.users), symbols_by_slot(slots, symbols)
    with Progress(symbols, progress) as line:
        for stage in _stages(symbols) if errors else [symbols]:
            for run, limit in zip(runs, limits, strict=True):
                due = -(-limit * stage // (symbols * _FIRST_STAGE)) * _FIRST_STAGE
                run.send_up_to(min(limit, due), threads, line)
            totals = [_total(runs, user) for user in users]
            if errors and all(item.bit_errors >= errors for item in totals if item.bits):
                break
    stop = "symbols" if sum(run.sent for run in runs) == symbols else "errors"
    if per_stream:
        rows = (row for user in users for row in _stream_rows(runs, user, channel.uses, stop))
        return data_frame(rows, columns=_STREAM_COLUMNS)
    gaussian = rates(channel, slots, impairments=impairments)
    return data_frame([_user_row(runs, k, channel.uses, gaussian[k], stop) for k in users])


def _stages(symbols: int) -> Iterator[int]:
    """Where the stopping rule is asked: at places that the number of threads cannot move."""
    stage = _FIRST_STAGE
    while stage < symbols:
        yield stage
        stage += max(1, stage // _FIRST_STAGE // 4) * _FIRST_STAGE
    yield symbols


def _total(runs: Sequence[Transmission], user: int) -> Counts:
    return Counts(*map(sum, zip(*(run.counts(user) for run in runs), strict=True)))


def _user_row(
    runs: Sequence[Transmission], user: int, uses: int, rate: float, stop: str
) -> dict[str, Any]:
    streams = [(run, stream) for run in runs for stream in run.streams(user)]
    counts = _total(runs, user)
    return {
        "user": user,
        **counts.rates(len(streams)),
        "gmi": sum(run.share * stream.gmi for run, stream in streams) / uses,
        "rate": rate,
        "sinr_db": _decibels(min((stream.sinr for _, stream in streams), default=math.nan)),
        "streams": len(streams),
        "bits_per_symbol": sum(run.share * run.bits_a_stream for run, _ in streams) / uses,
        **_count_columns(counts),
        "stop": stop if streams else "silent",
    }


def _stream_rows(
    runs: Sequence[Transmission], user: int, uses: int, stop: str
) -> Iterator[dict[str, Any]]:
    for slot, run in enumerate(runs):
        for index, stream in enumerate(run.streams(user)):
            yield {
                "user": user,
                "slot": slot,
                "stream": index,
                "sinr_db": _decibels(stream.sinr),
                "sinr_db_estimate": _decibels(stream.sinr_estimate),
                "gmi": run.share * stream.gmi / uses,
                **stream.counts.rates(1),
                **_count_columns(stream.counts),
                "stop": stop,
            }


def _count_columns(counts: Counts) -> dict[str, int]:
    names = ("bit_errors", "bits", "symbol_errors", "symbols")
    return {name: getattr(counts, name) for name in names}


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf
