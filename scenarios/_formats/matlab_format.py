"""MATLAB files before v7.3.

SciPy decodes the values. The outer tags are read here, because they tell each variable's size
before it is unpacked, show a truncated file at once, and let one variable be loaded whatever the
rest of the workspace holds.
"""

import contextlib
import functools
import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from .variable import (
    MAX_ARRAY_BYTES,
    MAX_DEPTH,
    Refused,
    Variable,
    is_numeric,
    kind_of,
    require_small,
)

_HEADER_BYTES, _PEEK_BYTES = 128, 2048
_COMPRESSED, _COMPLEX_FLAG, _LOGICAL_FLAG = 15, 0x800, 0x200
_CELL, _STRUCT, _OPAQUE, _NUMBERS, _INTEGERS = 1, 2, 17, range(6, 16), range(8, 16)
_SPARSE = "a sparse matrix; save full(H)"
_OTHER_CLASSES = {_STRUCT: "a struct too large to open", 4: "text", 5: _SPARSE}


@dataclass(frozen=True)
class _Element:
    """A top-level variable: where it lies in the file, and what its own header says."""

    start: int
    stored_bytes: int
    unpacked_bytes: int
    compressed: bool
    flags: int
    shape: tuple[int, ...]
    name: str


@contextlib.contextmanager
def matlab_variables(path: Path, wanted: str | None = None) -> Iterator[list[Variable]]:
    """Structs must be loaded to be listed, so with a `wanted` name only its own struct is."""
    with path.open("rb") as file:
        elements = [element for element in _elements(file, path.stat().st_size) if element.name]
        root = (wanted or "").partition(".")[0].lower()
        chosen = [element for element in elements if element.name.lower() == root] or elements
        yield [variable for element in chosen for variable in _variables(file, element)]


@contextlib.contextmanager
def matlab4_variables(path: Path) -> Iterator[list[Variable]]:
    require_small(path.name, path.stat().st_size)
    values = scipy.io.loadmat(io.BytesIO(path.read_bytes()))
    yield [variable for name, value in values.items() for variable in _loaded(name, value)]


def _elements(file: IO[bytes], size: int) -> Iterator[_Element]:
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[126:])
    if order is None:
        raise Refused("the file is truncated or damaged: its header is incomplete")
    start = _HEADER_BYTES
    while start < size:
        file.seek(start)
        head = file.read(_PEEK_BYTES)
        kind, length = struct.unpack_from(order + "II", head.ljust(8, b"\0"))
        end = start + 8 + length
        if end > size:
            raise Refused(f"the file is truncated: it has {size:,} of at least {end:,} bytes")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8:], _PEEK_BYTES)
        unpacked, flags = struct.unpack_from(order + "4xI8xI", head)
        dimensions, offset = (b"", 24) if flags & 0xFF == _OPAQUE else _field(head, 24, order)
        shape = struct.unpack(f"{order}{len(dimensions) // 4}i", dimensions)
        name = _field(head, offset, order)[0].decode("latin-1")
        yield _Element(start, end - start, 8 + unpacked, kind == _COMPRESSED, flags, shape, name)
        start = end


def _field(data: bytes, offset: int, order: str) -> tuple[bytes, int]:
    """A tagged field's bytes, and the offset of the next field."""
    tag, length = struct.unpack_from(order + "II", data, offset)
    if tag >> 16:  # up to four bytes are kept inside the tag
        return data[offset + 4 : offset + 4 + (tag >> 16)], offset + 8
    return data[offset + 8 : offset + 8 + length], offset + 8 + length + -length % 8


def _variables(file: IO[bytes], element: _Element) -> Iterator[Variable]:
    name, shape, category = element.name, element.shape, element.flags & 0xFF
    load = functools.cache(lambda: _load(file, element))
    if category in _NUMBERS:
        kind = "complex" if element.flags & _COMPLEX_FLAG else "real"
        integers = category in _INTEGERS and not element.flags & _LOGICAL_FLAG
        yield Variable(name, shape, kind, lambda index: load()[index], True, integers)
    elif category == _CELL:
        yield Variable(name, shape, "cell", lambda index: load()[index], from_matlab=True)
    elif category == _STRUCT and element.unpacked_bytes <= MAX_ARRAY_BYTES:
        with warnings.catch_warnings():  # SciPy gives the declared types without imaginary parts
            warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
            typed = _loaded(name, _load(file, element, declared_types=True))
        whole = {v.name for v in typed if v.readable and v.read().dtype.kind in "iu"}
        yield from (replace(v, integers=v.name in whole) for v in _loaded(name, load()))
    else:
        yield Variable(name, shape, _OTHER_CLASSES.get(category, "a MATLAB object"))


def _load(file: IO[bytes], element: _Element, declared_types: bool = False) -> np.ndarray:
    require_small(element.name, max(element.unpacked_bytes, element.stored_bytes))
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    file.seek(element.start)
    data = file.read(element.stored_bytes)
    if element.compressed:
        # Unpacked here, the checksum is verified before any value is decoded.
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(memoryview(data)[8:], element.unpacked_bytes + 8)
        if not unpacker.eof:
            raise Refused(f"the file is damaged: {element.name!r} does not unpack to its size")
    return scipy.io.loadmat(io.BytesIO(header + data), mat_dtype=declared_types)[element.name]


def _loaded(name: str, value: Any, depth: int = 0) -> Iterator[Variable]:
    """A value's arrays. A field of a struct array is a cell array of the struct's shape."""
    if type(value) is not np.ndarray or depth > MAX_DEPTH:
        yield Variable(name, (), _SPARSE if hasattr(value, "toarray") else "a MATLAB object")
    elif value.dtype.names:
        for field in value.dtype.names:
            content = value[field].item() if value.size == 1 else value[field]
            yield from _loaded(f"{name}.{field}", content, depth + 1)
    else:
        kind = "cell" if value.dtype == object else kind_of(value.dtype)
        loader = value.__getitem__ if is_numeric(kind) or kind == "cell" else None
        yield Variable(name, value.shape, kind, loader, from_matlab=True)
