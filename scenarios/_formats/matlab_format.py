"""MATLAB files from v5 to v7: tagged elements, each possibly compressed.

SciPy loads a variable only whole, does not tell the declared class of a complex field, and can
crash on a damaged tag. Read here, an array is measured first and can then be streamed.
"""

import contextlib
import io
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .cells import MAX_CELLS, SPARSE, cell_array, require_shallow
from .stored import Bytes, Deflated, Plain, read_slices
from .variable import MAX_ARRAY_BYTES, Index, Refused, Variable, complex_from, require_small

_HEADER_BYTES, _PEEK_BYTES, _LONGEST_FIELD = 128, 2048, 2**20
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_CELL, _STRUCT, _TEXT, _OPAQUE = 1, 2, 4, 17
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_PACKINGS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), start=1))
_PACKINGS |= {9: "f8", 12: "i8", 13: "u8"}
_OTHER_CLASSES = {_STRUCT: "a struct too large to open; name its field", _TEXT: "text", 5: SPARSE}


class _Tag(NamedTuple):
    kind: int
    start: int
    length: int
    next: int


class _Element(NamedTuple):
    """What an array's header says, and where its content starts and ends."""

    name: str
    flags: int
    shape: tuple[int, ...]
    start: int
    end: int


@contextlib.contextmanager
def matlab_variables(path: Path, wanted: str | None = None) -> Iterator[list[Variable]]:
    """Structs must be unpacked to be listed, so with a `wanted` name only its own struct is."""
    with path.open("rb") as file:
        found = [pair for pair in _top_level(file, path.stat().st_size) if pair[1].name]
        root = (wanted or "").partition(".")[0].lower()
        chosen = [pair for pair in found if pair[1].name.lower() == root]
        variables: list[Variable] = []
        for reader, element in chosen or found:
            if chosen or element.end <= MAX_ARRAY_BYTES:
                variables += reader.variables(element.name, element)
            else:
                variables.append(reader.variable(element.name, element))
        yield variables


def _top_level(file: IO[bytes], size: int) -> Iterator[tuple["_Reader", _Element]]:
    header = file.read(_HEADER_BYTES)
    order, from_octave = {b"IM": "<", b"MI": ">"}.get(header[126:]), b"Octave" in header
    if order is None:
        raise Refused("the file is truncated or damaged: its header is incomplete")
    start = _HEADER_BYTES
    while start < size:
        file.seek(start)
        head = file.read(_PEEK_BYTES)
        kind, length = struct.unpack_from(order + "II", head.ljust(8, b"\0"))
        end = start + 8 + length
        if from_octave and kind == _MATRIX:
            rest = _Reader(Plain(file, start, size - start), order, from_octave)
            end = start + rest.end_of(rest.element(0))
        if end > size:
            raise Refused(f"the file is truncated: it has {size:,} of at least {end:,} bytes")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8:], _PEEK_BYTES)
        element = _Reader(Plain(io.BytesIO(head), 0, len(head)), order).element(0)
        source: Bytes = Plain(file, start, end - start)
        if kind == _COMPRESSED:
            source = Deflated(Plain(file, start + 8, length), element.end + 8)
        yield _Reader(source, order, from_octave), element
        start = end


