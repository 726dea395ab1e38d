"""The numeric array called X in a MATLAB, NumPy, HDF5 or text file, whatever it stands for."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from simulator._common.arguments import unknown

from .numpy_format import npy_variables, npz_variables
from .table import read_table
from .text import PathLike, file_size
from .variable import Refused, Variable, damage_explained, describe_shape

TEXT = "text"

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5")
_NOT_READ = {
    b"\x80": "a Python pickle, which could run code when loaded; save it with numpy.save",
    b"# Created by Octave": "in Octave's own text format; save it with: save -v7",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer and not the data; fetch it with: git lfs pull",
}


def file_format(path: PathLike) -> str:
    """The format's name, from the file's first bytes rather than its suffix."""
    if not file_size(path):
        raise Refused("the file is empty")
    with Path(path).open("rb") as file:
        head = file.read(4096 + len(_HDF5_MARK))
    suffix = Path(path).suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        return "NumPy array"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "NumPy archive"
    if head.startswith(b"MATLAB 7.3"):
        return "MATLAB v7.3"
    if any(head.startswith(_HDF5_MARK, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "HDF5"
    if head.startswith(b"MATLAB 5.0") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB v5 to v7"
    for mark, cause in _NOT_READ.items():
        if head.startswith(mark):
            raise Refused(f"the file is {cause}")
    if suffix == ".mat" and 0 in head[:4]:
        return "MATLAB v4"
    saved_as_text = suffix == ".mat" and head.isascii() and not head.startswith(b"M")
    if suffix in _BINARY_SUFFIXES and not saved_as_text:
        raise Refused(f"the file is truncated or damaged: it does not start like a {suffix} file")
    return TEXT


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Start the message of every ValueError with the file's name."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith((f"{path}:", f"{path},", f"{path} ", f"cannot read {path}")):
            raise
        raise ValueError(f"{path}: {error}") from error.__cause__


@contextlib.contextmanager
def open_variables(path: PathLike, wanted: str | None = None) -> Iterator[list[Variable]]:
    """What the file holds; some of the others may be left out if one is `wanted`."""
    with naming(path), contextlib.ExitStack() as stack:
        name = file_format(path)
        if name == TEXT:
            variables = [read_table(path).variable(Path(path).stem)]
        else:
            with damage_explained():
                variables = stack.enter_context(_opener(name, Path(path), wanted))
        yield variables


@contextlib.contextmanager
def open_variable(path: PathLike, variable: str | None = None) -> Iterator[Variable]:
    """The array of that name, or the file's only one, ready to be read whole or in slices."""
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be a name, not {variable!r:.60}")
    with open_variables(path, variable) as variables:
        nameless = file_format(path) in (TEXT, "NumPy array")
        yield variables[0] if nameless else choose(variables, variable)


def read_array(path: PathLike, variable: str | None = None) -> np.ndarray:
    """`open_variable`, read whole."""
    with open_variable(path, variable) as found:
        return found.read()


def choose(variables: Sequence[Variable], name: str | None) -> Variable:
    if not variables:
        raise Refused("the file holds no variables")
    if name is None:
        readable = [variable for variable in variables if variable.readable]
        # A lone scalar beside one array is a note on it, such as a noise level.
        arrays = [v for v in readable if v.kind == "cell" or any(n > 1 for n in v.shape)]
        candidates = arrays or readable or variables
        if len(candidates) == 1:
            return candidates[0]
        raise Refused(f"say which variable to read; the file holds {_listing(candidates)}")
    for spelling in (str, lambda text: text.lower().replace("/", ".").lstrip(".")):
        matches = [variable for variable in variables if spelling(variable.name) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
    if fields := [v for v in variables if v.name.startswith((f"{name}.", f"{name}/"))]:
        raise Refused(f"{name!r} is a struct or a group; name one of {_listing(fields)}")
    raise unknown("variable", name, [variable.name for variable in variables[:100]])


def _listing(variables: Sequence[Variable], most: int = 12) -> str:
    shown = ", ".join(f"{v.name} ({describe_shape(v.shape)})" for v in variables[:most])
    return shown + (f" and {len(variables) - most} more" if len(variables) > most else "")


def _opener(
    name: str, path: Path, wanted: str | None
) -> contextlib.AbstractContextManager[list[Variable]]:
    if name.startswith("NumPy"):
        return npy_variables(path) if name == "NumPy array" else npz_variables(path)
    if name in ("HDF5", "MATLAB v7.3"):
        from .hdf5_format import hdf5_variables

        return hdf5_variables(path, from_matlab=name != "HDF5")
    from .matlab_format import matlab4_variables, matlab_variables

    return matlab4_variables(path) if name == "MATLAB v4" else matlab_variables(path, wanted)
