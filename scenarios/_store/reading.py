"""Loading stored results: the table, and the design behind any of its rows."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator import Channel
from simulator._common.arguments import unknown, whole_number
from solvers import Design

from .._formats.text import PathLike
from .encoding import COLUMNS, channel_of, design_of
from .manifest import Manifest, read_manifest
from .parts import DamagedPartError, frame_of, list_parts

if TYPE_CHECKING:
    import pandas as pd

_COORDINATES = ("point", "draw", "snr_db", "method", "objective", "modulation", "receiver")


def load_results(folder: PathLike) -> "pd.DataFrame":
    """The table that `run` stored: one row for each draw, SNR, objective, method and user.

    ``docs/results.md`` defines the columns. An unfinished study gives its finished points and a
    warning, also while it is running.
    """
    manifest = read_manifest(folder)
    with _advice_on_damage():
        parts = list_parts(Path(folder).expanduser())
        frame = frame_of([part.read(manifest.study, COLUMNS) for part in parts], manifest.users)
    if (finished := len(frame) // manifest.users) < manifest.points:
        warnings.warn(
            f"{folder} is unfinished: it holds {finished:,} of {manifest.points:,} points. "
            "Run the scenario again to resume",
            stacklevel=2,
        )
    return frame


def load_design(folder: PathLike, row: Any = None, **where: Any) -> Design:
    """The stored `Design`, with its channel, behind a `row` of the results.

    In place of a row, name the point with as many of ``point``, ``draw``, ``snr_db``, ``method``,
    ``objective``, ``modulation`` and ``receiver`` as single it out. With impairments, the channel
    is the true one, and the rates are those of the row.

    >>> from igsim import run
    >>> folder = getfixture("tmp_path")
    >>> scenario = {"power": 12, "symbols": 0, "channel": {"matrix": [[1, 1j], [1j, 1]]}}
    >>> frame = run(scenario | {"methods": ["proper", "separate"]}, out=folder)
    >>> load_design(folder, method="separate").signals[0].circularity_coefficients.round(6)
    array([1.])
    >>> load_design(folder, frame.iloc[0]).method
    'proper'
    """
    manifest = read_manifest(folder)
    if row is not None and where:
        raise ValueError("give either a row or keywords that name the point, not both")
    if row is not None:
        where = {"point": _point_of(row)}
    if list(where) == ["point"]:
        point = whole_number(where["point"], "point", 0, manifest.points - 1)
    else:
        point = _only_point(load_results(folder), where)
    for rows, _, _, design in stored_points(folder, manifest, only=point):
        if design is None:
            raise ValueError(f"point {point} has no design; it failed with {rows[0]['cause']}")
        return design
    raise ValueError(f"point {point} is not in {folder} yet; run the scenario again to resume")


class StoredPoint(NamedTuple):
    rows: list[dict[str, Any]]
    channel: Channel  # before any extension
    estimate: Channel | None
    design: Design | None


def stored_points(
    folder: PathLike, manifest: Manifest, only: int | None = None
) -> Iterator[StoredPoint]:
    """Every stored point once, or `only` one of them."""
    scenario = manifest.scenario
    seen = np.zeros(manifest.points, dtype=bool)
    for part in list_parts(Path(folder).expanduser()):
        if only is not None and not part.first <= only <= part.last:
            continue
        with _advice_on_damage():
            table = part.read(manifest.study)
        if only is not None:
            points = table["point"].to_numpy()
            with_channel = table["noise"].is_valid().to_numpy() & (points <= only)
            table = table.filter((points == only) | (points == points[with_channel].max()))
        for point, group in itertools.groupby(table.to_pylist(), lambda row: row["point"]):
            rows = list(group)
            if rows[0]["links"] is not None:  # a part holds it at or before each point of a draw
                channel = channel_of(rows)
                known = rows[0]["estimated_links"] is None
                estimate = None if known else channel_of(rows, "estimated_links")
                extended = channel.extended(scenario.uses) if scenario.uses > 1 else channel
            if only in (None, point) and not seen[point]:
                seen[point] = True
                label = rows[0]["method"]
                method = scenario.options.get(label, {}).get("method", label)
                solved = rows[0]["signal"] is not None
                design = design_of(rows, extended, method) if solved else None
                yield StoredPoint(rows, channel, estimate, design)


def _point_of(row: Any) -> int:
    points = np.unique(
        row.get("point", []) if isinstance(row, Mapping) else getattr(row, "point", [])
    )
    if len(points) != 1:
        raise ValueError(
            "row must be a row of the results, such as frame.iloc[0], or the rows of one point; "
            "to give a point's number, write point=..."
        )
    return points.item()


def _only_point(frame: "pd.DataFrame", where: Mapping[str, Any]) -> int:
    for key, value in where.items():
        if key not in _COORDINATES:
            raise unknown("coordinate", key, _COORDINATES)
        if not (matching := frame[key] == value).any():
            present = ", ".join(map(str, frame[key].unique()[:12]))
            raise ValueError(f"no stored point has {key} = {value!r}; there are: {present}")
        frame = frame[matching]
    if (count := frame["point"].nunique()) != 1:
        open_keys = [key for key in _COORDINATES[1:] if frame[key].nunique() > 1]
        raise ValueError(f"{count:,} points match; give also {', '.join(open_keys) or 'point'}")
    return int(frame["point"].iloc[0])


@contextlib.contextmanager
def _advice_on_damage() -> Iterator[None]:
    try:
        yield
    except DamagedPartError as error:
        raise ValueError(
            f"{error}. Run the scenario again on this folder: only that part's points are redone"
        ) from None
