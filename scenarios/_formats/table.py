"""Tables of numbers in text files, in whichever dialect they were saved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator._common.arguments import whole_number

from .dialect import (
    Row,
    find_separator,
    has_decimal_commas,
    is_comment,
    is_number,
    numbered_lines,
    split_rows,
    with_pairs_joined,
)
from .header import Names, find_header, require_no_stray_phase
from .names import is_missing
from .preamble import first_data_row, is_numbered_header, without_margin
from .text import MAX_TEXT_BYTES, PathLike, parse_complex, read_text
from .variable import Refused

MAX_CELLS = 25 * 10**6  # as many as the largest text file can fill

_DATE_OR_TIME = re.compile(r"\d+([-/.])\d+\1\d+|\d+:\d\d")


@dataclass(frozen=True)
class Table:
    """Rows of equal length, without the titles, settings, comments and blank rows."""

    header: Names | None
    units: Names | None
    rows: list[Row]
    separator: str
    decimal_comma: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0].cells)

    @property
    def names(self) -> list[str]:
        """Each column's name with its unit, or ""."""
        blank = [""] * self.shape[1]
        pairs = zip(self.header or blank, self.units or blank, strict=True)
        return [
            f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name for name, unit in pairs
        ]

    @property
    def has_index(self) -> bool:
        """Whether the first column is the one that pandas and R leave without a name."""
        return self.header is not None and not self.header[0] and any(self.header)

    def content(self, column: int) -> str:
        """ "empty", "text" or "numbers". Numbers that are spoilt or absent still count as such."""
        cells = [row.cells[column] for row in self.rows if row.cells[column]]
        if not cells:
            return "empty"
        notes = (cell[0].isalpha() or _DATE_OR_TIME.match(cell) for cell in cells)
        is_text = all(notes) and not any(map(is_number, cells)) and not all(map(is_missing, cells))
        return "text" if is_text and not {"i", "j"} >= set(cells) else "numbers"

    def numbers(self, columns: Sequence[int], *, lenient: bool = False) -> np.ndarray:
        """As ``(rows, columns)``; complex if any entry is written so. `lenient` gives NaNs."""
        values = np.empty((len(self.rows), len(columns)), dtype=complex)
        for position, column in enumerate(columns):
            radix = self.units[column].upper() if self.units and not lenient else ""
            if radix in ("HEX", "BINARY", "OCTAL"):
                raise Refused(f"column {column + 1} is in {radix}; export it as signed decimals")
            values[:, position] = [self._number(row, column, lenient) for row in self.rows]
        written = (row.cells[column] for row in self.rows for column in columns)
        if values.imag.any() or any(map(_is_written_complex, written)):
            return values
        return values.real.copy()

    def continued(self, text: str, line: int) -> "Table":
        """The rows of `text`, which starts at `line` of the same file."""
        lines = numbered_lines(with_pairs_joined(text), line)
        rows = [row for row in split_rows(lines, self.separator) if not row.comment]
        width = self.shape[1]
        for row in rows if self.header else ():  # a column of notes may start late
            if not any(map(is_number, row.cells[width:])):
                del row.cells[width:]
        rows = _padded(rows, width, headed=self.header is not None)
        decimal_comma = has_decimal_commas(self.rows + rows, self.separator)
        return replace(self, rows=rows, decimal_comma=decimal_comma)

    def describe(self) -> list[str]:
        """What was decided about the lines, if anything."""
        start = self.rows[0].line
        return [f"from line {start}"] * (start > 1) + ["decimal commas"] * self.decimal_comma

    def _number(self, row: Row, column: int, lenient: bool) -> complex:
        cell = row.cells[column]
        try:
            return parse_complex(cell, decimal_comma=self.decimal_comma)
        except ValueError as error:
            if lenient:
                return np.nan
            cause = str(error) if cell else "the cell is empty"
            if row is self.rows[0] and cell[:1].isalpha() and len(self.rows) > 1:
                cause += "; if this line is not data, state first_line"
            raise Refused(f"line {row.line}, column {column + 1}: {cause}") from None


def read_table(path: PathLike, first_line: int | None = None, square: bool = False) -> Table:
    return parse_table(read_text(path, MAX_TEXT_BYTES, ascii_suffices=True), first_line, square)


def parse_table(text: str, first_line: int | None = None, square: bool = False) -> Table:
    """Find the separator, the decimal mark, the header and the first row of data.

    Args:
        text: The table.
        first_line: Where the numbers start, counted from 1, if it is not to be found out.
        square: Whether a square matrix is expected, which can tell a header from a row.

    >>> table = parse_table("Measured on Monday\\nRate;1e6\\nRe;Im\\n\\n0,5;-1\\n2;1,5e-1\\n")
    >>> table.header, table.numbers([0, 1]).tolist()
    (('Re', 'Im'), [[0.5, -1.0], [2.0, 0.15]])
    """
    least = 1 if first_line is None else whole_number(first_line, "first_line", 1, 10**9)
    lines = numbered_lines(with_pairs_joined(text))
    body = [line for number, line in lines if number >= least and not is_comment(line)]
    if not body:
        raise Refused("the file is empty" + f" from line {least} on" * (least > 1))
    separator = find_separator(body)
    every = split_rows(lines, separator)
    rows = without_margin([row for row in every if row.line >= least and not row.comment])
    numbered = None
    if first_line is None:
        rows = rows[first_data_row(rows) :]
        if is_numbered_header(rows, square):
            numbered, *rows = rows
    above = [row for row in every if row.line < rows[0].line]
    width = max(len(row.cells) for row in rows)
    header, units = find_header(above, rows, width, separator)
    if numbered and len(numbered.cells) == width and not (header and header[0]):
        header, units = tuple(numbered.cells), None
    if first_line is None:
        require_no_stray_phase(above, header)
    rows = _padded(rows, len(header) if header else width, headed=header is not None)
    return Table(header, units, rows, separator, has_decimal_commas(rows, separator))


def _padded(rows: list[Row], width: int, headed: bool) -> list[Row]:
    if len(rows) * width > MAX_CELLS:
        raise Refused(f"{len(rows):,} lines of up to {width:,} entries are too many")
    for row in rows:
        # Under a header, columns that nobody reads may be left empty.
        if len(row.cells) > width or (len(row.cells) < width and not headed):
            hint = "; if it is not data, state first_line" * (row is rows[0])
            raise Refused(
                f"line {row.line} has {len(row.cells)} entries, but other lines have {width}{hint}"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _is_written_complex(cell: str) -> bool:
    return cell.rstrip(") ")[-1:].lower() in ("i", "j") and is_number(cell)
