"""Tables of numbers in text files, in whichever dialect they were saved."""

import collections
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .text import PathLike, parse_complex, read_text
from .variable import Refused, Variable

MAX_TEXT_BYTES = 50 * 10**6

_SAMPLE_LINES = 50
_DECIMAL_COMMA = re.compile(r"\d,\d")
_DECIMAL_POINT = re.compile(r"\.\d")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_SHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")  # a cell like #DIV/0!, not a comment
_UNIT = re.compile(r"|-+|units?|\[.*\]|\(.*\)", re.IGNORECASE)
_SPACED_SIGN = re.compile(r"\s+([+-])\s+")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of equal length, without titles, comments, blank rows and an index column."""

    header: tuple[str, ...] | None
    rows: list[Row]
    decimal_comma: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0].cells)

    def numbers(self, columns: Sequence[int] | None = None) -> np.ndarray:
        """These columns, or all, as ``(rows, columns)``; complex if any entry is written so."""
        columns = range(self.shape[1]) if columns is None else columns
        values = np.empty((len(self.rows), len(columns)), dtype=complex)
        for position, column in enumerate(columns):
            values[:, position] = [self._number(row, column) for row in self.rows]
        written = (row.cells[column] for row in self.rows for column in columns)
        if values.imag.any() or any(cell.rstrip(") ")[-1] in "ijIJ" for cell in written):
            return values
        return values.real.copy()

    def variable(self, name: str) -> Variable:
        """The whole table as one array, without a first column of row labels."""
        width = self.shape[1]
        labelled = width > 1 and all(_is_label(row.cells[0]) for row in self.rows)
        values = self.numbers(range(1 if labelled else 0, width))
        kind = "complex" if np.iscomplexobj(values) else "real"
        return Variable(name, values.shape, kind, values.__getitem__)

    def _number(self, row: Row, column: int) -> complex:
        cell = row.cells[column]
        try:
            return parse_complex(cell, decimal_comma=self.decimal_comma)
        except ValueError as error:
            cause = error if cell else "the cell is empty"
            raise Refused(f"line {row.line}, column {column + 1}: {cause}") from None


def read_table(path: PathLike, limit_bytes: int = MAX_TEXT_BYTES) -> Table:
    return parse_table(read_text(path, limit_bytes, ascii_suffices=True))


def parse_table(text: str) -> Table:
    """Find the separator, the decimal mark, the header and the first row of data.

    >>> table = parse_table("Measured on Monday\\nRe;Im\\n\\n0,5;-1\\n2;1,5e-1\\n")
    >>> table.header, table.numbers().tolist()
    (('Re', 'Im'), [[0.5, -1.0], [2.0, 0.15]])
    """
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"\xa0')
    ]
    body = [line for _, line in lines if not _is_comment(line)]
    if not body:
        raise Refused("the file is empty")
    sample = body[-_SAMPLE_LINES:][::-1]
    data = [line for line in sample if any(map(_is_number, _split(line, _separator(line) or " ")))]
    votes = collections.Counter(filter(None, map(_separator, data)))
    separator = votes.most_common(1)[0][0] if votes else ","
    above: list[Row] = []
    rows: list[Row] = []
    for number, line in lines:
        row = Row(number, _split(line.lstrip("#% ") if _is_comment(line) else line, separator))
        if not _is_comment(line) and (rows or any(map(_is_number, row.cells))):
            rows.append(row)
        elif not rows:
            above.append(row)
    if not rows:
        raise Refused("the file holds no numbers, and is not a MATLAB, NumPy or HDF5 file")
    header, rows = _header_and_data(above, rows)
    return Table(header, rows, _has_decimal_commas(rows, separator))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "```")) and not _SHEET_ERROR.match(line.lstrip())


def _is_number(cell: str) -> bool:
    """Whether a cell looks like data. An "i", "j" or "I0" is more likely a column's name."""
    try:
        parse_complex(cell.strip("()"), decimal_comma=True)
    except ValueError:
        return False
    return not re.fullmatch(r"i\d*|j", cell.lower())


def _is_label(cell: str) -> bool:
    return cell[:1].isalpha() and not _is_number(cell) and cell.lower() not in ("i", "j")


def _separator(line: str) -> str | None:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for separator in ";\t|":
        if separator in bare.rstrip(";"):
            return separator
    if "," not in bare:
        return " " if len(_split(bare, " ")) > 1 else None
    by_commas, by_spaces = (all(map(_is_number, _split(bare, mark))) for mark in ", ")
    return " " if by_spaces and not by_commas and ", " not in bare else ","


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(_SPACED_SIGN.sub(r"\1", line).split())
    if separator != ";":
        line = line.rstrip().removesuffix(";")  # MATLAB's end of a row
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise Refused(f"this is not a table of numbers ({error})") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header_and_data(above: list[Row], rows: list[Row]) -> tuple[tuple[str, ...] | None, list[Row]]:
    if len(rows) > 1 and _is_heading(rows[0].cells, rows[1].cells):
        above, rows = [*above, rows[0]], rows[1:]
    width = max(len(row.cells) for row in rows)
    named = [row.cells for row in above if not all(map(_UNIT.fullmatch, row.cells))]
    header = next((cells for cells in reversed(named) if len(cells) >= width), None)
    if header is not None and len(header) > width and any(" " in cell for cell in header):
        header = None  # a title with commas in it
    for row in rows:
        # Under a header, columns that nobody reads may be left empty.
        if len(row.cells) < width and header is None:
            raise Refused(
                f"line {row.line} has {len(row.cells)} entries, but other lines have {width}"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    first = 1 if header is not None and header[0] == "" and width > 1 else 0
    if first:
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return (None if header is None else tuple(header[first:width])), rows


def _is_heading(first: list[str], second: list[str]) -> bool:
    """Whether a first row that holds numbers is still a heading, like pandas' ``,0,1``."""
    counting = [str(number) for number in range(len(first))]
    corner = first[0] == "" or (_is_label(first[0]) and _is_label(second[0]))
    if corner and len(first) > 2 and first[1:] in (counting[:-1], counting[1:]):
        return True
    if first == counting and all(cell.endswith(("j)", "j")) for cell in second):
        return True
    return not _is_number(first[0]) and _is_number(second[0]) and len(first) != len(second)


def _has_decimal_commas(rows: list[Row], separator: str) -> bool:
    def holding(pattern: re.Pattern[str]) -> list[tuple[int, str]]:
        cells = ((row.line, cell) for row in rows for cell in row.cells if pattern.search(cell))
        return [(line, cell) for line, cell in cells if _is_number(cell)]

    commas = holding(_DECIMAL_COMMA)
    if not commas:
        return False
    line, cell = commas[0]
    if points := holding(_DECIMAL_POINT):
        raise Refused(
            f"line {line} has {cell!r} but line {points[0][0]} has {points[0][1]!r}; "
            "use one decimal mark and no thousands separators"
        )
    if separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise Refused(
            f"line {line}: the comma in {cell!r} could mark decimals or thousands; "
            "use decimal points, or semicolons between the columns"
        )
    return True
