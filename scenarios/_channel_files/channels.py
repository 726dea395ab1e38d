"""Channels from a researcher's own file."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, overload

from numpy.typing import ArrayLike

from simulator import Channel
from simulator._common.arguments import unknown

from .._formats.arrays import naming, open_variable, warn_if_named, warn_unused
from .._formats.columns import Picked
from .._formats.matrix import table_matrix
from .._formats.recognition import TEXT, file_format
from .._formats.table import Table, read_table
from .._formats.text import PathLike
from .._formats.variable import Variable, describe_shape
from .axes import Axis, Choice, Layout, flat, is_square, parse_axes
from .links import Blocks, Links, read_links
from .long_table import VALUE_COLUMNS, column_names, table_links
from .sizes import require_consistent, require_stated_sizes, stated_sizes
from .values import Values

Antennas = int | Sequence[int] | None


class StoredChannels(Sequence[Channel]):
    """The draws of a file. Each `Channel` is built when it is asked for."""

    def __init__(self, links: Links, noise: ArrayLike, decisions: Sequence[str] = ()) -> None:
        self._links, self._decisions = links, decisions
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
    columns: Picked | None = None,
    first_line: int | None = None,
) -> Sequence[Channel]:
    """Read a channel for each draw in a MATLAB, Octave, NumPy, HDF5 or CSV file.

    Each coefficient is ``scale * h``, where ``h`` is the stored number, its conjugate, or for a
    power gain ``g`` the number ``sqrt(g) * exp(1j * phase)``.

    Args:
        path: The file. Its format is recognised from its content.
        variable: The array's name, like ``"H"``, ``"setup.H"`` or ``"group/H"``, if there are
            several.
        axes: A name for each axis, in the order that the saving program shows: ``rx``, ``tx``,
            ``rx_ant``, ``tx_ant``, ``draw``, ``re_im``, or a name of your own that `select`
            fixes. ``"rx*rx_ant tx*tx_ant"`` is a block matrix. Only a table whose header names
            its columns needs none.
        noise: The noise variance on each antenna, linear: a number, or shape ``(users,)``.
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
        columns: In a text file, the columns to read, in order, by name or by position from 0.
        first_line: In a text file, the line on which the numbers start, counted from 1.

    Returns:
        A sequence with a `Channel` for each draw.

    >>> import pathlib, tempfile
    >>> from igsim import read_channels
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
        lengths, blocks = stated_sizes(users, receive_antennas, transmit_antennas)
        layout = Layout(lengths, _lowered(select))
        if phase_seed and phases != "random":
            warn_unused(path, "phase_seed", "phases is not 'random'")
        decisions: list[str] = []
        if file_format(path) == TEXT:
            warn_if_named(path, variable)
            table = read_table(path, first_line, is_square(parsed))
            links, decisions = _table_links(path, table, columns, parsed, layout, blocks)
        else:
            if columns is not None:
                raise ValueError("columns is for text tables; take part of an array with select")
            if first_line is not None:
                warn_unused(path, "first_line", "the file is not a text table")
            with open_variable(path, variable) as found:
                links = _array_links(found, parsed, layout, blocks)
        require_consistent(links)
        require_stated_sizes(links, layout, blocks)
        caution = meaning.caution(links)
        channels = StoredChannels(meaning.amplitudes(links), noise, decisions)
    if caution:
        warnings.warn(f"{path}: {caution}", stacklevel=2)
    return channels


def _table_links(
    path: PathLike,
    table: Table,
    columns: Picked | None,
    axes: list[Axis] | None,
    layout: Layout,
    blocks: Blocks,
) -> tuple[Links, list[str]]:
    stated = flat(axes or ())
    if names := column_names(table, stated, columns):
        if stated and set(stated).isdisjoint(VALUE_COLUMNS):
            warn_unused(path, "axes", "the header of this long table says what its columns are")
        _require_names(names, layout)
        return table_links(table, names, layout), []
    matrix = table_matrix(table, "the table", columns)
    if matrix.joined and axes:  # the header says which part is which, and so overrules the axes
        parts = (tuple(name for name in axis if name != "re_im") for axis in axes)
        axes = [axis for axis in parts if axis]
    return _array_links(matrix.variable, axes, layout, blocks), matrix.decisions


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
