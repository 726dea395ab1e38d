"""Stored results as one MATLAB file."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._formats.text import describe_bytes
from .atomic import atomic_file
from .matrices import Stack, design_stacks, link_stacks, noise_of

_LIMIT_BYTES = 2**31  # of one variable in a version 7 file
_CELL_BYTES = 64  # every text is a cell of its own, with a header


def write_matlab(path: Path, table: pa.Table, frame: pd.DataFrame, channels: pd.DataFrame) -> None:
    from scipy.io import savemat

    _require_room(len(frame) * _CELL_BYTES * frame.select_dtypes(exclude="number").shape[1])
    points, users = np.unique(frame["point"]), frame["user"].max() + 1
    variables: dict[str, Any] = {
        "results": _struct(frame),
        "points": points.astype(float),
        "draws": channels["draw"].to_numpy(float),
        "channel_ids": channels["channel_id"].to_numpy(float),
        "noise": noise_of(table, channels),
        **_power_limits(frame),
    }
    if keys := list(channels.columns[: channels.columns.get_loc("draw")]):
        variables["channel_sweep"] = _struct(channels[keys])
    for name, column in (("H", "links"), ("H_estimate", "estimated_links")):
        if stacks := list(link_stacks(table, channels, column)):
            pages = {"channel": len(channels)}
            variables[name] = _cells(stacks, {"rx": users, "tx": users}, pages)
    designs: dict[str, list[Stack]] = {}
    for stack in design_stacks(table, frame):
        places = stack.places.assign(point=np.searchsorted(points, stack.places["point"]))
        designs.setdefault(stack.name, []).append(stack._replace(places=places))
    for name, stacks in designs.items():
        pages = {"point": len(points)}
        if name.startswith("slot_"):
            slots = pd.concat(stack.places for stack in stacks)
            pages = {"slot": slots["slot"].max() + 1} | pages
            variables["slot_share"] = np.zeros(tuple(pages.values()))
            variables["slot_share"][slots["slot"], slots["point"]] = slots["share"]
        variables[name] = _cells(stacks, {"user": users}, pages)
    with atomic_file(path) as file:
        savemat(file, variables, do_compression=True, oned_as="column", long_field_names=True)


def _power_limits(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """What a design made elsewhere needs, unless the limits also vary with the draw or a sweep."""
    limits = frame[["user", "snr_db", "power"]].drop_duplicates()
    if limits.duplicated(["user", "snr_db"]).any():
        return {}
    snrs = limits["snr_db"].unique()
    wide = limits.pivot(index="user", columns="snr_db", values="power")[snrs]
    return {"snr_db": snrs, "power_limit": wide.to_numpy()}


def _struct(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Doubles, since MATLAB's arithmetic on integers rounds; text as a cell array."""
    return {
        name: column.to_numpy(dtype=object)
        if pd.api.types.is_string_dtype(column)
        else column.to_numpy(dtype=float, na_value=np.nan)
        for name, column in frame.items()
    }


def _cells(stacks: Iterable[Stack], grid: dict[str, int], pages: dict[str, int]) -> np.ndarray:
    """A cell for each place in the `grid`: (rows, columns, *pages), and NaN where nothing is."""
    pieces: dict[tuple[int, ...], list[tuple[tuple[np.ndarray, ...], np.ndarray]]] = {}
    for _, places, matrices in stacks:
        indices = [places[name].to_numpy() for name in pages]
        for cell, rows in places.groupby(list(grid)).indices.items():
            piece = tuple(index[rows] for index in indices), matrices[rows]
            pieces.setdefault(tuple(np.atleast_1d(cell)), []).append(piece)
    shapes: dict[Any, tuple[int, ...]] = {
        cell: (
            *np.max([(0, 0), *(m.shape[1:] for _, m in pieces.get(cell, ()))], 0),
            *pages.values(),
        )
        for cell in np.ndindex(*grid.values())
    }
    _require_room(16 * sum(map(math.prod, shapes.values())))
    cells: Any = np.empty(tuple(grid.values()), dtype=object)
    for cell, shape in shapes.items():
        cells[cell] = np.full(shape, np.nan, dtype=complex)
        for index, matrices in pieces.get(cell, ()):
            _, height, width = matrices.shape
            cells[cell][:height, :width, *index] = np.moveaxis(matrices, 0, -1)
    return cells


def _require_room(size: int) -> None:
    if size >= _LIMIT_BYTES:
        raise ValueError(f"a MATLAB variable cannot hold {describe_bytes(size)}; export to CSV")
