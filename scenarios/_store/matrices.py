"""All of a folder's designs and channels, stacked into arrays for export."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator import Channel

from .._formats.text import PathLike
from .manifest import read_manifest
from .reading import stored_points

if TYPE_CHECKING:
    import pandas as pd


class Matrices(NamedTuple):
    """Stacks of shape (points or draws, rows, columns), with NaN where there is no entry."""

    points: np.ndarray
    designs: dict[str, list[np.ndarray]]  # by name, then by user
    draws: np.ndarray
    channels: list[list[np.ndarray]]  # by receiver, then by transmitter
    estimates: list[list[np.ndarray]]  # empty if the designer knew the channels
    noise: np.ndarray  # (draws, users)


def stored_matrices(folder: PathLike, frame: "pd.DataFrame") -> Matrices:
    """The matrices behind the rows of `frame`; a running study may have stored more by now."""
    manifest = read_manifest(folder)
    points, draws = np.unique(frame["point"]), np.unique(frame["draw"])
    designs: dict[str, list[np.ndarray]] = {}
    channels: dict[int, Channel] = {}
    estimates: dict[int, Channel] = {}
    for stored in stored_points(folder, manifest):
        point, draw, design = stored.rows[0]["point"], stored.rows[0]["draw"], stored.design
        index = np.searchsorted(points, point)
        if index == len(points) or points[index] != point:
            continue
        channels[draw] = stored.channel
        if stored.estimate:
            estimates[draw] = stored.estimate
        if design is None:
            continue
        precoders = design.precoders
        found: dict[str, Sequence[np.ndarray | None]] = {
            "covariance": [signal.covariance for signal in design.signals[:]],
            "pseudo_covariance": [signal.pseudo_covariance for signal in design.signals[:]],
            "b1": [precoder.b1 for precoder in precoders],
            "b2": [precoder.b2 for precoder in precoders],
            "combiner": design.combiners or (),
        }
        for name, matrices in found.items():
            for user, matrix in enumerate(matrices):
                if matrix is not None:
                    stacks = designs.setdefault(
                        name, [np.empty((len(points), 0, 0))] * len(matrices)
                    )
                    stacks[user] = _with_room(stacks[user], matrix.shape)
                    stacks[user][index, : matrix.shape[0], : matrix.shape[1]] = matrix
    noise = np.array([channels[draw].noise for draw in draws])
    return Matrices(points, designs, draws, _stacked(channels), _stacked(estimates), noise)


def _with_room(stack: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Combiners of different points may differ in their number of columns."""
    missing = np.maximum(np.subtract(shape, stack.shape[1:]), 0)
    if not missing.any():
        return stack
    widths = [(0, 0), (0, missing[0]), (0, missing[1])]
    return np.pad(stack.astype(complex), widths, constant_values=np.nan)


def _stacked(channels: dict[int, Channel]) -> list[list[np.ndarray]]:
    ordered = [channels[draw] for draw in sorted(channels)]
    users = range(ordered[0].users if ordered else 0)
    return [[np.array([channel[k, j] for channel in ordered]) for j in users] for k in users]
