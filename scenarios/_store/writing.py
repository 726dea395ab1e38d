"""Where a running study puts its results: in memory, or in a folder that it has claimed."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock
import numpy as np
import pyarrow as pa

from .atomic import UNFINISHED
from .encoding import COLUMNS, Rows
from .manifest import MANIFEST, Manifest, read_manifest
from .parts import PARTS, DamagedPartError, frame_of, list_parts, table_of, write_part
from .reading import load_results

if TYPE_CHECKING:
    import pandas as pd

_LOCK = ".igsim-lock"
_HARMLESS = {_LOCK, f".{MANIFEST}{UNFINISHED}", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep"}
_LARGEST_PART_BYTES = 2**25


class MemoryStore:
    """The result columns of a study that has no folder."""

    keeps_designs = False

    def __init__(self, points: int, users: int) -> None:
        self.done = np.zeros(points, dtype=bool)
        self.failed = 0
        self._users = users
        self._tables: list[Any] = []

    def add(self, rows: Rows) -> None:
        self._tables.append(table_of(rows, COLUMNS))

    def save_if_due(self) -> None:
        """There is nowhere to save to."""

    def frame(self) -> "pd.DataFrame":
        return frame_of(self._tables, self._users)


class FolderStore(MemoryStore):
    """Finished points, gathered for a moment and then written as a part."""

    keeps_designs = True

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        super().__init__(manifest.points, manifest.users)
        self._folder, self._study = folder, manifest.study
        self._started = self._saved = time.monotonic()
        for part in list_parts(folder):
            try:
                table = part.read(self._study, ["point", "passed"])
            except DamagedPartError as error:
                aside = part.path.replace(folder / f"{part.path.stem}.damaged")
                message = f"{error}. It is now {aside.name}, and its points are computed again"
                warnings.warn(message, stacklevel=2)
                continue
            points = table["point"].to_numpy()
            self.failed += len(set(points[~table["passed"].fill_null(True).to_numpy()]))
            self.done[points] = True

    def add(self, rows: Rows) -> None:
        self._tables.append(table_of(rows))
        self.save_if_due()

    def save_if_due(self) -> None:
        # Every second at first, then less often, so that a day's run leaves a manageable folder.
        now = time.monotonic()
        interval = min(max((now - self._started) / 100, 1), 15)
        large = sum(table.nbytes for table in self._tables) > _LARGEST_PART_BYTES
        if large or now - self._saved >= interval:
            self.save()

    def save(self) -> None:
        if not self._tables:
            return
        table = pa.concat_tables(self._tables)
        try:
            write_part(self._folder, self._study, table)
        except OSError as error:
            raise OSError(
                error.errno,
                f"{error.strerror}. {self.done.sum():,} of {self.done.size:,} points are stored "
                "safely; put this right and run again to resume",
            ) from None
        self._tables, self._saved = [], time.monotonic()
        self.done[table["point"].to_numpy()] = True

    def frame(self) -> "pd.DataFrame":
        self.save()
        return load_results(self._folder)


@contextlib.contextmanager
def claimed(folder: Path, manifest: Manifest) -> Iterator[FolderStore]:
    """The folder, locked for this study; whatever has finished is saved on the way out."""
    _stored_manifest(folder, manifest)  # a folder that is refused is left untouched
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"another run is writing to {folder}; wait for it to end") from None
    except OSError as error:
        raise OSError(error.errno, f"cannot write to {folder}: {error.strerror}") from None
    try:
        stored = _stored_manifest(folder, manifest)
        if stored is None:
            manifest.write(folder)
        (folder / PARTS).mkdir(exist_ok=True)
        for leftover in (folder / PARTS).glob(f".*{UNFINISHED}"):
            leftover.unlink()
        store = FolderStore(folder, stored or manifest)
        if stored and not store.done.all():
            _warn_of_other_versions(stored, manifest)
        try:
            yield store
        finally:
            store.save()
    finally:
        lock.release()


def _stored_manifest(folder: Path, wanted: Manifest) -> Manifest | None:
    """The folder's manifest if it holds this study, None if it is free, and otherwise an error."""
    if not folder.exists():
        return None
    if not folder.is_dir():
        raise ValueError(f"{folder} is a file; results go into a folder")
    others = sorted(path.name for path in folder.iterdir() if path.name not in _HARMLESS)
    if MANIFEST in others:
        stored = read_manifest(folder)
        if changes := stored.differences(wanted):
            raise ValueError(
                f"{folder} holds results of a different scenario ({'; '.join(changes)}). "
                "Nothing was changed; choose another folder"
            )
        return stored
    if others and not _has_part_of(folder, wanted.study):
        raise ValueError(
            f"{folder} is not empty (it holds {others[0]}) and has no results of this scenario. "
            "Nothing was changed; choose a new or empty folder"
        )
    return None


def _has_part_of(folder: Path, study: str) -> bool:
    for part in list_parts(folder):
        with contextlib.suppress(DamagedPartError):
            part.read(study, ["point"])
            return True
    return False


def _warn_of_other_versions(stored: Manifest, current: Manifest) -> None:
    changed = [
        f"{name} {version} (now {current.versions[name]})"
        for name, version in stored.versions.items()
        if current.versions.get(name, version) != version
    ]
    if changed:
        warnings.warn(
            f"this study was begun with {', '.join(changed)}; "
            "its remaining points may differ from those of an unbroken run",
            stacklevel=2,
        )
