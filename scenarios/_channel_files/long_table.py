"""Tables with one row for each coefficient: index columns, then its value."""

import math
import re
from collections.abc import Sequence

import numpy as np

from .._formats.table import Table
from .axes import LINK, NAMES, Layout, positions
from .links import Links, require_square

VALUE_COLUMNS = ("real", "imag", "value")

_SYNONYMS = {
    "rx": ("receiver", "rxuser"),
    "tx": ("transmitter", "txuser"),
    "rx_ant": ("rxantenna", "receiveantenna"),
    "tx_ant": ("txantenna", "transmitantenna"),
    "draw": ("realisation", "realization"),
    "real": ("re", "hre", "hreal", "reh", "realpart"),
    "imag": ("im", "him", "himag", "imh", "imaginary", "imaginarypart"),
    "value": ("h",),
}
_SPELLINGS = {
    spelling: name
    for name, synonyms in _SYNONYMS.items()
    for spelling in (name.replace("_", ""), *synonyms)
}


def column_names(table: Table, stated: Sequence[str] | None) -> list[str] | None:
    """What each column of a long table is, from its header or as `stated`; None for a matrix."""
    header = [
        _SPELLINGS.get(re.sub(r"[\W_]", "", cell.lower()), re.sub(r"\W+", "_", cell.lower()))
        for cell in table.header or ()
    ]
    if not stated or not set(stated) & set(VALUE_COLUMNS):
        return header if {"rx", "tx"} <= set(header) else None
    if len(stated) != table.shape[1]:
        raise ValueError(f"axes names {len(stated)} columns, but the table has {table.shape[1]}")
    for written, name in zip(header, stated, strict=False):
        if written != name and written in _SYNONYMS and name in _SYNONYMS:
            raise ValueError(f"axes calls a column {name!r}, but its header says {written!r}")
    return list(stated)


def table_links(table: Table, names: list[str], layout: Layout) -> Links:
    """Labels are put in order, so they may count from 0 or 1; no entry may be absent."""
    for name in {*NAMES, *VALUE_COLUMNS} - {"draw"}:
        if names.count(name) > 1:
            raise ValueError(f"two columns stand for {name!r}")
    values = _values(table, names)
    used = [i for i, name in enumerate(names) if name in NAMES or name in layout.select]
    ignored = [names[i] for i in range(len(names)) if i not in used]
    labels, codes = zip(*(_labels(table, column) for column in used), strict=True)
    indices, used_names = np.array(codes), [names[column] for column in used]
    _require_distinct(table, indices, [name for name in ignored if name not in VALUE_COLUMNS])
    rx, tx = used_names.index("rx"), used_names.index("tx")
    others = [i for i in range(len(used)) if i not in (rx, tx)]
    rows = positions("rx", layout.select.get("rx", ":"), len(labels[rx]))
    columns = positions("tx", layout.select.get("tx", ":"), len(labels[tx]))
    require_square(len(rows), len(columns))

    def link(k: int, j: int, of_receiver: np.ndarray) -> np.ndarray:
        chosen = of_receiver[indices[tx, of_receiver] == j]
        # Antennas are counted for each user; every other index is common to the whole table.
        owners = {"rx_ant": of_receiver, "tx_ant": of_transmitter[j]}
        present = [
            np.unique(indices[i, owners[used_names[i]]])
            if used_names[i] in owners
            else np.arange(len(labels[i]))
            for i in others
        ]
        shape = [len(codes) for codes in present]
        if len(chosen) != math.prod(shape):
            raise ValueError(
                f"the link from tx {labels[tx][j]} to rx {labels[rx][k]} has {len(chosen)} of its "
                f"{math.prod(shape)} rows; write zeros for coefficients that are absent"
            )
        order = np.lexsort(indices[[*others[::-1], rx]][:, chosen])
        axes = [(used_names[i],) for i in others]
        return layout.arrange(values[chosen[order]].reshape(shape), axes, LINK)

    of_transmitter = {j: np.flatnonzero(indices[tx] == j) for j in columns}
    of_receivers = {k: np.flatnonzero(indices[rx] == k) for k in rows}
    return [[link(k, j, of_receivers[k]) for j in columns] for k in rows]


def _values(table: Table, names: list[str]) -> np.ndarray:
    found = [name for name in VALUE_COLUMNS if name in names]
    if found == ["value"]:
        return table.numbers([names.index("value")])[:, 0]
    if found != ["real", "imag"]:
        raise ValueError(
            f"a long table needs the columns real and imag, or the column value, but has "
            f"{', '.join(names)}; axes can rename them, as in 'rx tx real imag'"
        )
    parts = table.numbers([names.index("real"), names.index("imag")])
    if np.iscomplexobj(parts):
        raise ValueError("the columns real and imag must hold real numbers")
    return parts.view(complex)[:, 0]


def _labels(table: Table, column: int) -> tuple[list[str], np.ndarray]:
    """A column's distinct labels in order, and each row's place among them."""
    cells = [row.cells[column] for row in table.rows]
    if all(cell[:1].isalpha() for cell in set(cells)):
        labels = sorted(set(cells), key=_natural_order)
        places = {label: place for place, label in enumerate(labels)}
        return labels, np.array([places[cell] for cell in cells])
    numbers = table.numbers([column])[:, 0]
    if np.iscomplexobj(numbers) or not np.isfinite(numbers).all():
        raise ValueError(f"column {column + 1} must hold indices")
    distinct, codes = np.unique(numbers, return_inverse=True)
    return [f"{number:g}" for number in distinct], codes


def _natural_order(label: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def _require_distinct(table: Table, indices: np.ndarray, ignored: list[str]) -> None:
    order = np.lexsort(indices)
    repeats = np.flatnonzero((np.diff(indices[:, order]) == 0).all(axis=0))
    if len(repeats):
        first, second = (table.rows[row].line for row in order[repeats[0] :][:2])
        hint = f"; if {ignored[0]!r} tells them apart, select it or call it draw" if ignored else ""
        raise ValueError(f"lines {first} and {second} give the same coefficient{hint}")