@dataclass(frozen=True)
class _Reader:
    source: Bytes
    order: str
    from_octave: bool = False

    def element(self, offset: int) -> _Element:
        outer = self._tag(offset)
        if outer.kind != _MATRIX:
            raise Refused("the file is truncated or damaged: a variable has no header")
        if not outer.length:  # a cell that was never filled
            return _Element("", 6, (0, 0), outer.next, outer.next)
        (flags,) = struct.unpack(self.order + "I", self.source.read(offset + 16, 4))
        sizes, offset = (b"", offset + 24) if flags & 0xFF == _OPAQUE else self._field(offset + 24)
        name, offset = self._field(offset)
        shape = struct.unpack(f"{self.order}{len(sizes) // 4}i", sizes)
        return _Element(name.decode("latin-1"), flags, shape, offset, outer.next)

    def variables(self, name: str, element: _Element, depth: int = 0) -> Iterator[Variable]:
        """Its arrays. A field of a struct array is a cell array of the struct's shape."""
        if element.flags & 0xFF != _STRUCT:
            yield self.variable(name, element)
            return
        require_shallow(depth)
        fields, offset = self._fields(element)
        count = math.prod(element.shape)
        if count * len(fields) > MAX_CELLS:
            yield Variable(name, element.shape, f"a struct of more than {MAX_CELLS:,} entries")
            return
        members = list(itertools.islice(self._elements(offset), count * len(fields)))
        for place, field in enumerate(fields):
            label, column = f"{name}.{field}", members[place :: len(fields)]
            if count == 1:
                yield from self.variables(label, column[0], depth + 1)
            else:
                yield self._field_of_each(label, element.shape, column)

    def variable(self, name: str, element: _Element) -> Variable:
        category, shape = element.flags & 0xFF, element.shape

        def contents() -> Iterator[Variable]:
            require_small(name, element.end - element.start)
            for content in itertools.islice(self._elements(element.start), math.prod(shape)):
                yield self.variable(name, content)

        if category == _CELL:
            return cell_array(name, shape, contents)
        if category not in _CLASSES:
            return Variable(name, shape, _OTHER_CLASSES.get(category, "a MATLAB object"))
        kind = "complex" if element.flags & _COMPLEX_FLAG else "real"
        integers = _CLASSES[category][0] in "iu" and not element.flags & _LOGICAL_FLAG
        return Variable(name, shape, kind, lambda i: self._numbers(element, i), True, integers)

    def _field_of_each(self, name: str, shape: tuple[int, ...], column: list[_Element]) -> Variable:
        return cell_array(name, shape, lambda: (self.variable(name, each) for each in column))

    def _elements(self, offset: int) -> Iterator[_Element]:
        while True:
            element = self.element(offset)
            yield element
            offset = self.end_of(element)

    def end_of(self, element: _Element, depth: int = 0) -> int:
        """Octave overstates the length of some short texts, and so of all that contains them."""
        category = element.flags & 0xFF
        if not self.from_octave or category not in (_CELL, _STRUCT, _TEXT):
            return element.end
        if category == _TEXT:
            return self._tag(element.start).next
        require_shallow(depth)
        fields, offset = self._fields(element) if category == _STRUCT else ([""], element.start)
        for _ in range(min(math.prod(element.shape) * len(fields), MAX_CELLS)):
            offset = self.end_of(self.element(offset), depth + 1)
        return offset

    def _fields(self, element: _Element) -> tuple[list[str], int]:
        """A struct's names, and the offset of its first member."""
        width, offset = self._field(element.start)
        names, offset = self._field(offset)
        step = max(1, *struct.unpack(self.order + "i", width))
        padded = (names[at : at + step] for at in range(0, len(names), step))
        return [name.partition(b"\0")[0].decode("latin-1") for name in padded], offset

    def _numbers(self, element: _Element, index: Index) -> np.ndarray:
        """In the declared class: MATLAB packs whole-valued doubles into small integers."""
        parts, offset = [], element.start
        for _ in range(2 if element.flags & _COMPLEX_FLAG else 1):
            tag = self._tag(offset)
            packing = np.dtype(self.order + _PACKINGS.get(tag.kind, "V0"))
            if tag.length != math.prod(element.shape) * packing.itemsize or not tag.length:
                raise Refused("the file is damaged: an array's numbers do not fit its size")
            part = read_slices(self.source, tag.start, packing, element.shape, "F", index)
            parts.append(part.astype(_CLASSES[element.flags & 0xFF], copy=False))
            offset = tag.next
        return complex_from(*parts) if len(parts) == 2 else parts[0]

    def _tag(self, offset: int) -> _Tag:
        kind, length = struct.unpack(self.order + "II", self.source.read(offset, 8))
        if kind >> 16:  # up to four bytes are kept inside the tag
            return _Tag(kind & 0xFFFF, offset + 4, kind >> 16, offset + 8)
        return _Tag(kind, offset + 8, length, offset + 8 + length + -length % 8)

    def _field(self, offset: int) -> tuple[bytes, int]:
        """A short tagged field's bytes, and the offset of the next."""
        tag = self._tag(offset)
        if tag.length > _LONGEST_FIELD:
            raise Refused("the file is damaged: a variable's header is too long")
        return self.source.read(tag.start, tag.length), tag.next
