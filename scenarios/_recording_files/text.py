"""Samples in a text table, read some thousands of lines at a time."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from .._formats.table import Table, parse_table, read_table
from .._formats.text import encoding_of
from .columns import columns_of, named_columns
from .source import Source

_HEAD_LINES = 1000  # they show the dialect
_CHARACTERS_A_READ = 2**22

Parser = Callable[[str], np.ndarray]


def text_source(path: Path, antennas: int | None, iq_order: str | None) -> Source:
    with _opened(path) as file:
        lines = file.read(_CHARACTERS_A_READ).split("\n", _HEAD_LINES)
    streamed = len(lines) > _HEAD_LINES
    head = "\n".join([*lines[:_HEAD_LINES], ""])
    table = parse_table(head) if streamed else read_table(path)
    used = named_columns(table.header or ()) or list(range(table.shape[1]))
    first, header = table.numbers(used), table.header and [table.header[index] for index in used]
    if first.shape[1] > len(first):  # a line for each antenna
        first, header = first.T, None
    columns = columns_of(first.shape[1], np.iscomplexobj(first), antennas, iq_order, header)

    def blocks() -> Iterator[np.ndarray]:
        yield columns.samples(first)
        if streamed:
            yield from map(columns.samples, _rest(path, head, table, used))

    return Source(f"text, {columns.describe(np.iscomplexobj(first))}", len(columns.first), blocks)


def _opened(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    return path.open(encoding=encoding.replace("utf-8", "utf-8-sig"), errors="replace")


def _rest(path: Path, head: str, table: Table, used: list[int]) -> Iterator[np.ndarray]:
    quick, skipped = _quick_parser(head, table, used), 0
    with _opened(path) as file:
        list(itertools.islice(file, _HEAD_LINES))
        while text := file.read(_CHARACTERS_A_READ) + file.readline(_CHARACTERS_A_READ):
            try:
                numbers = quick(text)
            except ValueError:
                numbers = _parse_carefully(head, text, used, skipped)[len(table.rows) :]
            skipped += text.count("\n")
            yield numbers


def _quick_parser(head: str, table: Table, used: list[int]) -> Parser:
    """NumPy's far faster parser, if some setting of it reproduces the head's numbers."""
    expected = table.numbers(used)
    from_right = np.array(used) - table.shape[1]  # the table leaves out a first column of indices
    data = head.split("\n", table.rows[0].line - 1)[-1]
    for separator in (",", ";", None):
        try:
            found = _load(data, separator, table.decimal_comma, expected.dtype)
        except ValueError:
            continue
        if found.shape[1] >= table.shape[1] and np.array_equal(found[:, from_right], expected):
            break

    def parse(text: str) -> np.ndarray:
        # With the first row before it, a block of the wrong width or dialect cannot pass.
        first = data.partition("\n")[0]
        numbers = _load(f"{first}\n{text}", separator, table.decimal_comma, expected.dtype)
        if numbers.shape[1] < table.shape[1] or (numbers[0, from_right] != expected[0]).any():
            raise ValueError("not this dialect")
        return numbers[1:, from_right]

    return parse


def _load(text: str, separator: str | None, decimal_comma: bool, kind: np.dtype) -> np.ndarray:
    plain = (text.replace(",", ".") if decimal_comma else text).replace("i", "j")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.loadtxt(plain.split("\n"), kind, comments=None, delimiter=separator, ndmin=2)


def _parse_carefully(head: str, text: str, used: list[int], skipped: int) -> np.ndarray:
    """After the head, so that `text` is read in the same dialect and none of it as a title."""

    def in_file(match: re.Match[str]) -> str:
        line = int(match[1])
        return f"line {line + skipped * (line > _HEAD_LINES)}"

    try:
        return parse_table(head + text.rstrip("\x1a")).numbers(used)
    except ValueError as error:
        raise ValueError(re.sub(r"line (\d+)", in_file, str(error))) from None
