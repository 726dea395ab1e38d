"""MATLAB v4 files: matrices of doubles, each after a header of five integers and a name."""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .cells import SPARSE
from .stored import Plain, read_slices
from .variable import Index, Refused, Variable, complex_from

_PACKINGS = ("f8", "f4", "i4", "i2", "u2", "u1")
_OTHER_KINDS = {1: "text", 2: SPARSE}
_MOST_VARIABLES, _LONGEST_NAME = 10_000, 4096


@contextlib.contextmanager
def matlab4_variables(path: Path) -> Iterator[list[Variable]]:
    with path.open("rb") as file:
        source, offset = Plain(file, 0, path.stat().st_size), 0
        variables: list[Variable] = []
        while offset < source.size:
            if len(variables) == _MOST_VARIABLES:
                raise Refused(f"the file holds more than {_MOST_VARIABLES:,} variables")
            variable, offset = _variable(source, offset)
            variables.append(variable)
        yield variables


def _variable(source: Plain, offset: int) -> tuple[Variable, int]:
    head = source.read(offset, 20)
    order = "<" if int.from_bytes(head[:4], "little") < 1000 else ">"
    code, rows, columns, imaginary, name_bytes = struct.unpack(order + "5I", head)
    # In decimal digits, the code is the byte order, 0, the packing and the kind.
    packing, kind = divmod(code - 1000 * (order == ">"), 10)
    if not (0 <= packing < len(_PACKINGS) and kind < 3 and 0 < name_bytes <= _LONGEST_NAME):
        raise Refused("the file is truncated or damaged: it does not start like a .mat file")
    name = source.read(offset + 20, name_bytes).partition(b"\0")[0].decode("latin-1")
    dtype, shape = np.dtype(order + _PACKINGS[packing]), (rows, columns)
    start, part_bytes = offset + 20 + name_bytes, rows * columns * dtype.itemsize
    starts = [start, start + part_bytes] if imaginary and not kind else [start]
    end = starts[-1] + part_bytes
    if end > source.size:
        raise Refused(f"the file is truncated: it has {source.size:,} of at least {end:,} bytes")

    def load(index: Index) -> np.ndarray:
        parts = [read_slices(source, at, dtype, shape, "F", index).astype(float) for at in starts]
        return complex_from(*parts) if imaginary else parts[0]

    if kind:
        return Variable(name, shape, _OTHER_KINDS[kind]), end
    return Variable(name, shape, "complex" if imaginary else "real", load, from_matlab=True), end
