"""A whole text table as one array."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from . import names as said
from .columns import (
    Picked,
    describe_unused,
    is_monotonic,
    make_pair,
    named_pairs,
    pick_columns,
    unused_columns,
)
from .table import Table
from .variable import Refused, Variable


class Matrix(NamedTuple):
    variable: Variable
    joined: bool  # whether the header named pairs of columns, which are now complex numbers
    decisions: list[str]


def table_matrix(table: Table, name: str, columns: Picked | None = None) -> Matrix:
    """These `columns`, or all but labels, notes and a column that its name says counts the rows."""
    names, unused = table.names, {}
    if columns is None:
        unused = unused_columns(table)
        kept = [column for column in range(table.shape[1]) if column not in unused]
        counters = [column for column in kept if _counts_rows(table, column, names[column])]
        unused |= dict.fromkeys(counters if counters != kept else (), "counts the rows")
        kept = [column for column in kept if column not in unused]
        _require_in_order([names[column] for column in kept])
    else:
        kept = pick_columns(columns, table.header, table.shape[1])
    values, decisions = table.numbers(kept or [0]), describe_unused(unused, names)
    names = [names[column] for column in kept]
    found = [] if np.iscomplexobj(values) else _all_in_pairs(names)
    if found:
        remedy = "write (deg) or (rad) after its name"
        pairs = [make_pair(*pair, names, values, None, remedy) for pair in found]
        values = np.column_stack([pair.join(values) for pair in pairs])
        decisions.append(f"pairs of columns are {pairs[0].describe()}")
    kind = "complex" if np.iscomplexobj(values) else "real"
    return Matrix(Variable(name, values.shape, kind, values.__getitem__), bool(found), decisions)


def _counts_rows(table: Table, column: int, name: str) -> bool:
    # One letter may just as well name a user.
    if not said.is_counter(name) or (len(name) == 1 and table.shape[0] == table.shape[1]):
        return False
    return is_monotonic(table.numbers([column], lenient=True)[:, 0])


def _require_in_order(names: list[str]) -> None:
    """The axes go by position, so names such as h11, h12 must count up, either index first."""
    groups: dict[str, list[list[str]]] = {}
    for name in names:
        groups.setdefault(re.sub(r"\d+", "0", name), []).append(re.findall(r"\d{1,9}", name))
    for stem, numbers in groups.items():
        if stem == "0" or "." in stem or len({len(each) for each in numbers}) > 1:
            continue
        if {(len(each), len(each[0])) for each in numbers if each} in ({(1, 2)}, {(1, 4)}):
            numbers = [list(each[0]) for each in numbers]  # h12 has two indices
        indices = [[int(number) for number in each[:4]] for each in numbers]
        orders = itertools.permutations(range(len(indices[0])))
        keys = ([[each[at] for at in order] for each in indices] for order in orders)
        if not any(key == sorted(key) for key in keys):
            raise Refused(
                f"the columns are not in the order of their numbers ({', '.join(names):.80}); "
                "list them in columns, in the order that the axes mean"
            )


def _all_in_pairs(names: list[str]) -> list[tuple[int, int]]:
    polar = any(said.role(name) == said.PHASE for name in names)
    try:
        pairs = named_pairs(dict(enumerate(names)))
    except Refused:
        if polar:
            raise
        pairs = []  # then the axes must say which is which
    if 2 * len(pairs) == len(names):
        return pairs
    if polar:
        raise Refused("there are phases, but not all columns are magnitude and phase; pick columns")
    return []
