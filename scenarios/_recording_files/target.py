"""A matrix given on the command line: typed out, or in a file."""

import re
from pathlib import Path

import numpy as np

from .._formats.arrays import read_array
from .._formats.dialect import with_pairs_joined
from .._formats.text import parse_complex

_IMAGINARY_TERM = r"(?i)(?<=[\d.])\s+([+-])(?=[\d.]*(?:e[+-]?\d+)?\*?[ij])"


def matrix_from(text: str, option: str) -> np.ndarray:
    """From ``2``, ``1, 0.5j; -0.5j, 1``, ``FILE`` or ``FILE:VARIABLE``.

    >>> matrix_from("[1, 2i; -2i, 5]", "--covariance")
    array([[1.+0.j, 0.+2.j],
           [0.-2.j, 5.+0.j]])
    """
    file, _, variable = text.rpartition(":")
    try:
        return _typed_out(text)
    except ValueError as error:
        cause = error
    if _is_file(text):
        return read_array(Path(text).expanduser())
    if _is_file(file):
        return read_array(Path(file).expanduser(), variable)
    raise ValueError(f"{option} is neither a file nor a matrix like '1, 0.5j; -0.5j, 1': {cause}")


def _typed_out(text: str) -> np.ndarray:
    body = re.sub(r"\]\s*,?\s*\[", ";", with_pairs_joined(text)).strip("[]; \n")
    lines = re.split(r"\s*[;\n]\s*", body)
    # MATLAB reads "1 +2i" as two numbers, and people often mean one. Only one way gives a square.
    for whole_terms in (False, True):
        rows = [[parse_complex(cell) for cell in _cells(line, whole_terms)] for line in lines]
        if all(len(row) == len(rows) for row in rows):
            return np.array(rows)
    raise ValueError("it is not square (use decimal points)")


def _cells(line: str, whole_terms: bool) -> list[str]:
    if "," in line:
        return line.split(",")
    joined = re.sub(r"(?<=\S)\s*([+-])\s+", r"\1", line)
    return (re.sub(_IMAGINARY_TERM, r"\1", joined) if whole_terms else joined).split()


def _is_file(text: str) -> bool:
    try:
        return Path(text).expanduser().is_file()
    except OSError:  # too long to be a name
        return False
