"""A caller's samples, however they come, as real-composite blocks of one length."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.arguments import MAX_RECORDED_ANTENNAS, RealArray, numeric, require_finite

BLOCK = 2**15


def real_blocks(samples: Any, name: str, antennas: int | None = None) -> Iterator[RealArray]:
    """``(2 * antennas, BLOCK)`` arrays, and a shorter last one, however the input is cut."""
    block, filled, done = None, 0, 0
    for piece in _pieces(samples, name, antennas):
        rows = len(piece)
        start = 0
        while start < piece.shape[1]:
            if block is None:
                block = np.empty((2 * rows, BLOCK))
            part = piece[:, start : start + BLOCK - filled]
            require_finite(part, name, done + filled)
            stop = filled + part.shape[1]
            block[:rows, filled:stop], block[rows:, filled:stop] = part.real, part.imag
            start, filled = start + part.shape[1], stop
            if filled == BLOCK:
                yield block
                block, filled, done = None, 0, done + BLOCK
    if block is not None:
        yield block[:, :filled]


def _pieces(samples: Any, name: str, antennas: int | None) -> Iterator[np.ndarray]:
    if hasattr(samples, "blocks") and not hasattr(samples, "shape"):
        raise ValueError(f"{name} is an opened recording; pass its blocks() and quantisation_step")
    for item in samples if isinstance(samples, Iterator) else [samples]:
        # A memory map or an HDF5 dataset is read a slice at a time.
        lazy = hasattr(item, "dtype") and hasattr(item, "shape") and not hasattr(item, "iloc")
        array = item if lazy else numeric(item, name)
        antennas = _antennas(array.shape, name, antennas)
        for start in range(0, array.shape[-1], BLOCK):
            yield np.atleast_2d(numeric(array[..., start : start + BLOCK], name))


def _antennas(shape: tuple[int, ...], name: str, expected: int | None) -> int:
    if len(shape) not in (1, 2):
        raise ValueError(f"{name} must have shape (antennas, symbols), not {shape}")
    found = shape[0] if len(shape) == 2 else 1
    if expected is not None and found != expected:
        hint = "; transpose it to (antennas, symbols)" if shape[-1] == expected else ""
        raise ValueError(f"{name} has shape {shape}: {found} antennas, not {expected}{hint}")
    if not 1 <= found <= MAX_RECORDED_ANTENNAS:
        raise ValueError(
            f"{name} has shape {shape}; it must be (antennas, symbols), "
            f"with 1 to {MAX_RECORDED_ANTENNAS} antennas"
        )
    return found
