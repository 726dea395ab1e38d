"""A matrix given on the command line: typed out, or in a file."""

import re
from pathlib import Path

import numpy as np

from .._formats.arrays import read_array
from .._formats.text import parse_complex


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
    lines = re.sub(r"\]\s*,?\s*\[", ";", text).strip("[] ").split(";")
    rows = [[parse_complex(cell) for cell in _cells(line)] for line in lines]
    if any(len(row) != len(rows) for row in rows):
        raise ValueError("it is not square (use decimal points)")
    return np.array(rows)


def _cells(line: str) -> list[str]:
    return line.split(",") if "," in line else re.sub(r"\s+([+-])\s+", r"\1", line).split()


def _is_file(text: str) -> bool:
    try:
        return Path(text).expanduser().is_file()
    except OSError:  # too long to be a name
        return False
