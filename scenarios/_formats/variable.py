"""One named array of a file, described before it is loaded."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .text import describe_bytes

MAX_ARRAY_BYTES = 10**9
MAX_DEPTH = 16
_MAX_AXES = 32

Index = tuple[slice, ...]

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


class Refused(ValueError):
    """A reader's own verdict on a file, as opposed to a library's failure on it."""


@dataclass(frozen=True)
class Variable:
    """An array in an open file. A MATLAB file's `shape` is the one that MATLAB shows.

    `kind` is "real", "complex", "cell", or the reason why there is no `loader`. `integers` is
    about the type that the file declares, however it packs the numbers or lays them out.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    loader: Callable[[Index], np.ndarray] | None = field(default=None, repr=False)
    from_matlab: bool = False
    integers: bool = False
    contents: Callable[[], Iterable["Variable"]] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if min(self.shape, default=0) < 0 or len(self.shape) > _MAX_AXES:
            raise Refused(f"the file is damaged: {self.name!r} has an impossible size")

    @property
    def readable(self) -> bool:
        return self.loader is not None and 0 not in self.shape

    def read(self, index: Index = ()) -> np.ndarray:
        """The array, or slices of its leading axes, in the file's own precision.

        A cell array comes as an object array of arrays. From a binary file only the slices are
        loaded, so that a large array can be read piece by piece.
        """
        if 0 in self.shape:
            raise Refused(f"{self.name!r} is empty")
        if self.loader is None:
            raise Refused(f"{self.name!r} cannot be read as numbers: it is {self.kind}")
        sliced = [len(range(n)[part]) for n, part in zip(self.shape, index, strict=False)]
        entries = math.prod([*sliced, *self.shape[len(index) :]])
        require_small(self.name, entries * np.dtype(complex).itemsize)
        with damage_explained():
            return self.loader(index)


def require_small(name: str, size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise Refused(
            f"{name!r} would take {describe_bytes(size)} of memory; "
            f"the limit is {describe_bytes(MAX_ARRAY_BYTES)}"
        )


@contextlib.contextmanager
def damage_explained() -> Iterator[None]:
    """The libraries meet a broken file with almost any exception; users get one kind."""
    try:
        yield
    except Refused:
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise Refused(f"the file is truncated or damaged ({cause:.200})") from error


def kind_of(dtype: np.dtype) -> str:
    """Whether entries of this type are "real" or "complex", or else what they are."""
    if dtype.kind == "c" or _part_fields(dtype):
        return "complex"
    if dtype.kind in "biuf":
        return "real"
    if dtype.names:
        return f"a record with the fields {', '.join(dtype.names)}"
    return "text" if dtype.kind in "SUO" else f"of type {dtype}"


def holds_integers(dtype: np.dtype) -> bool:
    """Whether entries of this type, or both their parts, are integers."""
    parts = [dtype[name] for name in _part_fields(dtype) or ()] or [dtype]
    return all(part.kind in "iu" for part in parts)


def is_numeric(kind: str) -> bool:
    return kind in ("real", "complex")


def joined_parts(array: np.ndarray) -> np.ndarray:
    """`array`, with ``(real, imag)`` records turned into complex numbers."""
    fields = _part_fields(array.dtype)
    return array if fields is None else complex_from(*(array[name] for name in fields))


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """In the least precision that holds both parts."""
    joined = np.empty_like(real, np.result_type(real, imaginary, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"


def _part_fields(dtype: np.dtype) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or ()}
    if len(names) == 2 and all(dtype[name].kind in "iuf" for name in names.values()):
        for real, imaginary in _PART_NAMES:
            if {real, imaginary} == set(names):
                return names[real], names[imaginary]
    return None
