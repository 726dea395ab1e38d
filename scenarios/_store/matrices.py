"""A folder's designs and channels as stacks of matrices, straight from the stored columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simulator._common.arguments import ComplexArray
from simulator._common.composite import complex_map, real_map, round_off


class Stack(NamedTuple):
    """Matrices of one name and shape, with a row of `places` for each."""

    name: str
    places: pd.DataFrame
    matrices: ComplexArray  # (len(places), rows, columns)


def design_stacks(table: pa.Table, frame: pd.DataFrame) -> Iterator[Stack]:
    """Placed by ``point`` and ``user``; those named ``slot_...`` also by ``slot`` and ``share``."""
    antennas = np.sqrt(_lengths(table, "signal") // 4).astype(int)
    places = frame[["point", "user"]]
    for (size,), rows in _groups(antennas > 0, antennas):
        yield from _signals("", places.iloc[rows], _matrices(table, "signal", rows, size, size))
    lengths = _lengths(table, "combiner")
    if lengths.any():
        heights = _receive_antennas(table, frame, antennas)
        for (height, length), rows in _groups(lengths > 0, heights, lengths):
            matrices = _matrices(table, "combiner", rows, height, length // 2 // height)
            yield Stack("combiner", places.iloc[rows], matrices)
    slots = _lengths(table, "slot_shares")
    if not slots.any():
        return
    for (size, count), rows in _groups(antennas > 0, antennas, slots):
        shares = _numbers(table, "slot_shares", rows) if count else 1.0
        each = np.arange(max(count, 1))
        repeated = places.iloc[rows.repeat(len(each))]
        matrices = _matrices(table, "slot_signals" if count else "signal", rows, size, size)
        yield from _signals(
            "slot_", repeated.assign(slot=np.tile(each, len(rows)), share=shares), matrices
        )


def distinct_channels(table: pa.Table, frame: pd.DataFrame, swept: list[str]) -> pd.DataFrame:
    """A row for each channel: the swept keys that change it, ``draw``, and its first ``row``."""
    rows = np.flatnonzero((_lengths(table, "links") > 0) & (frame["user"] == 0))
    held = frame.iloc[rows][[*swept, "draw", "channel_id"]].assign(row=rows)
    held = held.drop_duplicates([*swept, "draw"])
    estimates = table["estimated_links"].take(held["row"].to_numpy()).to_pylist()
    held["identity"] = [
        hash((number, *(links or ())))
        for number, links in zip(held["channel_id"], estimates, strict=True)
    ]

    def changes(key: str) -> bool:
        others = [name for name in swept if name != key]
        return held.groupby([*others, "draw"], dropna=False)["identity"].nunique().max() > 1

    keys = [key for key in swept if changes(key)]
    held = held.drop_duplicates([*keys, "draw", "identity"])
    if keys:
        held = held.iloc[
            held.groupby(keys, sort=False, dropna=False).ngroup().argsort(kind="stable")
        ]
    users = frame.groupby("point")["user"].transform("size").to_numpy()[held["row"]]
    return held[[*keys, "draw", "channel_id", "row"]].assign(users=users).reset_index(drop=True)


def link_stacks(table: pa.Table, channels: pd.DataFrame, column: str) -> Iterator[Stack]:
    """Placed by ``rx``, ``tx``, and the ``channel``'s position among the `distinct_channels`."""
    lengths, antennas = _lengths(table, column), _values(table, "transmit_antennas").astype(int)
    alike: dict[tuple[tuple[int, ...], ...], list[int]] = {}
    for number, (row, users) in enumerate(zip(channels["row"], channels["users"], strict=True)):
        if lengths[row]:
            shape = tuple(lengths[row : row + users]), tuple(antennas[row : row + users])
            alike.setdefault(shape, []).append(number)
    for (sizes, widths), numbers in alike.items():
        firsts, edges = channels["row"].to_numpy()[numbers], np.cumsum(widths)
        for k, size in enumerate(sizes):
            wide = _matrices(table, column, firsts + k, size // 2 // edges[-1], edges[-1])
            links = np.split(wide, edges[:-1], axis=2)
            for (_,), senders in _groups(np.ones(len(widths), bool), np.array(widths)):
                places = {"channel": np.tile(numbers, len(senders)), "rx": k}
                places["tx"] = senders.repeat(len(numbers))
                yield Stack(column, pd.DataFrame(places), np.vstack([links[j] for j in senders]))


def noise_of(table: pa.Table, channels: pd.DataFrame) -> np.ndarray:
    """Shape (users, channels), with NaN where a channel has fewer users."""
    users = np.arange(channels["users"].max())[:, None]
    noise = _values(table, "noise").take(channels["row"].to_numpy() + users, mode="clip")
    return np.where(users < channels["users"].to_numpy(), noise, np.nan)


def _signals(prefix: str, places: pd.DataFrame, pairs: ComplexArray) -> Iterator[Stack]:
    covariance, pseudo_covariance = pairs[0::2], pairs[1::2]
    b1, b2 = _principal_roots(covariance, pseudo_covariance)
    named = {"covariance": covariance, "pseudo_covariance": pseudo_covariance, "b1": b1, "b2": b2}
    return (Stack(prefix + name, places, matrices) for name, matrices in named.items())


def _principal_roots(covariance: ComplexArray, pseudo: ComplexArray) -> tuple[ComplexArray, ...]:
    """`Precoder.from_signal` for a whole stack, which is a hundred times faster."""
    variances, directions = np.linalg.eigh(real_map(covariance, pseudo) / 2)
    used = variances > round_off(variances.shape[1]) * variances[:, -1:]
    factors = directions * np.sqrt(np.where(used, variances, 0))[:, None]
    b1, b2 = complex_map(factors @ directions.mT * np.sqrt(2))
    return b1, np.where(pseudo.any(axis=(1, 2), keepdims=True), b2, 0)


def _receive_antennas(table: pa.Table, frame: pd.DataFrame, sending: np.ndarray) -> np.ndarray:
    """For each row, after the extension that makes its transmit antennas `sending`."""
    rows = frame[["point", "channel_id", "user"]].assign(own=_values(table, "transmit_antennas"))
    everyone = rows.groupby("point")["own"].transform("sum")
    rows["ratio"] = _lengths(table, "links") / 2 / everyone.where(everyone > 0) / rows["own"]
    ratio = rows.groupby(["channel_id", "user"])["ratio"].transform("first")
    return np.rint(ratio.to_numpy() * sending).astype(int)


def _groups(wanted: np.ndarray, *keys: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each combination of the `keys` among the `wanted` rows, with its rows."""
    stacked = np.column_stack(keys)
    for values in np.unique(stacked[wanted], axis=0):
        yield values, np.flatnonzero(wanted & (stacked == values).all(axis=1))


def _values(table: pa.Table, column: str) -> np.ndarray:
    return table[column].fill_null(0).to_numpy()


def _lengths(table: pa.Table, column: str) -> np.ndarray:
    return pc.list_value_length(table[column]).fill_null(0).to_numpy()


def _numbers(table: pa.Table, column: str, rows: np.ndarray) -> np.ndarray:
    return pc.list_flatten(table[column].take(rows)).to_numpy()


def _matrices(table: pa.Table, column: str, rows: np.ndarray, *shape: int) -> ComplexArray:
    return _numbers(table, column, rows).view(np.complex128).reshape(-1, *shape)
