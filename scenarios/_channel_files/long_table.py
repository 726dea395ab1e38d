"""Tables with one row for each coefficient: index columns, then its value."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from .._formats import names as said
from .._formats.columns import Picked, make_pair, named_pairs, pick_columns
from .._formats.table import Table
from .axes import LINK, NAMES, Layout
from .links import Links, require_square

VALUE_COLUMNS = ("real", "imag", "value", "magnitude", "magnitude_db")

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


def column_names(
    table: Table,
    stated: Sequence[str] | None,
    columns: Picked | None = None,
    required: Collection[str] = ("rx", "tx"),
) -> list[str] | None:
    """What each column of a long table is, from its header or as `stated`; None for a matrix.

    A column that is not read is called "".
    """
    width = table.shape[1]
    header = [
        _SPELLINGS.get(re.sub(r"[\W_]", "", cell.lower()), re.sub(r"\W+", "_", cell.lower()))
        for cell in table.header or [""] * width
    ]
    kept = [*range(table.has_index, width)]
    if columns is not None:
        kept = pick_columns(columns, table.header, width)
    if not stated or not set(stated) & set(VALUE_COLUMNS):
        read = set(kept)
        names = [name if column in read else "" for column, name in enumerate(header)]
        return names if set(required) <= set(names) else None
    if len(stated) != len(kept) and columns is None:
        kept = [column for column in kept if table.content(column) != "empty"]
    if len(stated) != len(kept):
        raise ValueError(f"axes names {len(stated)} columns, but the table has {len(kept)}")
    named = dict(zip(kept, stated, strict=True))
    for column, name in named.items():
        written = header[column]
        if written != name and written in _SYNONYMS and name in _SYNONYMS:
            raise ValueError(f"axes calls a column {name!r}, but its header says {written!r}")
        if name == "imag" and "phase" in said.words(written):
            raise ValueError(f"axes calls a column 'imag', but its header says {written!r}")
    return [named.get(column, "") for column in range(width)]


def table_links(table: Table, names: list[str], layout: Layout) -> Links:
    """Labels are put in order, so they may count from 0 or 1; no selected entry may be absent."""
    for name in {*NAMES, *VALUE_COLUMNS} - {"draw"}:
        if names.count(name) > 1:
            raise ValueError(f"two columns stand for {name!r}")
    table, layout = _selected_rows(table, names, layout)
    used = [i for i, name in enumerate(names) if name in NAMES or name in layout.select]
    ignored = [names[i] for i in range(len(names)) if i not in used and names[i]]
    labels, codes = zip(*(column_labels(table, column) for column in used), strict=True)
    indices, used_names = np.array(codes), [names[column] for column in used]
    rx, tx = used_names.index("rx"), used_names.index("tx")
    rows, columns = layout.kept("rx", len(labels[rx])), layout.kept("tx", len(labels[tx]))
    require_square(len(rows), len(columns))
    wanted = np.flatnonzero(np.isin(indices[rx], rows) & np.isin(indices[tx], columns))
    if not len(wanted):
        raise ValueError("no row of the table is for the users selected")
    found = row_values(_only(table, wanted), ["" if n in layout.select else n for n in names])
    values = np.zeros(len(table.rows), found.dtype)
    values[wanted] = found
    hints = [name for name in ignored if name not in VALUE_COLUMNS and not said.role(name)]
    require_distinct(table, indices, hints)
    others = [i for i in range(len(used)) if i not in (rx, tx)]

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


def row_values(table: Table, names: list[str]) -> np.ndarray:
    """The coefficient of each row, from one column or from a pair."""
    found = [name for name in ("real", "imag", "value") if name in names]
    if found == ["value"]:
        values = table.numbers([names.index("value")])[:, 0]
        if np.isrealobj(values) and any("phase" in said.words(name) for name in names):
            raise ValueError("there is a phase beside the value; call the value magnitude")
        return values
    labels = [_with_unit(name, written) for name, written in zip(names, table.names, strict=True)]
    if found == ["real", "imag"]:
        pairs = [(names.index("real"), names.index("imag"))]
    else:
        pairs = [] if "value" in found else named_pairs(dict(enumerate(labels)))
    if len(pairs) != 1:
        raise ValueError(
            "a long table needs the columns real and imag, magnitude and phase, or value, but has "
            f"{', '.join(filter(None, names)):.300}; axes can rename them, as in "
            "'rx tx real imag', and columns can pick some"
        )
    parts, remedy = table.numbers(pairs[0]), "call it phase_deg or phase_rad, here or in axes"
    return make_pair(0, 1, [labels[at] for at in pairs[0]], parts, None, remedy).join(parts)


def _with_unit(name: str, written: str) -> str:
    """A column keeps its header's unit when `axes` renames it."""
    if said.role(name) not in (said.MAGNITUDE, said.PHASE):
        return name
    return f"{name}{' dB' * said.in_decibels(written)} {said.phase_unit(written) or ''}".strip()


def _selected_rows(table: Table, names: list[str], layout: Layout) -> tuple[Table, Layout]:
    """Without the draws, tones and the like that are left out, which may be incomplete."""
    wanted, select = np.ones(len(table.rows), bool), dict(layout.select)
    for name in sorted(select.keys() - {"rx", "tx", "rx_ant", "tx_ant"}):
        labels, codes = column_labels(table, names.index(name))
        kept = layout.kept(name, len(labels))
        wanted &= np.isin(codes, kept)
        select[name] = np.unique(kept, return_inverse=True)[1].tolist()
    if not wanted.any():
        raise ValueError("no row of the table has all that select asks for")
    return _only(table, np.flatnonzero(wanted)), replace(layout, select=select)


def _only(table: Table, rows: np.ndarray) -> Table:
    return replace(table, rows=[table.rows[row] for row in rows])


def column_labels(table: Table, column: int) -> tuple[list[str], np.ndarray]:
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


def require_distinct(table: Table, indices: np.ndarray, ignored: list[str]) -> None:
    """`indices` is ``(index columns, rows)``; `ignored` are columns that may tell rows apart."""
    order = np.lexsort(indices)
    repeats = np.flatnonzero((np.diff(indices[:, order]) == 0).all(axis=0))
    if len(repeats):
        first, second = (table.rows[row].line for row in order[repeats[0] :][:2])
        hint = f"; if {ignored[0]!r} tells them apart, select it or call it draw" if ignored else ""
        raise ValueError(f"lines {first} and {second} give the same coefficient{hint}")
