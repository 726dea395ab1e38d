"""Channels from a researcher's own file."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from simulator import Channel
from simulator._common.arguments import MAX_ANTENNAS, MAX_USERS, unknown, whole_number

from .._formats.arrays import TEXT, file_format, naming, open_variable
from .._formats.table import read_table
from .._formats.text import PathLike
from .._formats.variable import Variable, describe_shape
from .axes import Axis, Choice, Layout, flat, parse_axes
from .links import Blocks, Links, read_links
from .long_table import column_names, table_links
from .values import Values

Antennas = int | Sequence[int] | None


class StoredChannels(Sequence[Channel]):
    """The draws of a file. Each `Channel` is built when it is asked for."""

    def __init__(self, links: Links, noise: ArrayLike) -> None:
        self._links = links
        self._noise = Channel([[link[0] for link in row] for row in links], noise).noise

    def __len__(self) -> int:
        return len(self._links[0][0])

    @overload
    def __getitem__(self, index: int) -> Channel: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Channel]: ...
    def __getitem__(self, index: int | slice) -> Channel | Sequence[Channel]:
        if not range(len(self))[index] and isinstance(index, slice):
            return ()
        links = [[link[index] for link in row] for row in self._links]
        return (StoredChannels if isinstance(index, slice) else Channel)(links, self._noise)

    def __repr__(self) -> str:
        return f"<Channels: {len(self)} like {self[0]}>"


def read_channels(
    path: PathLike,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    noise: ArrayLike = 1.0,
    *,
    select: Mapping[str, Choice] | None = None,
    users: int | None = None,
    receive_antennas: Antennas = None,
    transmit_antennas: Antennas = None,
    values: str | None = None,
    phases: str | None = None,
    phase_seed: int = 0,
    conjugate: bool = False,
    scale: float = 1.0,
) -> Sequence[Channel]:
    """Read a channel for each draw in a MATLAB, NumPy, HDF5 or CSV file.

    Args:
        path: The file. Its format is recognised from its content.
        variable: The array's name, like ``"H"``, ``"setup.H"`` or ``"group/H"``, if there are
            several.
        axes: A name for each axis, in the order that the saving program shows: ``rx``, ``tx``,
            ``rx_ant``, ``tx_ant``, ``draw``, ``re_im``, or a name of your own that `select`
            fixes. ``"rx*rx_ant tx*tx_ant"`` is a block matrix. Only a table whose header names
            its columns needs none.
        noise: The noise variance, for all receivers or for each.
        select: For each axis named, the index, indices or slice (``"0:100"``) to keep, from 0.
        users: The number of users, to divide a block matrix.
        receive_antennas: The heights of its blocks, one for all users or one each.
        transmit_antennas: Their widths.
        values: ``"amplitude"`` (the ``H`` of ``y = H x``), ``"power"`` or ``"power-db"``. The
            first is the default, with a warning if all numbers are real.
        phases: For power gains, which have none: ``"zero"`` or ``"random"``.
        phase_seed: Fixes the random phases.
        conjugate: Conjugate every coefficient, for files that mean ``y = h^H x``.
        scale: A factor on every amplitude.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "H.csv")
    ...     _ = path.write_text("1+0i, 0.5-0.2i\\n0.3i, 2")
    ...     channels = read_channels(path, axes="tx rx")
    >>> len(channels), channels[0][1, 0]
    (1, array([[0.5-0.2j]]))
    """
    with naming(path):
        meaning = Values(values, phases, phase_seed, conjugate, scale)
        parsed = None if axes is None else parse_axes(axes)
        lengths, blocks = _stated_sizes(users, receive_antennas, transmit_antennas)
        layout = Layout(lengths, _lowered(select))
        links = _links(path, variable, parsed, layout, blocks)
        _require_consistent(links)
        _require_stated_sizes(links, layout, blocks)
        caution = meaning.caution(links)
        channels = StoredChannels(meaning.amplitudes(links), noise)
    if caution:
        warnings.warn(f"{path}: {caution}", stacklevel=2)
    return channels


def _links(
    path: PathLike, name: str | None, axes: list[Axis] | None, layout: Layout, blocks: Blocks
) -> Links:
    if file_format(path) != TEXT:
        with open_variable(path, name) as variable:
            return _array_links(variable, axes, layout, blocks)
    table = read_table(path)
    if columns := column_names(table, None if axes is None else flat(axes)):
        _require_names(columns, layout)
        return table_links(table, columns, layout)
    return _array_links(table.variable("the table"), axes, layout, blocks)


def _array_links(
    variable: Variable, axes: list[Axis] | None, layout: Layout, blocks: Blocks
) -> Links:
    if not variable.readable:
        variable.read()  # raises, with the cause
    if axes is None:
        raise ValueError(
            f"give axes: {variable.name} is {describe_shape(variable.shape)}, and the file does "
            "not say which axis is which. Name each with rx, tx, rx_ant, tx_ant or draw; 'rx tx' "
            "means that rows are receivers, 'tx rx' that they are transmitters"
        )
    _require_names(flat(axes), layout)
    return read_links(variable, axes, layout, blocks)


def _require_names(names: list[str], layout: Layout) -> None:
    if not {"rx", "tx"} <= set(names):
        raise ValueError(
            "axes must name both rx and tx, the receiving and the transmitting user, "
            f"but is {' '.join(names)!r}"
        )
    for name in layout.select:
        if name not in names:
            raise unknown("axis in select", name, names)
        if names.count(name) > 1:
            raise ValueError(f"select cannot tell which {name!r} is meant; rename the others")


def _lowered(select: Any) -> dict[str, Choice]:
    if not isinstance(select, Mapping | None):
        raise ValueError(f"select must map axes to indices, like {{'draw': 0}}, not {select!r:.60}")
    return {str(name).lower(): choice for name, choice in (select or {}).items()}


def _stated_sizes(users: Any, receive: Any, transmit: Any) -> tuple[dict[str, int], Blocks]:
    lengths: dict[str, int] = {}
    blocks: Blocks = {}
    counts = set() if users is None else {whole_number(users, "users", 1, MAX_USERS)}
    for side, option, given in (
        ("rx", "receive_antennas", receive),
        ("tx", "transmit_antennas", transmit),
    ):
        if given is None:
            continue
        listed = [given] if isinstance(given, numbers.Number | str) else given
        antennas = [whole_number(count, option, 1, MAX_ANTENNAS) for count in listed]
        if listed is given:
            blocks[side] = antennas
            counts.add(whole_number(len(antennas), f"the length of {option}", 1, MAX_USERS))
        if len(set(antennas)) == 1:
            lengths[f"{side}_ant"] = antennas[0]
    if len(counts) > 1:
        raise ValueError(f"users and the lists of antennas disagree: {sorted(counts)} users")
    if counts:
        lengths["rx"] = lengths["tx"] = counts.pop()
    return lengths, blocks


def _require_consistent(links: Links) -> None:
    def misfits(table: Sequence[Sequence[np.ndarray]]) -> list[tuple[int, int]]:
        return [
            (k, j)
            for k, row in enumerate(table)
            for j, link in enumerate(row)
            if link.shape != (len(table[0][0]), table[k][k].shape[1], table[j][j].shape[2])
        ]

    if wrong := misfits(links):
        k, j = wrong[0]
        shapes = [describe_shape(links[r][t].shape) for r, t in ((k, j), (k, k), (j, j))]
        swapped = not misfits(list(zip(*links, strict=True)))
        raise ValueError(
            f"the link from user {j} to user {k} is {shapes[0]} (draws x rx_ant x tx_ant), which "
            f"does not fit their direct links, {shapes[2]} and {shapes[1]}"
            + ("; the sizes do fit with rx and tx exchanged in axes" if swapped else "")
        )


def _require_stated_sizes(links: Links, layout: Layout, blocks: Blocks) -> None:
    """The sizes describe the file, so they can be checked only where nothing was left out."""
    if {"rx", "tx", "rx_ant", "tx_ant"} & set(layout.select):
        return
    if layout.lengths.get("rx", len(links)) != len(links):
        raise ValueError(f"{layout.lengths['rx']} users were stated, but the file has {len(links)}")
    for side, word, axis in (("rx", "receive", 1), ("tx", "transmit", 2)):
        found = [row[k].shape[axis] for k, row in enumerate(links)]
        stated = blocks.get(side) or [layout.lengths.get(f"{side}_ant", count) for count in found]
        if stated != found:
            raise ValueError(f"{word}_antennas is {stated}, but the file has {found}")
