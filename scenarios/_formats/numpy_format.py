"""NumPy's ``.npy`` and ``.npz`` files. Nothing in them is ever unpickled."""

import contextlib
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Literal

import numpy as np
from numpy.lib import format as npy

from .variable import (
    Index,
    Refused,
    Variable,
    holds_integers,
    is_numeric,
    joined_parts,
    kind_of,
    require_small,
)

_PICKLED = "a pickled object array, which could run code when loaded; save plain numeric arrays"


@contextlib.contextmanager
def npy_variables(path: Path) -> Iterator[list[Variable]]:
    with path.open("rb") as file:
        shape, order, dtype = _header(file, path.stat().st_size)
        offset = file.tell()

    def load(index: Index) -> np.ndarray:
        # A fresh map for each read, so that the pages of earlier pieces do not stay resident.
        mapped = np.memmap(path, dtype, "r", offset, shape, order)
        return joined_parts(np.array(mapped[index]))

    kind = _kind(dtype)
    loader = load if is_numeric(kind) else None
    yield [Variable(path.stem, shape, kind, loader, integers=holds_integers(dtype))]


@contextlib.contextmanager
def npz_variables(path: Path) -> Iterator[list[Variable]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if archive.namelist() and not members:
            raise Refused(
                "this is a zip archive without NumPy arrays; if it is a spreadsheet, save it as CSV"
            )
        yield [_member(archive, member) for member in members]


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        shape, order, dtype = _header(file, member.file_size)
        offset = file.tell()

    def load(index: Index) -> np.ndarray:
        require_small(name, member.file_size)
        with archive.open(member) as file:
            data = file.read(member.file_size)
        array = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape, order=order)
        return joined_parts(np.array(array[index]))

    kind = _kind(dtype)
    loader = load if is_numeric(kind) else None
    return Variable(name, shape, kind, loader, integers=holds_integers(dtype))


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype]:
    version = npy.read_magic(file)
    read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*created on Python 2")
        shape, fortran_order, dtype = read(file)
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if size < needed and not dtype.hasobject:
        raise Refused(f"the file is truncated: an array has {size:,} of its {needed:,} bytes")
    return shape, "F" if fortran_order else "C", dtype


def _kind(dtype: np.dtype) -> str:
    return _PICKLED if dtype.hasobject else kind_of(dtype)
