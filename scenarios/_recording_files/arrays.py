"""Samples in a NumPy, MATLAB or HDF5 array, whose longer axis is time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._formats.arrays import file_format, open_variable
from .._formats.variable import Variable, describe_shape
from .columns import columns_of
from .source import VALUES_A_READ, Source


def array_source(
    path: Path, variable: str | None, antennas: int | None, iq_order: str | None
) -> Source:
    name = file_format(path)
    with open_variable(path, variable) as found:
        if found.kind == "cell":
            raise ValueError(f"{found.name!r} is a cell array; save the samples as one matrix")
        shape = found.shape
        found.read((slice(1),) * len(shape))  # raises, if it holds no numbers
    if sum(length > 1 for length in shape) not in (1, 2):
        raise ValueError(
            f"{found.name!r} is {describe_shape(shape)}; samples are a vector, "
            "or a matrix of antennas by symbols"
        )
    time = int(np.argmax(shape))
    width = int(np.prod(shape)) // shape[time]
    columns = columns_of(width, found.kind == "complex", antennas, iq_order)
    # A compressed member has to be unpacked whole for any part of it.
    length = shape[time] if name == "NumPy archive" else VALUES_A_READ // width

    def blocks() -> Iterator[np.ndarray]:
        with open_variable(path, variable) as opened:
            for start in range(0, shape[time], length):
                yield columns.samples(_rows(opened, time, slice(start, start + length)))

    description = f"{name}, {columns.describe(found.kind == 'complex')}"
    return Source(description, len(columns.first), blocks, found.integers)


def _rows(variable: Variable, time: int, symbols: slice) -> np.ndarray:
    part = np.moveaxis(variable.read((*[slice(None)] * time, symbols)), time, 0)
    return part.reshape(len(part), -1)
