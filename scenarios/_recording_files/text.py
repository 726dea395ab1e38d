"""Samples in a text table, read some thousands of lines at a time."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from .._formats.arrays import warn_if_named
from .._formats.columns import unused_columns
from .._formats.dialect import is_label, with_pairs_joined
from .._formats.names import names_pairs
from .._formats.table import Table, parse_table, read_table
from .._formats.text import encoding_of
from .columns import MAX_COLUMNS, find_columns, require_few
from .source import Head, Options, Source

_HEAD_LINES = 1000  # they show the dialect, and what the columns are
_CHARACTERS_A_READ = 2**22


def text_source(options: Options) -> Source:
    warn_if_named(options.path, options.variable)
    path, head_lines = options.path, _HEAD_LINES + (options.first_line or 0)
    with _opened(path) as file:
        lines = file.read(_CHARACTERS_A_READ).split("\n", head_lines)
    streamed = len(lines) > head_lines
    if streamed:
        table = parse_table("\n".join(lines[:head_lines]), options.first_line)
    else:
        table = read_table(path, options.first_line)
    by_lines = table.shape[1] > table.shape[0] and not streamed and not _is_headed(table)
    head = _lines_head(table) if by_lines else _columns_head(table)

    def tables(used: list[int]) -> Iterator[np.ndarray]:
        first = head.values[:, used] if by_lines else table.numbers(used)
        yield first
        if streamed:
            yield from _rest(path, head_lines, table, used, first)

    columns = find_columns(head._replace(tables=tables), options)
    next(tables(columns.used))  # a spoilt cell among the first is refused at once
    layout = ["text", *table.describe(), *["time along the lines"] * by_lines]
    return columns.source(", ".join(layout), tables)


def _is_headed(table: Table) -> bool:
    return table.header is not None and names_pairs(list(table.header))


def _columns_head(table: Table) -> Head:
    require_few(table.shape[1], MAX_COLUMNS)
    unused = unused_columns(table)
    parsed = [table.numbers([column], lenient=True) for column in range(table.shape[1])]
    is_complex = any(np.iscomplexobj(part) for at, part in enumerate(parsed) if at not in unused)
    return Head(np.hstack(parsed), is_complex, table.header, table.names, unused)


def _lines_head(table: Table) -> Head:
    """Time runs along the lines, which may start with their names."""
    labelled = all(is_label(row.cells[0]) for row in table.rows)
    values = table.numbers(range(int(labelled or table.has_index), table.shape[1])).T
    names = [row.cells[0] for row in table.rows] if labelled else None
    return Head(values, np.iscomplexobj(values), names, names)


def _opened(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    return path.open(encoding=encoding.replace("utf-8", "utf-8-sig"), errors="replace")


def _rest(
    path: Path, done: int, table: Table, used: list[int], first: np.ndarray
) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        list(itertools.islice(file, done))
        while text := file.read(_CHARACTERS_A_READ) + file.readline(_CHARACTERS_A_READ):
            if len(text) == 2 * _CHARACTERS_A_READ and not text.endswith("\n"):
                raise ValueError(f"line {done + text.count(chr(10)) + 1} is too long")
            try:
                numbers = _quickly(text, table, used, first.dtype)
            except ValueError:
                numbers = table.continued(text.rstrip("\x1a"), done + 1).numbers(used)
            done += text.count("\n")
            yield numbers


def _quickly(text: str, table: Table, used: list[int], kind: np.dtype) -> np.ndarray:
    """NumPy's far faster parser, for blocks that have nothing in them to think about."""
    plain, width, separator = with_pairs_joined(text), table.shape[1], table.separator
    if any(mark in plain for mark in ("#", "%", "!", "//", "." if table.decimal_comma else "\0")):
        raise ValueError("comments, or the other decimal mark")
    if kind.kind == "c" and plain.count("(") != plain.count("j)"):
        raise ValueError("a real number in brackets")
    if table.decimal_comma and separator != ",":
        plain = plain.replace(",", ".")
    lines = plain.replace("i", "j").split("\n")
    if separator != " ":
        counts = {line.rstrip(separator).count(separator) + 1 for line in lines if line}
        if max(counts, default=0) > width or (table.header is None and counts != {width}):
            raise ValueError("another number of entries")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a block without data
        if separator != " ":
            return np.loadtxt(lines, kind, None, separator, usecols=used, ndmin=2, quotechar='"')
        numbers = np.loadtxt(lines, kind, None, ndmin=2)
    if numbers.shape[1] != width:
        raise ValueError("another number of entries")
    return numbers[:, used]
