"""The stored columns, and designs and channels as lists of plain numbers in them."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulator import Channel, Impairments, Schedule, Signal, Slot
from simulator._common.arguments import ComplexArray, frozen
from solvers import Design

Rows = dict[str, list[Any]]

# Each result column's type, and what it holds where nothing was computed. A column added here
# gets that fill when an older folder is read.
COLUMNS: dict[str, tuple[str, Any]] = {
    "point": ("int64", None),
    "draw": ("int64", None),
    "snr_db": ("double", None),
    "method": ("string", None),
    "label": ("string", None),
    "objective": ("int64", None),
    "objective_kind": ("string", None),
    "modulation": ("string", ""),
    "receiver": ("string", ""),
    "user": ("int64", None),
    "coefficient": ("double", None),
    "power": ("double", None),
    "power_used": ("double", math.nan),
    "mean_power": ("double", math.nan),
    "peak_power": ("double", math.nan),
    "circularity": ("double", math.nan),
    "rate": ("double", math.nan),
    "rate_estimate": ("double", math.nan),
    "rate_low": ("double", math.nan),
    "rate_high": ("double", math.nan),
    "nominal_rate": ("double", math.nan),
    "value": ("double", math.nan),
    "upper_bound": ("double", math.nan),
    "lower_bound": ("double", math.nan),
    "shortfall": ("double", math.nan),
    "symbols": ("int64", 0),
    "seed": ("int64", None),
    "p_value": ("double", math.nan),
    "passed": ("bool", None),
    "ber": ("double", math.nan),
    "ber_low": ("double", math.nan),
    "ber_high": ("double", math.nan),
    "ser": ("double", math.nan),
    "ser_low": ("double", math.nan),
    "ser_high": ("double", math.nan),
    "gmi": ("double", math.nan),
    "sinr_db": ("double", math.nan),
    "bits_per_symbol": ("double", math.nan),
    "bit_errors": ("int64", 0),
    "bits": ("int64", 0),
    "alphabets": ("string", ""),
    "bler": ("double", math.nan),
    "bler_low": ("double", math.nan),
    "bler_high": ("double", math.nan),
    "goodput": ("double", math.nan),
    "goodput_low": ("double", math.nan),
    "goodput_high": ("double", math.nan),
    "code_rate": ("double", math.nan),
    "block_errors": ("int64", 0),
    "blocks": ("int64", 0),
    "stop": ("string", ""),
    "status": ("string", None),
    "cause": ("string", ""),
    "warning": ("string", ""),
    "channel_id": ("int64", None),
    "problem": ("string", None),
    "swept": ("string", None),
}
# These follow from the scenario, as do the swept keys' columns, and are not stored.
DERIVED = ("label", "problem", "swept")
# What tells whether a stored row still counts.
HISTORY_COLUMNS = {"recipe": "string", "attempt": "int64", "false_alarm": "double"}

# Stored beside them, and null where they do not apply. docs/results.md gives the layouts.
DESIGN_COLUMNS = {
    "signal": "doubles",
    "slot_shares": "doubles",
    "slot_signals": "doubles",
    "combiner": "doubles",
    "history": "doubles",
    "details": "string",
    "links": "doubles",
    "estimated_links": "doubles",
    "noise": "double",
    "transmit_antennas": "int64",
    "uses": "int64",
}
CHANNEL_COLUMNS = ("links", "estimated_links", "noise", "transmit_antennas", "uses")
_STORED_FILLS = {name: fill for name, (_, fill) in COLUMNS.items() if name not in DERIVED}
_STORED_FILLS |= {"recipe": None, "false_alarm": None}
_SCALARS = {bool, int, float, str, type(None)}


def add_point(
    rows: Rows,
    users: int,
    columns: dict[str, Any],
    design: Design | None = None,
    channel: Channel | None = None,
    estimate: Channel | None = None,
) -> None:
    """Append one row for each user."""
    if not rows:
        rows.update({name: [] for name in (*_STORED_FILLS, *DESIGN_COLUMNS)})
    for name, value in (_STORED_FILLS | columns).items():
        if type(value) not in _SCALARS:
            value = value.tolist() if hasattr(value, "tolist") else value
        rows[name] += [value] * users if type(value) in _SCALARS else value
    for user in range(users):
        cells = _design_cells(design, user) if design else {}
        cells |= _channel_cells(channel, user) if channel else {}
        cells |= {"estimated_links": _links(estimate, user)} if estimate else {}
        for name in DESIGN_COLUMNS:
            rows[name].append(cells.get(name))


def _design_cells(design: Design, user: int) -> dict[str, Any]:
    cells: dict[str, Any] = {"signal": _signal_numbers([design.signals[user]])}
    if len(design.slots) > 1:
        cells["slot_shares"] = [slot.share for slot in design.slots]
        cells["slot_signals"] = _signal_numbers([slot.signals[user] for slot in design.slots])
    if design.combiners and design.combiners[user] is not None:
        cells["combiner"] = _numbers(design.combiners[user])
    if user == 0:
        cells["history"] = list(design.history)
        cells["details"] = json.dumps(dict(design.details), default=lambda value: value.tolist())
    return cells


def _channel_cells(channel: Channel, user: int) -> dict[str, Any]:
    return {
        "links": _links(channel, user),
        "noise": float(channel.noise[user]),
        "transmit_antennas": channel.transmit_antennas[user],
        "uses": channel.uses,
    }


def _links(channel: Channel, user: int) -> list[float]:
    return _numbers(np.hstack([channel[user, j] for j in range(channel.users)]))


def channel_id(channel: Channel) -> int:
    """A digest of 48 bits, which survive a spreadsheet and MATLAB's doubles.

    It ignores each number's last 20 bits, in which two machines may differ.
    """
    users = range(channel.users)
    links = np.concatenate([channel[k, j].ravel() for k in users for j in users])
    numbers = np.concatenate([links.view(np.float64), channel.noise]) + 0.0  # no negative zero
    rounded = (numbers.view(np.uint64) + np.uint64(2**19)) >> np.uint64(20)
    layout = repr((channel.receive_antennas, channel.transmit_antennas, channel.uses))
    content = layout.encode() + rounded.astype("<u8").tobytes()
    return int.from_bytes(hashlib.sha256(content).digest()[:6])


def channel_of(rows: Sequence[Mapping[str, Any]], column: str = "links") -> Channel:
    """The channel in the rows, one for each user, of a point that holds it."""
    edges = np.cumsum([row["transmit_antennas"] for row in rows])
    links = [
        np.hsplit(complex_numbers(row[column]).reshape(-1, edges[-1]), edges[:-1]) for row in rows
    ]
    return Channel(links, [row["noise"] for row in rows], uses=rows[0]["uses"])


def design_of(
    rows: Sequence[Mapping[str, Any]],
    channel: Channel,
    method: str,
    impairments: Impairments | None,
) -> Design:
    """The design in a point's rows, for the (extended) channel it was made for."""
    first = rows[0]

    def signals(column: str) -> list[tuple[Signal, ...]]:
        pairs = [
            complex_numbers(row[column]).reshape(-1, 2, antennas, antennas)
            for row, antennas in zip(rows, channel.transmit_antennas, strict=True)
        ]
        return [tuple(Signal(*pair) for pair in slot) for slot in zip(*pairs, strict=True)]

    (own,) = signals("signal")
    slots = [Slot(1.0, own)]
    if first["slot_shares"]:
        slots = list(map(Slot, first["slot_shares"], signals("slot_signals")))
    combiners = tuple(
        None if row["combiner"] is None else complex_numbers(row["combiner"]).reshape(antennas, -1)
        for row, antennas in zip(rows, channel.receive_antennas, strict=True)
    )
    return Design(
        channel=channel,
        method=method,
        signals=own,
        rates=frozen(np.array([row["rate"] for row in rows])),
        value=first["value"],
        upper_bound=None if math.isnan(first["upper_bound"]) else first["upper_bound"],
        lower_bound=None if math.isnan(first["lower_bound"]) else first["lower_bound"],
        impairments=impairments,
        status=first["status"],
        slots=Schedule(slots),
        combiners=None if all(combiner is None for combiner in combiners) else combiners,
        history=tuple(first["history"]),
        details=json.loads(first["details"]),
    )


def _signal_numbers(signals: Sequence[Signal]) -> list[float]:
    return _numbers([(signal.covariance, signal.pseudo_covariance) for signal in signals])


def _numbers(array: Any) -> list[float]:
    """Row by row, each real part followed by its imaginary part."""
    return np.array(array, dtype=np.complex128).ravel().view(np.float64).tolist()


def complex_numbers(numbers: Sequence[float]) -> ComplexArray:
    return np.array(numbers, dtype=np.float64).view(np.complex128)
