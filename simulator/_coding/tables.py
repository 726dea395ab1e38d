"""The rows that `coded_rates` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._common.arguments import RealArray
from .._common.tables import data_frame
from .._detection.columns import stream_columns, user_columns, without_data
from .._detection.counts import pooled_rate
from .._model.channel import Channel
from .blocks import Blocks

if TYPE_CHECKING:
    import pandas as pd

_BLER = ("bler", "low", "high")
_GOODPUT = ("goodput", "goodput_low", "goodput_high")
_CODE = ("code_rate", "k", "n", "block_errors", "blocks", "stop")
_USER_COLUMNS = [
    *("user", *_BLER, *_GOODPUT, "gmi", "rate"),
    *("sinr_db", "streams", "bits_per_symbol", "modulation", *_CODE),
]
_STREAM_COLUMNS = ["user", "slot", "stream", "sinr_db", "modulation", "gmi", *_BLER, *_CODE]


def by_user(runs: Sequence[Blocks], channel: Channel, rates: RealArray, stop: str) -> pd.DataFrame:
    rows = []
    for user in range(channel.users):
        coded = [run for run in runs if user in run.codes]
        rows.append(
            user_columns(coded, user, channel.uses, rates[user])
            | _block_columns(coded, user, stop if coded else without_data(runs, user))
            | _goodput_columns(coded, user, channel.uses)
        )
    return data_frame(rows, columns=_USER_COLUMNS)


def by_stream(runs: Sequence[Blocks], channel: Channel, stop: str) -> pd.DataFrame:
    rows = []
    for user in range(channel.users):
        for slot, run in enumerate(runs):
            for index, row in enumerate(run.streams.rows[user]):
                coded = [run] if user in run.codes and run.streams.bits[row] else []
                rows.append(
                    {"slot": slot, "stream": index, **stream_columns(run, row, channel.uses)}
                    | _block_columns(coded, user, stop if coded else "outage")
                    | ({} if coded else {"modulation": "none"})
                )
    return data_frame(rows, columns=_STREAM_COLUMNS)


def _block_columns(runs: Sequence[Blocks], user: int, stop: str) -> dict[str, Any]:
    """From the slots in which the user has a code."""
    row = dict(zip(_BLER, pooled_rate(run.tally(user) for run in runs), strict=True))
    code = {"code_rate": math.nan, "k": 0, "n": 0}
    if runs:
        main = max(runs, key=lambda run: run.tally(user, by_bits=True).weight).codes[user]
        weighted = [(run.tally(user).weight, run.codes[user]) for run in runs]
        rate = sum(w * own.k for w, own in weighted) / sum(w * own.n for w, own in weighted)
        code = {"code_rate": rate, "k": main.k, "n": main.n}
    errors, blocks = sum(int(run.errors[user]) for run in runs), sum(run.sent for run in runs)
    return {"user": user, **row, **code, "block_errors": errors, "blocks": blocks, "stop": stop}


def _goodput_columns(runs: Sequence[Blocks], user: int, uses: int) -> dict[str, float]:
    tallies = [run.tally(user, by_bits=True) for run in runs]
    offered = math.fsum(tally.weight for tally in tallies) / uses
    lost, least, most = pooled_rate(tallies) if runs else (0, 0, 0)
    return dict(zip(_GOODPUT, (offered * (1 - part) for part in (lost, most, least)), strict=True))
