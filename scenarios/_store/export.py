"""Stored results for other programs: CSV tables, or one MATLAB file."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._formats.text import PathLike, describe_bytes
from .atomic import atomic_file
from .manifest import read_manifest
from .matrices import Matrices, stored_matrices
from .reading import load_results

_MATLAB_LIMIT_BYTES = 2**31  # of one variable in a version 7 file
_ROWS_AT_ONCE = 200_000


def export_results(folder: PathLike, path: PathLike, *, overwrite: bool = False) -> list[Path]:
    """Write a results folder's table, designs and channels for other programs.

    Args:
        folder: The results of `run`.
        path: ``NAME.mat`` gives one MATLAB file. ``NAME.csv`` gives the table, and beside it
            ``NAME-designs.csv`` and ``NAME-channels.csv``, with a row for each matrix entry.
        overwrite: Whether existing files may be replaced.

    Returns:
        The files written. ``docs/results.md`` describes them.

    >>> from igsim import run
    >>> folder = getfixture("tmp_path")
    >>> _ = run({"snr_db": 0, "methods": "tdma", "channel": {"matrix": [["1+2j"]]}}, folder / "a")
    >>> table, designs, channels = export_results(folder / "a", folder / "a.csv")
    >>> channels.read_text().split()
    ['draw,rx,tx,rx_ant,tx_ant,re,im', '0,0,0,0,0,1.0,2.0']
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".csv", ".mat"):
        raise ValueError(f"the export's name must end in .csv or .mat, unlike {path.name!r}")
    paths = [path]
    if path.suffix.lower() == ".csv":
        parts = ["designs", "channels"]
        if read_manifest(folder).scenario.impairments.estimate_error:
            parts.append("estimates")
        paths += [path.with_stem(f"{path.stem}-{part}") for part in parts]
    for target in paths:
        if target.exists() and not overwrite:
            raise ValueError(
                f"{target} exists; choose another name, or replace it with --overwrite "
                "(overwrite=True)"
            )
    frame = load_results(folder)
    if frame.empty:
        raise ValueError(f"{folder} holds no finished point yet")
    matrices = stored_matrices(folder, frame)
    path.parent.mkdir(parents=True, exist_ok=True)
    if len(paths) == 1:
        _write_matlab(path, frame, matrices)
        return paths
    tables = [
        iter([_with_inert_text(frame)]),
        _design_rows(matrices),
        _channel_rows(matrices.draws, matrices.channels),
        _channel_rows(matrices.draws, matrices.estimates),
    ]
    for target, pieces in zip(paths, tables, strict=False):
        with atomic_file(target) as file:
            for index, piece in enumerate(pieces):
                piece.to_csv(file, index=False, header=index == 0)
    return paths


def _with_inert_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    texts = [name for name in frame if pd.api.types.is_string_dtype(frame[name])]
    formula = r"^(\s*[=+\-@]|[\t\r])"
    return frame.assign(**{n: frame[n].str.replace(formula, r"'\1", regex=True) for n in texts})


def _design_rows(matrices: Matrices) -> Iterator[pd.DataFrame]:
    for name, users in matrices.designs.items():
        for user, stack in enumerate(users):
            for point, row, column, real, imaginary in _entries(matrices.points, stack):
                place = {"point": point, "user": user, "matrix": name, "row": row, "column": column}
                yield pd.DataFrame(place | {"re": real, "im": imaginary})


def _channel_rows(draws: np.ndarray, links: list[list[np.ndarray]]) -> Iterator[pd.DataFrame]:
    for k, j in np.ndindex(len(links), len(links)):
        for draw, row, column, real, imaginary in _entries(draws, links[k][j]):
            place = {"draw": draw, "rx": k, "tx": j, "rx_ant": row, "tx_ant": column}
            yield pd.DataFrame(place | {"re": real, "im": imaginary})


def _entries(labels: np.ndarray, stack: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The label, row, column, real and imaginary part of a stack's entries, piece by piece."""
    step = max(1, _ROWS_AT_ONCE // max(stack[0].size, 1))
    for start in range(0, len(stack), step):
        piece = stack[start : start + step]
        index, row, column = np.nonzero(~np.isnan(piece))
        values = piece[index, row, column]
        yield labels[start + index], row, column, values.real, values.imag


def _write_matlab(path: Path, frame: pd.DataFrame, matrices: Matrices) -> None:
    from scipy.io import savemat

    groups = {"H": matrices.channels, "H_estimate": matrices.estimates}
    groups |= {name: [[stack] for stack in users] for name, users in matrices.designs.items()}
    sizes = [sum(stack.nbytes for row in table for stack in row) for table in groups.values()]
    # Every text is a cell of its own, with a header of about 64 bytes.
    if (size := max(*sizes, 640 * len(frame))) >= _MATLAB_LIMIT_BYTES:
        raise ValueError(f"a MATLAB variable cannot hold {describe_bytes(size)}; export to CSV")
    variables = {
        "results": {name: _matlab_column(frame[name]) for name in frame},
        "points": matrices.points.astype(float),
        "draws": matrices.draws.astype(float),
        "noise": matrices.noise.T,
        **{name: _cells(table) for name, table in groups.items() if table},
    }
    content = io.BytesIO()
    savemat(content, variables, do_compression=True, oned_as="column")
    with atomic_file(path) as file:
        file.write(content.getbuffer())


def _matlab_column(column: pd.Series) -> np.ndarray:
    """Doubles, since MATLAB's arithmetic on integers rounds; text as a cell array."""
    if pd.api.types.is_string_dtype(column):
        return column.to_numpy(dtype=object)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _cells(table: list[list[np.ndarray]]) -> np.ndarray:
    cells = np.empty((len(table), len(table[0])), dtype=object)
    for k, j in np.ndindex(cells.shape):
        cells[k, j] = np.moveaxis(table[k][j], 0, -1)
    return cells
