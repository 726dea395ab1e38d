"""How a text table is written: its comments, its separator and its decimal mark."""

import collections
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from .text import parse_complex
from .variable import Refused

SAMPLE_LINES = 50

_TELLING_CHARACTERS = 10_000
_DECIMAL_COMMA = re.compile(r"\d,\d")
_DECIMAL_POINT = re.compile(r"\.\d")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_SHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")  # a cell like #DIV/0!, not a comment
_SPACED_SIGN = re.compile(r"(?<!\s)\s+([+-])\s+")
_PART = r"[+-]?(?:[\d.]+(?:e[+-]?\d+)?|inf|nan)"
_PAIR = re.compile(rf"\( *({_PART}) *, *({_PART}) *\)", re.IGNORECASE)
_ONE_DECIMAL = re.compile(r"[+-]?(0|[1-9]\d*)(,\d+)?([eE][+-]?\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


def numbered_lines(text: str, first: int = 1) -> list[tuple[int, str]]:
    """The lines that hold anything, without an instrument's closing ``END``."""
    lines = enumerate(text.split("\n"), start=first)
    filled = [(number, line) for number, line in lines if line.strip(' \t,;"\xa0')]
    closed = filled and re.fullmatch(r"(?i)\W*(end|eof)(\b|_)\D*", filled[-1][1])
    return filled[:-1] if closed else filled


def split_rows(lines: Sequence[tuple[int, str]], separator: str) -> list[Row]:
    return [
        Row(number, split(line.lstrip("#%!/ "), separator), comment=True)
        if is_comment(line)
        else Row(number, split(line, separator))
        for number, line in lines
    ]


def with_pairs_joined(text: str) -> str:
    """``(re,im)``, as C++, Fortran and Octave write it, as one number.

    Where decimal commas are usual, ``(1,5)`` alone could also be an accountant's -1.5, and stays.

    >>> with_pairs_joined("(1,-2) (0.5, 3)")
    '(1-2j) (0.5+3j)'
    """
    if "(" not in text or not (first := _PAIR.search(text)):
        return text
    whole = all(re.fullmatch(r"\(\d+,\d+\)", pair[0]) for pair in _PAIR.finditer(text))
    if whole and re.search(r'[;\t"]', text[max(first.start() - 200, 0) : first.end() + 200]):
        return text
    return _PAIR.sub(lambda p: f"({p[1]}{'' if p[2][0] in '+-' else '+'}{p[2]}j)", text)


def is_comment(line: str) -> bool:
    start = line.lstrip()
    return start.startswith(("#", "%", "!", "//", "```")) and not _SHEET_ERROR.match(start)


def is_number(cell: str) -> bool:
    """Whether a cell looks like data. An "i", "j" or "I0" is more likely a column's name."""
    try:
        parse_complex(cell.strip("()"), decimal_comma=True)
    except ValueError:
        return False
    return not re.fullmatch(r"i\d*|j", cell.lower())


def is_label(cell: str) -> bool:
    return cell[:1].isalpha() and not is_number(cell)


def find_separator(lines: Sequence[str]) -> str:
    """That of most of the last lines of numbers; the lines above them may have another."""
    sample = [(line, _separator(line)) for line in lines[-SAMPLE_LINES:][::-1]]
    cut = [(line, mark, split(line[:_TELLING_CHARACTERS], mark or " ")) for line, mark in sample]
    data = [(line, mark) for line, mark, cells in cut if any(map(is_number, cells[:1]))]
    data = data or [(line, mark) for line, mark, cells in cut if any(map(is_number, cells))]
    # One column with decimal commas looks like two of whole numbers, but for 0,05 and -0,5.
    cells = [line.strip() for line, _ in data]
    telling = any(re.search(r",0\d|^-0,", cell) for cell in cells)
    if telling and all(map(_ONE_DECIMAL.fullmatch, cells)):
        return ";"
    votes = collections.Counter(mark for _, mark in data if mark)
    return votes.most_common(1)[0][0] if votes else ","


def _separator(line: str) -> str | None:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for separator in ";\t|":
        if separator in bare.rstrip(";"):
            return separator
    if "," not in bare:
        return " " if len(split(bare, " ")) > 1 else None
    by_spaces = ", " not in bare and all(map(is_number, split(bare, " ")))
    return " " if by_spaces and not all(map(is_number, split(bare, ","))) else ","


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(_SPACED_SIGN.sub(r"\1", line).split())
    if separator != ";":
        line = line.rstrip().removesuffix(";")  # MATLAB's end of a row
    cells = _unquoted(line, separator) if '"' in line else line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquoted(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise Refused(f"this is not a table of numbers ({error})") from None


def has_decimal_commas(rows: list[Row], separator: str) -> bool:
    def holding(pattern: re.Pattern[str]) -> list[tuple[int, str]]:
        cells = ((row.line, cell) for row in rows for cell in row.cells if pattern.search(cell))
        return [(line, cell) for line, cell in cells if is_number(cell)]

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
