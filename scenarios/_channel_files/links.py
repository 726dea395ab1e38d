"""From a dense array, a block matrix or a cell array to one array for each link."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from simulator._common.arguments import MAX_USERS

from .._formats.variable import MAX_DEPTH, Variable, describe_shape
from .axes import LINK, Axis, Layout, fit_shape, flat

Links = list[list[np.ndarray]]  # [rx][tx], each (draws, receive antennas, transmit antennas)
Blocks = dict[str, Sequence[int]]  # for "rx" and "tx", each user's antennas if they were listed


def read_links(variable: Variable, axes: list[Axis], layout: Layout, blocks: Blocks) -> Links:
    if variable.kind == "cell":
        return _cell_links(variable.read(), axes, layout)
    shape = fit_shape(variable.shape, axes, variable.from_matlab)
    # Slices are taken while reading, so that a part of an oversized array can be used.
    index, select = [slice(None)] * len(variable.shape), dict(layout.select)
    if shape == variable.shape:
        for position, (name, *merged) in enumerate(axes):
            if name in select and not merged and name not in ("rx", "tx"):
                kept = layout.kept(name, shape[position])
                if isinstance(kept, range) and kept.step > 0:
                    index[position] = slice(kept.start, kept.stop, kept.step)
                    del select[name]
    array = variable.read(tuple(index))
    array = array if shape == variable.shape else array.reshape(shape)
    return _dense_links(array, axes, dataclasses.replace(layout, select=select), blocks)


def require_square(receivers: int, transmitters: int) -> None:
    if receivers != transmitters:
        raise ValueError(
            f"read this way there are {receivers} receivers but {transmitters} transmitters; "
            "each user needs one of each"
        )
    if receivers > MAX_USERS:
        raise ValueError(f"read this way there are {receivers} users; the limit is {MAX_USERS}")


def _dense_links(array: np.ndarray, axes: list[Axis], layout: Layout, blocks: Blocks) -> Links:
    unequal = [side for side, counts in blocks.items() if len(set(counts)) > 1]
    if any(side in axis and len(axis) > 1 for side in unequal for axis in axes):
        return _unequal_blocks(array, axes, layout, blocks)
    arranged = layout.arrange(array, axes, ("rx", "tx", *LINK))
    require_square(*arranged.shape[:2])
    return [list(row) for row in arranged]


def _unequal_blocks(array: np.ndarray, axes: list[Axis], layout: Layout, blocks: Blocks) -> Links:
    inner, cuts = list(axes), {}
    for side, option in (("rx", "receive_antennas"), ("tx", "transmit_antennas")):
        merged = next(axis for axis in axes if side in axis)
        if merged not in ((side,), (side, f"{side}_ant")):
            raise ValueError(f"blocks of unequal size need the axis {side}*{side}_ant")
        position, users = axes.index(merged), layout.lengths[side]
        length = array.shape[position]
        counts = blocks.get(side) or [layout.lengths.get(f"{side}_ant", length // users)] * users
        if sum(counts) != length:
            raise ValueError(f"{option} sum to {sum(counts)}, but that axis has length {length}")
        inner[position] = merged[1:] or (f"one_{side}",)
        cuts[side] = np.cumsum(counts)[:-1], position
    parts = [np.split(row, *cuts["tx"]) for row in np.split(array, *cuts["rx"])]
    rows, columns = (layout.kept(side, len(parts)) for side in ("rx", "tx"))
    require_square(len(rows), len(columns))
    return [[layout.arrange(parts[k][j], inner, LINK) for j in columns] for k in rows]


def _cell_links(cells: np.ndarray, axes: list[Axis], layout: Layout) -> Links:
    """`axes` names the cell array's axes, and then those of the arrays in it."""
    cells = flattened(cells, axes, layout)
    outer, inner = axes[: cells.ndim], axes[cells.ndim :]
    if len(outer) < cells.ndim:
        raise ValueError(f"the cell array is {describe_shape(cells.shape)}; name each of its axes")
    if not inner and not {"rx_ant", "tx_ant"} & set(flat(outer)):
        inner = [("rx_ant",), ("tx_ant",)]
    if ("rx",) not in outer or ("tx",) not in outer:
        return _dense_links(stacked(cells, inner), outer + inner, layout, {})
    cells = np.moveaxis(cells, [outer.index(("rx",)), outer.index(("tx",))], [0, 1])
    others = [axis for axis in outer if axis not in (("rx",), ("tx",))] + inner
    rows, columns = layout.kept("rx", cells.shape[0]), layout.kept("tx", cells.shape[1])
    require_square(len(rows), len(columns))
    return [
        [layout.arrange(stacked(cells[k, j, ...], inner), others, LINK) for j in columns]
        for k in rows
    ]


def flattened(cells: np.ndarray, axes: list[Axis], layout: Layout) -> np.ndarray:
    """Cells of cells as one cell array, without the axes of length 1.

    What the selection leaves out may be unfilled, or hold anything.
    """
    for _ in range(MAX_DEPTH):
        cells = cells.squeeze()
        if cells.ndim <= len(axes):
            cells = layout.masked(cells, axes[: cells.ndim])
        contents = list(cells.flat)
        for content in contents:
            if content is None:
                raise ValueError("a cell holds text, a struct or an object in place of numbers")
            if content.size == 0:
                raise ValueError(
                    "a cell is empty; write zeros for an absent link, or leave it out with select"
                )
        nested = [content.dtype == object for content in contents]
        if not any(nested):
            return cells
        if not all(nested) or len({content.shape for content in contents}) > 1:
            raise ValueError("the cells inside the cell array differ in size or depth")
        cells = np.stack(contents).reshape(cells.shape + contents[0].shape)
    raise ValueError(f"the cell array has more than {MAX_DEPTH} levels")


def stacked(cells: np.ndarray, inner: list[Axis]) -> np.ndarray:
    """One array with the axes of the cells, and then the `inner` ones of their contents."""
    contents = [cell.reshape(fit_shape(cell.shape, inner, padded=True)) for cell in cells.flat]
    shapes = sorted({content.shape for content in contents})
    if len(shapes) > 1:
        raise ValueError(
            f"cells that must be of one size are {describe_shape(shapes[0])} "
            f"and {describe_shape(shapes[1])}"
        )
    return np.stack(contents).reshape(cells.shape + shapes[0])
