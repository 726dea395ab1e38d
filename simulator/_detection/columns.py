"""The result columns that describe a user's streams, with or without a code."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from .._common.arguments import RealArray
from .loading import alphabet_names
from .streams import Streams


class SentSlot(Protocol):
    streams: Streams
    share: float
    histograms: RealArray  # of each row's LLRs


def user_columns(runs: Sequence[SentSlot], user: int, uses: int, rate: float) -> dict[str, Any]:
    loaded = [(run, row) for run in runs for row in run.streams.loaded(user)]
    worst = min((run.streams.sinrs[row] for run, row in loaded), default=math.nan)
    return {
        "gmi": math.fsum(_gmi(run, row, uses) for run, row in loaded),
        "rate": rate,
        "sinr_db": decibels(worst),
        "streams": len(loaded),
        "bits_per_symbol": sum(run.share * run.streams.bits_of(user) for run in runs) / uses,
        "modulation": alphabet_names(
            [run.streams.bits[run.streams.rows[user]].tolist() for run in runs]
        ),
    }


def stream_columns(run: SentSlot, row: int, uses: int) -> dict[str, Any]:
    return {
        "modulation": alphabet_names([[run.streams.bits[row]]]),
        "sinr_db": decibels(run.streams.sinrs[row]),
        "gmi": _gmi(run, row, uses),
    }


def without_data(runs: Sequence[SentSlot], user: int) -> str:
    """The `stop` of a user that sent no data: it has no signal, or nothing met the target."""
    return "outage" if any(len(run.streams.rows[user]) for run in runs) else "silent"


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


def _gmi(run: SentSlot, row: int, uses: int) -> float:
    return run.share * run.streams.gmi(row, run.histograms) / uses
