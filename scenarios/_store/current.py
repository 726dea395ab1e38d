"""Which stored rows count, under which numbers, and the table that they make.

Parts are never rewritten. A row's place in the study follows from its recipe and coordinates, so a
study can grow, and of several attempts at one point the last counts.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._schema.problem import problem_text
from .._schema.sweep import column_names
from . import format_1
from .encoding import COLUMNS, DERIVED, DESIGN_COLUMNS, HISTORY_COLUMNS
from .manifest import Manifest
from .parts import Part, table_of, with_columns

if TYPE_CHECKING:
    import pandas as pd

KEYS = (
    *("point", "draw", "snr_db", "objective", "modulation", "receiver", "user"),
    *("passed", "status", "channel_id", *HISTORY_COLUMNS),
)
GONE = -1


def read_part(part: Part, manifest: Manifest, columns: Iterable[str] = ()) -> pa.Table:
    """The `KEYS` and these columns of all its rows, whether they still count or not."""
    names = [name for name in dict.fromkeys([*columns, *KEYS]) if name not in DERIVED]
    table = part.read(manifest.study, names)
    if table["recipe"].null_count:
        return format_1.completed(part.read(manifest.study), manifest).select(names)
    return table


def point_numbers(tables: Sequence[pa.Table], manifest: Manifest) -> list[np.ndarray]:
    """For each row of each part, its point's number in today's study, or `GONE`."""
    if not tables:
        return []
    rows = pa.concat_tables([table.select(KEYS) for table in tables])
    numbers, attempts = _places(rows, manifest), rows["attempt"].fill_null(0).to_numpy()
    parts = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    ranking = np.lexsort((parts, -attempts, numbers))
    points, firsts = np.unique(numbers[ranking], return_index=True)
    counts = parts == parts[ranking[firsts]][np.searchsorted(points, numbers)]
    # A larger study is more lenient with each point, so a failed check must be judged anew.
    failed = ~pc.or_(rows["passed"].fill_null(True), pc.equal(rows["status"], "error")).to_numpy()
    doubtful = counts & failed & (rows["false_alarm"].to_numpy() != manifest.false_alarm)
    numbers[~counts | np.isin(numbers, numbers[doubtful])] = GONE
    return np.split(numbers, np.cumsum([len(table) for table in tables[:-1]]))


def renumbered(table: pa.Table, numbers: np.ndarray) -> pa.Table:
    return with_columns(table, point=numbers).filter(numbers != GONE)


def assembled(tables: Sequence[pa.Table], manifest: Manifest, designs: bool = False) -> pa.Table:
    """The rows in order of point and user, with the columns that follow from the scenario."""
    stored = [name for name in COLUMNS if name not in DERIVED] + list(DESIGN_COLUMNS) * designs
    table = pa.concat_tables([table.select(stored) for table in tables or [table_of({})]])
    table = table.take(np.lexsort((table["user"].to_numpy(), table["point"].to_numpy())))
    # A design column, such as noise, takes the place of a swept one of its name.
    columns = dict.fromkeys(COLUMNS) | _derived(table["point"].to_numpy(), manifest)
    return pa.table(columns | {name: table[name] for name in stored})


def frame_of(tables: Sequence[pa.Table], manifest: Manifest) -> "pd.DataFrame":
    import pandas as pd

    types = {pa.bool_(): pd.BooleanDtype()}
    return assembled(tables, manifest).to_pandas(types_mapper=types.get, use_threads=False)


def swept_columns(manifest: Manifest) -> list[str]:
    return column_names(manifest.scenario.sweep, COLUMNS)


def _places(rows: pa.Table, manifest: Manifest) -> np.ndarray:
    def index(column: Any, values: Sequence[Any]) -> np.ndarray:
        found = pc.index_in(column, pa.array(values, column.type))
        return found.fill_null(GONE).to_numpy().astype(np.int64)

    grid, scenario = manifest.grid, manifest.scenario
    variant, method = np.divmod(index(rows["recipe"], manifest.recipes), len(scenario.methods))
    snr = index(rows["snr_db"], scenario.snr_db) if scenario.snr_db else np.zeros_like(method)
    pairs = pc.binary_join_element_wise(rows["modulation"], rows["receiver"], "/")
    detection = index(pairs, list(map("/".join, grid.detections)))
    draw, objective = rows["draw"].to_numpy(), rows["objective"].to_numpy()
    place, shape = (draw, variant, snr, objective, method, detection), (manifest.draws, *grid.shape)
    since = np.array([manifest.since.get(name, 0) for name in scenario.methods])
    known = rows["attempt"].fill_null(0).to_numpy() >= since[method]
    for indices, length in zip(place, shape, strict=True):
        known &= (indices >= 0) & (indices < length)
    return np.where(known, np.ravel_multi_index(place, shape, mode="clip"), GONE)


def _derived(points: np.ndarray, manifest: Manifest) -> dict[str, pa.Array]:
    grid, scenario = manifest.grid, manifest.scenario
    variant, _, objective, method, _ = np.unravel_index(points % grid.points_a_draw, grid.shape)
    shape = (len(grid.variants), len(grid.objectives), len(scenario.methods))
    posed = np.ravel_multi_index((variant, objective, method), shape)
    distinct, problem = np.unique(posed, return_inverse=True)
    problems = [
        problem_text(grid.variants[v], scenario.methods[m], grid.objectives[o])
        + format_1.OUTDATED * format_1.is_outdated(manifest, scenario.methods[m])
        for v, o, m in zip(*np.unravel_index(distinct, shape), strict=True)
    ]
    labels = [scenario.labels.get(name, name) for name in scenario.methods]
    swept = dict(zip(swept_columns(manifest), grid.swept.values(), strict=True))
    return {
        "label": pa.array(labels).take(method),
        "problem": pa.array(problems, pa.string()).take(problem),
        "swept": pa.repeat(" ".join(swept), len(points)),
        **{name: pa.array(values).take(variant) for name, values in swept.items()},
    }
