"""HDF5 files: plain, and as MATLAB v7.3 and Octave write them, with every array's axes reversed."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from .cells import MAX_HDF5_CELLS, SPARSE, cell_array, require_shallow
from .octave_format import octave_class
from .variable import (
    Index,
    Variable,
    holds_integers,
    is_numeric,
    joined_parts,
    kind_of,
    require_small,
)

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_ELSEWHERE = "a link to another file; read that file instead"


@contextlib.contextmanager
def hdf5_variables(path: Path, from_matlab: bool = False) -> Iterator[list[Variable]]:
    with _opened(path) as file:
        yield list(_walk(file, "", from_matlab, {file.id}))


def _opened(path: Path) -> h5py.File:
    # Without locking, files on network drives and read-only mounts open too. But one that is
    # open already must be opened again in the same way.
    for options in ({"locking": False}, {}, {"locking": True}, {"swmr": True}):
        with contextlib.suppress(OSError):
            return h5py.File(path, "r", **options)
    return h5py.File(path, "r", locking=False)  # raises, with the cause


def _walk(group: h5py.Group, prefix: str, from_matlab: bool, seen: set) -> Iterator[Variable]:
    for key in group:
        if from_matlab and key in ("#refs#", "#subsystem#"):
            continue
        name, item = prefix + key, _member(group, key)
        if item is None:
            yield Variable(name, (), _ELSEWHERE)
        elif isinstance(item, h5py.Dataset):
            yield _from_matlab(name, item) if from_matlab else _array(name, item, reverse=False)
        elif "MATLAB_sparse" in item.attrs:
            yield Variable(name, (), SPARSE)
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            if "OCTAVE_NEW_FORMAT" not in item.attrs:
                yield from _walk(item, name + ("." if from_matlab else "/"), from_matlab, seen)
            elif _octave_type(item).endswith("struct") and "OCTAVE_EMPTY_MATRIX" not in item.attrs:
                require_shallow(name.count("."))
                yield from _walk(_member(item, "value"), name + ".", False, seen)
            else:
                yield _from_octave(name, item)


def _member(group: h5py.Group, key: str) -> h5py.HLObject | None:
    return None if isinstance(group.get(key, getlink=True), h5py.ExternalLink) else group.get(key)


def _array(name: str, dataset: h5py.Dataset, reverse: bool) -> Variable:
    shape = (0,) if dataset.shape is None else dataset.shape[:: -1 if reverse else 1]
    if dataset.external or dataset.is_virtual:
        return Variable(name, shape, "stored in other files; copy its numbers into one")
    kind = "a list of references" if h5py.check_ref_dtype(dataset.dtype) else kind_of(dataset.dtype)

    def load(index: Index) -> np.ndarray:
        if dataset.compression:  # a chunk is unpacked whole for any part of it
            require_small(name, math.prod(dataset.chunks) * dataset.dtype.itemsize)
        array = joined_parts(np.asarray(dataset[(..., *index[::-1]) if reverse else index]))
        return array.T if reverse else array

    loader = load if is_numeric(kind) else None
    return Variable(name, shape, kind, loader, reverse, holds_integers(dataset.dtype))


def _from_matlab(name: str, item: h5py.HLObject) -> Variable:
    if not isinstance(item, h5py.Dataset):
        return Variable(name, (), "a struct")
    if item.attrs.get("MATLAB_empty"):
        return Variable(name, (0,), "real")
    array, label = _array(name, item, reverse=True), _text(item.attrs.get("MATLAB_class", ""))

    def contents() -> Iterator[Variable]:
        file = item.file
        return (_from_matlab(name, file[reference]) for reference in item[()].flat)

    if h5py.check_ref_dtype(item.dtype):
        return cell_array(name, array.shape, contents, MAX_HDF5_CELLS)
    if label and not label.startswith(_MATLAB_NUMBERS):
        return Variable(name, array.shape, "text" if label == "char" else f"a MATLAB {label}")
    return replace(array, integers="int" in label) if label else array


def _from_octave(name: str, group: h5py.Group) -> Variable:
    """Octave keeps a variable as a group of its ``type`` and its ``value``."""
    label, value = _octave_type(group), _member(group, "value")
    if value is None:
        return Variable(name, (), _ELSEWHERE)
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return Variable(name, (0, 0), "real")

    def contents() -> Iterator[Variable]:
        keys = sorted((key for key in value if key != "dims"), key=lambda key: int(key[1:]))
        return (_from_octave(name, _member(value, key)) for key in keys)

    if label == "cell":
        shape = _array(name, _member(value, "dims"), reverse=False).read()[::-1]
        return cell_array(name, tuple(map(int, shape)), contents, MAX_HDF5_CELLS)
    kind, integers = octave_class(label)
    if not is_numeric(kind):
        return Variable(name, (), kind)
    return replace(_array(name, value, reverse=True), integers=integers)


def _octave_type(group: h5py.Group) -> str:
    label = _member(group, "type")
    return _text(label[()]) if getattr(label, "shape", None) == () else "object"  # type: ignore[index]


def _text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)
