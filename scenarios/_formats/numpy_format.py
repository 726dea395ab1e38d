"""NumPy's ``.npy`` and ``.npz`` files. Nothing in them is ever unpickled."""

import contextlib
import functools
import io
import math
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .stored import WHOLE_BYTES, Bytes, Deflated, Plain, read_slices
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
_LONGEST_HEADER = 2**14  # more than NumPy itself accepts


@contextlib.contextmanager
def npy_variables(path: Path) -> Iterator[list[Variable]]:
    with path.open("rb") as file:
        size = path.stat().st_size
        yield [_variable(path.stem, file, size, lambda: Plain(file, 0, size))]


@contextlib.contextmanager
def npz_variables(path: Path) -> Iterator[list[Variable]]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if archive.namelist() and not members:
            raise Refused(
                "this is a zip archive without NumPy arrays; "
                "unpack it, or if it is a spreadsheet, save it as CSV"
            )
        variables = []
        for member in members:
            name = member.filename.removesuffix(".npy")
            source = functools.cache(functools.partial(_verified, archive, file, member))
            with archive.open(member) as head:
                variables.append(_variable(name, head, member.file_size, source))
        yield variables


def _verified(archive: zipfile.ZipFile, file: IO[bytes], member: zipfile.ZipInfo) -> Bytes:
    size, method = member.file_size, member.compress_type
    if size <= WHOLE_BYTES or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        require_small(member.filename, size)
        with archive.open(member) as stream:
            return Plain(io.BytesIO(stream.read(size)), 0, size)
    file.seek(member.header_offset)
    name_and_extra = struct.unpack("<26xHH", file.read(30))
    packed = Plain(file, file.tell() + sum(name_and_extra), member.compress_size)
    if method == zipfile.ZIP_DEFLATED:
        return Deflated(packed, size, member.CRC)
    with archive.open(member) as stream:
        while stream.read(WHOLE_BYTES):  # zipfile compares the checksum at the end
            pass
    return packed


def _variable(name: str, file: IO[bytes], size: int, source: Callable[[], Bytes]) -> Variable:
    head = io.BytesIO(file.read(_LONGEST_HEADER))
    version = npy.read_magic(head)
    read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers from Python 2, or of old names of types
        shape, fortran_order, dtype = read(head)
    offset = head.tell()
    if dtype.hasobject:
        return Variable(name, shape, _PICKLED)
    needed = offset + math.prod(shape) * dtype.itemsize
    if size < needed:
        raise Refused(f"the file is truncated: an array has {size:,} of its {needed:,} bytes")

    def load(index: Index) -> np.ndarray:
        order = "F" if fortran_order else "C"
        return joined_parts(read_slices(source(), offset, dtype, shape, order, index))

    kind = kind_of(dtype)
    loader = load if is_numeric(kind) else None
    return Variable(name, shape, kind, loader, integers=holds_integers(dtype))
