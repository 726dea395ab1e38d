"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from .variable import (
    MAX_CELLS,
    MAX_DEPTH,
    Index,
    Refused,
    Variable,
    holds_integers,
    is_numeric,
    joined_parts,
    kind_of,
    require_small,
)

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


@contextlib.contextmanager
def hdf5_variables(path: Path, from_matlab: bool = False) -> Iterator[list[Variable]]:
    # Without locking, files on network drives and read-only mounts open too.
    with h5py.File(path, "r", locking=False) as file:
        yield list(_walk(file, "", from_matlab, {file.id}))


def _walk(group: h5py.Group, prefix: str, from_matlab: bool, seen: set) -> Iterator[Variable]:
    for key in group:
        if from_matlab and key in ("#refs#", "#subsystem#"):
            continue
        name = prefix + key
        if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
            yield Variable(name, (), "a link to another file; read that file instead")
            continue
        item = group.get(key)
        if isinstance(item, h5py.Dataset):
            yield _variable(name, item, from_matlab)
        elif isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
            yield Variable(name, (), "a sparse matrix; save full(H)")
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            yield from _walk(item, name + ("." if from_matlab else "/"), from_matlab, seen)


def _variable(name: str, dataset: h5py.Dataset, from_matlab: bool) -> Variable:
    kind = _kind(dataset, from_matlab)
    shape = (0,) if dataset.shape is None or dataset.attrs.get("MATLAB_empty") else dataset.shape

    def load(index: Index) -> np.ndarray:
        if kind == "cell":
            return _CellReader(name).read(dataset, depth=0)[index]
        if not from_matlab:
            return joined_parts(np.asarray(dataset[index]))
        return joined_parts(np.asarray(dataset[(..., *index[::-1])])).T

    loader = load if is_numeric(kind) or kind == "cell" else None
    label = _matlab_class(dataset) if from_matlab else None
    integers = "int" in label if label else holds_integers(dataset.dtype)
    return Variable(
        name, shape[::-1] if from_matlab else shape, kind, loader, from_matlab, integers
    )


def _matlab_class(dataset: h5py.Dataset) -> str:
    label = dataset.attrs.get("MATLAB_class", "")
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _kind(dataset: h5py.Dataset, from_matlab: bool) -> str:
    if dataset.external or dataset.is_virtual:
        return "stored in other files; copy its numbers into one"
    if h5py.check_ref_dtype(dataset.dtype):
        return "cell" if from_matlab else "a list of references"
    label = _matlab_class(dataset) if from_matlab else ""
    if label and not label.startswith(_MATLAB_NUMBERS):
        return "text" if label == "char" else f"a MATLAB {label}"
    return kind_of(dataset.dtype)


class _CellReader:
    """Follows a cell array's references, within one budget for all its levels."""

    def __init__(self, name: str) -> None:
        self._name, self._cells, self._bytes = name, 0, 0

    def read(self, item: h5py.HLObject, depth: int) -> np.ndarray:
        kind = _kind(item, from_matlab=True) if isinstance(item, h5py.Dataset) else "a struct"
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if is_numeric(kind):
            self._bytes += item.size * np.dtype(complex).itemsize
            require_small(self._name, self._bytes)
            return joined_parts(np.asarray(item[()])).T
        if kind != "cell":
            raise Refused(f"a cell of {self._name!r} holds no numbers: it is {kind}")
        self._cells += item.size
        if self._cells > MAX_CELLS or depth > MAX_DEPTH:
            raise Refused(
                f"{self._name!r} has more than {MAX_CELLS:,} cells or {MAX_DEPTH} levels; "
                "save it as one numeric array"
            )
        references, file = item[()].T, item.file
        cells = np.empty(references.shape, dtype=object)
        for position, reference in np.ndenumerate(references):
            cells[position] = self.read(file[reference], depth + 1)
        return cells
