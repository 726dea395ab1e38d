"""The numeric array called X in a MATLAB, Octave, NumPy, HDF5 or text file."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from simulator._common.arguments import unknown

from . import recognition
from .matlab4_format import matlab4_variables
from .matlab_format import matlab_variables
from .matrix import table_matrix
from .numpy_format import npy_variables, npz_variables
from .octave_format import octave_variables
from .recognition import NPY, TEXT, file_format
from .table import read_table
from .text import PathLike
from .variable import Refused, Variable, damage_explained, describe_shape


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Start the message of every ValueError with the file's name."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith((f"{path}:", f"{path},", f"{path} ", f"cannot read {path}")):
            raise
        raise ValueError(f"{path}: {error}") from error.__cause__


def warn_unused(path: PathLike, option: str, reason: str) -> None:
    """For an option that cannot affect this file. One that contradicts it is refused instead."""
    warnings.warn(f"{path}: {option} has no effect: {reason}", stacklevel=3)


@contextlib.contextmanager
def open_variables(path: PathLike, wanted: str | None = None) -> Iterator[list[Variable]]:
    """What the file holds; some of the others may be left out if one is `wanted`."""
    with naming(path), contextlib.ExitStack() as stack:
        name = file_format(path)
        if name == TEXT:
            variables = [table_matrix(read_table(path, square=True), Path(path).stem).variable]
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
        if file_format(path) in (TEXT, NPY):
            warn_if_named(path, variable)
            variable = None
        yield choose(variables, variable)


def warn_if_named(path: PathLike, variable: str | None) -> None:
    """The one array of a text or ``.npy`` file goes by the name of the file."""
    if variable is not None and str(variable).lower() != Path(path).stem.lower():
        warn_unused(path, "variable", "the file holds one array, which has no name")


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
    match name:
        case recognition.NPY:
            return npy_variables(path)
        case recognition.NPZ:
            return npz_variables(path)
        case recognition.MATLAB_4:
            return matlab4_variables(path)
        case recognition.MATLAB_5:
            return matlab_variables(path, wanted)
        case recognition.OCTAVE_TEXT:
            return octave_variables(path)
        case recognition.HDF5 | recognition.MATLAB_73:
            from .hdf5_format import hdf5_variables

            return hdf5_variables(path, from_matlab=name != recognition.HDF5)
    raise Refused(f"the file is {name}, not a MATLAB, Octave, NumPy, HDF5 or text file")
