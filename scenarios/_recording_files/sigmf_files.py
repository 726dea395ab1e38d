"""The files of SigMF recordings, side by side in a folder or packed in an archive."""

import contextlib
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

from .._formats.text import file_size
from .._formats.variable import Refused, damage_explained

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"

_MOST_MEMBERS = 100_000


class Member(NamedTuple):
    name: PurePosixPath
    size: int
    open: Callable[[], IO[bytes]]


class Files(NamedTuple):
    """`starts` are the recordings and collections that the user's path may stand for."""

    starts: list[PurePosixPath]
    find: Callable[[PurePosixPath], Member | None]


def is_sigmf(path: Path) -> bool:
    return any(suffix.lower().startswith(".sigmf") for suffix in path.suffixes[-2:])


@contextlib.contextmanager
def sigmf_files(path: Path) -> Iterator[Files]:
    """Nothing is extracted: an archive's members are read where they lie."""
    suffix = path.suffix.lower()
    if suffix in (META, DATA, COLLECTION):
        start = PurePosixPath(path.stem + META if suffix == DATA else path.name)
        yield Files([start], lambda name: _in_folder(path.parent, name))
        return
    with contextlib.ExitStack() as stack:
        with damage_explained():
            members = {member.name: member for member in _archived(path, stack)}
        starts = [name for name in members if name.suffix.lower() in (META, COLLECTION)]
        # macOS adds a hidden companion for each file.
        yield Files([name for name in starts if not name.name.startswith("._")], members.get)


def _in_folder(folder: Path, name: PurePosixPath) -> Member | None:
    for path in (folder / name, folder / (name.stem + name.suffix.upper())):
        if path.exists():
            return Member(name, file_size(path), partial(_binary, path))
    return None


def _binary(path: Path) -> IO[bytes]:
    return path.open("rb")


def _archived(path: Path, stack: contextlib.ExitStack) -> Iterator[Member]:
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    if zipped:
        archive = stack.enter_context(zipfile.ZipFile(path))
        for item in archive.infolist():
            yield Member(PurePosixPath(item.filename), item.file_size, partial(archive.open, item))
        return
    tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    for count, entry in enumerate(tar):
        if count == _MOST_MEMBERS:
            raise Refused(f"the archive has more than {_MOST_MEMBERS:,} files; unpack it")
        if entry.isfile() and not entry.issparse():
            opener = cast(Callable[[], IO[bytes]], partial(tar.extractfile, entry))
            yield Member(PurePosixPath(entry.name), entry.size, opener)
