"""Parts: Parquet files of whole points, named by their range of points and their checksum."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .atomic import atomic_file
from .encoding import COLUMNS, DESIGN_COLUMNS, Rows

if TYPE_CHECKING:
    import pandas as pd

PARTS = "parts"
_NAME = re.compile(r"(\d{9})-(\d{9})-([0-9a-f]{16})\.parquet")
_STUDY = b"igsim.study"
_TYPES = {name: kind for name, (kind, _) in COLUMNS.items()} | DESIGN_COLUMNS


class DamagedPartError(ValueError):
    """A part is not what this study wrote."""


class Part(NamedTuple):
    path: Path
    first: int
    last: int
    checksum: str

    def read(self, study: str, columns: Iterable[str] = _TYPES) -> pa.Table:
        data = self.path.read_bytes()
        if _checksum(data) != self.checksum:
            raise DamagedPartError(f"{self.path} is damaged: it no longer matches its checksum")
        file = pq.ParquetFile(pa.BufferReader(data))
        if (file.schema_arrow.metadata or {}).get(_STUDY) != study.encode():
            raise DamagedPartError(f"{self.path} belongs to another study")
        names = list(columns)
        present = set(file.schema_arrow.names)
        table = file.read([name for name in names if name in present], use_threads=False)
        for name in set(names) - present:  # a column of a later release
            fill = COLUMNS[name][1] if name in COLUMNS else None
            table = table.append_column(name, pa.array([fill] * len(table), _type(name)))
        return table.select(names).replace_schema_metadata()


def list_parts(folder: Path) -> list[Part]:
    matches = ((path, _NAME.fullmatch(path.name)) for path in (folder / PARTS).glob("*.parquet"))
    return sorted(Part(path, int(m[1]), int(m[2]), m[3]) for path, m in matches if m)


def write_part(folder: Path, study: str, table: pa.Table) -> None:
    points = table["point"].to_numpy()
    ordered = table.take(np.argsort(points, kind="stable"))
    sink = pa.BufferOutputStream()
    pq.write_table(ordered.replace_schema_metadata({_STUDY: study}), sink)
    data = sink.getvalue()
    name = f"{points.min():09d}-{points.max():09d}-{_checksum(data)}.parquet"
    with atomic_file(folder / PARTS / name) as file:
        file.write(data)


def table_of(rows: Rows, columns: Iterable[str] = _TYPES) -> pa.Table:
    return pa.table({name: pa.array(rows.get(name, []), _type(name)) for name in columns})


def frame_of(tables: Sequence[pa.Table], users: int) -> "pd.DataFrame":
    """The result columns of these tables, in order of point and user, each row once."""
    import pandas as pd

    table = pa.concat_tables(tables or [table_of({}, COLUMNS)])
    row_numbers = table["point"].to_numpy() * users + table["user"].to_numpy()
    table = table.take(np.unique(row_numbers, return_index=True)[1])
    return table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get, use_threads=False)


def _type(column: str) -> pa.DataType:
    kind = _TYPES[column]
    return pa.list_(pa.float64()) if kind == "doubles" else pa.type_for_alias(kind)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
