"""Samples in a NumPy, MATLAB, Octave or HDF5 array, whose longer axis is time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._formats.arrays import open_variable, warn_if_named
from .._formats.recognition import NPY, OCTAVE_TEXT
from .._formats.variable import Variable, describe_shape
from .columns import MAX_COLUMNS, find_columns, require_few, taken
from .source import VALUES_A_READ, Head, Options, Source

_HEAD_ROWS = 1000


def array_source(format_name: str, options: Options) -> Source:
    if format_name == NPY:
        warn_if_named(options.path, options.variable)
        options = replace(options, variable=None)
    with open_variable(options.path, options.variable) as found:
        time, width = _time_and_width(found)
        if found.kind == "complex" and width == 1:  # spares a compressed file its unpacking
            head = np.zeros((1, 1))
        else:
            head = _rows(found, time, slice(_HEAD_ROWS))
    symbols = found.shape[time]
    length = symbols if format_name == OCTAVE_TEXT else max(1, VALUES_A_READ // width)

    def tables(used: list[int]) -> Iterator[np.ndarray]:
        with open_variable(options.path, options.variable) as opened:
            for start in range(0, symbols, length):
                yield taken(_rows(opened, time, slice(start, start + length)), used)

    columns = find_columns(Head(head, found.kind == "complex", tables=tables), options)
    name = "" if format_name == NPY else f" {found.name!r:.60}"
    return columns.source(format_name + name, tables, found.integers)


def _time_and_width(found: Variable) -> tuple[int, int]:
    if found.kind == "cell":
        raise ValueError(f"{found.name!r} is a cell array; save the samples as one matrix")
    if not found.readable:
        found.read()  # raises, with the cause
    if sum(length > 1 for length in found.shape) not in (1, 2):
        raise ValueError(
            f"{found.name!r} is {describe_shape(found.shape)}; samples are a vector, "
            "or a matrix of antennas by symbols"
        )
    time = found.shape.index(max(found.shape))
    width = math.prod(found.shape) // found.shape[time]
    require_few(width, MAX_COLUMNS)
    return time, width


def _rows(variable: Variable, time: int, symbols: slice) -> np.ndarray:
    part = np.moveaxis(variable.read((*[slice(None)] * time, symbols)), time, 0)
    return part.reshape(len(part), -1)
