"""MATLAB's and Octave's cell arrays, in whichever format they were saved."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .variable import MAX_DEPTH, Refused, Variable, require_small

MAX_CELLS = 2_000_000
MAX_HDF5_CELLS = 200_000  # each is a dataset, and slow to open

SPARSE = "a sparse matrix; save full(H)"


def cell_array(
    name: str,
    shape: tuple[int, ...],
    contents: Callable[[], Iterable[Variable]],
    most: int = MAX_CELLS,
) -> Variable:
    """`contents` yields the cells with the first index varying fastest."""
    cells = Variable(
        name,
        shape,
        "cell",
        lambda index: _CellReader(name, most).read(cells, depth=0)[index],
        from_matlab=True,
        contents=contents,
    )
    return cells


def require_shallow(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise Refused(f"cells and structs are nested more than {MAX_DEPTH} levels deep")


class _CellReader:
    """Reads all levels within one budget. A cell that holds no numbers comes as None."""

    def __init__(self, name: str, most: int) -> None:
        self._name, self._most, self._cells, self._bytes = name, most, 0, 0

    def read(self, variable: Variable, depth: int) -> np.ndarray:
        require_shallow(depth)
        assert variable.contents is not None
        count = math.prod(variable.shape)
        self._cells += count
        if self._cells > self._most:
            raise Refused(
                f"{self._name!r} has more than {self._most:,} cells; save it as one numeric array"
            )
        cells = np.empty(count, dtype=object)
        for position, content in zip(range(count), variable.contents(), strict=True):
            cells[position] = self._content(content, depth)
        return cells.reshape(variable.shape, order="F")

    def _content(self, content: Variable, depth: int) -> np.ndarray | None:
        if 0 in content.shape:
            return np.zeros((0, 0))
        if content.contents is not None:
            return self.read(content, depth + 1)
        if content.loader is None:
            return None
        self._bytes += math.prod(content.shape) * np.dtype(complex).itemsize
        require_small(self._name, self._bytes)
        return content.loader(())
