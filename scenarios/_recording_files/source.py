"""What every reader of recordings is given, and what it provides."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._formats.arrays import warn_unused
from .._formats.columns import Picked

VALUES_A_READ = 2**20

Tables = Callable[[list[int]], Iterator[np.ndarray]]  # all rows of these columns, in blocks


@dataclass(frozen=True)
class Options:
    """The keywords of `read_recording` that say where the samples are in a file."""

    path: Path
    antennas: int | None = None
    variable: str | None = None
    columns: Picked | None = None
    iq_order: str | None = None
    polar: str | None = None
    first_line: int | None = None

    def unused(self, option: str, reason: str) -> None:
        if getattr(self, option) is not None:
            warn_unused(self.path, option, reason)


class Head(NamedTuple):
    """The first rows of a table or an array, and what is known of its columns."""

    values: np.ndarray
    is_complex: bool
    header: Sequence[str] | None = None
    names: Sequence[str] | None = None  # with their units
    unused: Mapping[int, str] = {}
    tables: Tables | None = None


class Source(NamedTuple):
    description: str
    antennas: int
    blocks: Callable[[], Iterator[np.ndarray]]  # (antennas, symbols), in the file's own numbers
    integers: bool = False
    default_scale: float = 1.0
    self_paired: bool = True  # complex, or in pairs that the file itself names
