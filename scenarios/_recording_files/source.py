"""What every reader of recordings provides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

VALUES_A_READ = 2**20


class Source(NamedTuple):
    description: str
    antennas: int
    blocks: Callable[[], Iterator[np.ndarray]]  # (antennas, symbols), in the file's own numbers
    integers: bool = False
    default_scale: float = 1.0
