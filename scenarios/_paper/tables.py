"""The paper's two tables, beside our designs."""

import cmath
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from simulator import Signal, rates

from .._report.page import Table
from .._store.reading import load_design

# Table I: each user's power, and its pseudo-covariance's magnitude and phase. The joint design's
# last phase is printed with a minus sign, which the real matrix beside it contradicts.
_SIGNALS = {
    "wmmse": ((9.9981, 9.9981, 0.4575), (9.98, 9.98, -3.098)),
    "separate": ((8.7366, 8.7366, 0), (9.9887, 9.9885, 0.0142)),
    "joint": ((10, 10, 1.1204), (10, 10, 1.044)),
}
# Table II.
_RATES = {"wmmse": (2.8673, 1.8102), "separate": (3.4079, 2.1515), "joint": (3.4761, 2.2078)}
_OURS = {
    "wmmse": ("tables-wmmse", "wmmse"),
    "separate": ("tables", "separate"),
    "joint": ("tables", "joint"),
    "optimal on the profile": ("tables", "optimal"),
    "optimal sum rate": ("tables-wmmse", "optimal"),
}


def printed_beside_ours(out: Path, frames: Mapping[str, pd.DataFrame]) -> Iterator[Table]:
    signal_rows, rate_rows = [], []
    for label, (scenario, method) in _OURS.items():
        rows = frames[scenario][frames[scenario]["method"] == method]
        if rows["rate"].isna().any():
            continue
        design = load_design(out / scenario, method=method)
        if label in _SIGNALS:
            printed = [Signal(c, cmath.rect(size, phase)) for c, size, phase in _SIGNALS[label]]
            signal_rows.append([label, "paper", *_signal_cells(printed)])
            rate_rows.append([label, "paper", *_rate_cells(_RATES[label])])
            recomputed = rates(design.channel, printed).tolist()
            rate_rows.append([label, "paper's signals, our formula", *_rate_cells(recomputed)])
        signal_rows.append([label, "igsim", *_signal_cells(design.signals)])
        rate_rows.append([label, "igsim", *_rate_cells(rows["rate"].tolist())])
        rate_rows.append([label, "igsim, simulated", *_rate_cells(rows["rate_estimate"].tolist())])
    yield _table(
        "Table I: the designs",
        ["power 0", "power 1", "circularity 0", "circularity 1", "phase (rad)"],
        signal_rows,
        "The rates depend only on the phase of user 1's pseudo-covariance relative to user 0's.",
    )
    yield _table(
        "Table II: their rates",
        ["rate 0", "rate 1", "sum"],
        rate_rows,
        "On Table I's channel with its misprint corrected: 0.6680 - 1.4470i for 0.6680 - 1.6470i.",
    )


def _table(title: str, names: list[str], rows: list[list[str]], note: str) -> Table:
    text = ["method", "source"]
    columns = {name: [row[i] for row in rows] for i, name in enumerate([*text, *names])}
    return Table(title, columns, text, note)


def _signal_cells(signals: Sequence[Signal]) -> list[str]:
    first, second = (signal.pseudo_covariance.item() for signal in signals)
    numbers = [
        *(signal.power for signal in signals),
        *(signal.circularity_coefficients[0] for signal in signals),
        cmath.phase(second * first.conjugate()),
    ]
    return [f"{number:z.4f}" for number in numbers]


def _rate_cells(pair: Sequence[float]) -> list[str]:
    return [f"{rate:.4f}" for rate in (*pair, sum(pair))]
