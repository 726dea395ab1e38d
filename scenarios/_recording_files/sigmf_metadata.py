"""Where a SigMF recording's samples lie, by the fields of its metadata.

The ``sigmf`` package is not used for this. It narrows every type to single precision, applies
``core:header_bytes`` to some datasets only, and mixes up the recordings of an archive.
"""

import hashlib
import itertools
import json
import re
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from .._formats.text import describe_bytes, encoding_of
from .._formats.variable import Refused, damage_explained
from .columns import MAX_COLUMNS, require_few
from .raw import SampleType
from .sigmf_files import DATA, META, Files, Member

_MAX_METADATA_BYTES = 50 * 10**6
# These extensions describe the samples, and leave their layout alone.
_DESCRIPTIVE = re.compile(r"adsb|antenna|capture_details|signal|spatial|traceability|wifi|ntia-.*")


class Dataset(NamedTuple):
    name: PurePosixPath
    datatype: str
    kind: SampleType
    channels: int
    chunks: list[tuple[int, int]]  # the first byte and the symbols of each unbroken run
    captures: int

    @property
    def symbols(self) -> int:
        return sum(symbols for _, symbols in self.chunks)


def read_dataset(files: Files, meta: PurePosixPath) -> Dataset:
    """The layout of one recording, once its size and its checksum have been verified."""
    metadata = _load(files, meta)
    fields = _typed(metadata, "global", dict, None)
    datatype = _typed(fields, "core:datatype", str, None)
    kind = SampleType.of(datatype)
    if kind is None:
        raise Refused(f"core:datatype is {datatype!r:.40}, not a type such as cf32_le or ci16_le")
    for extension in _objects(fields, "core:extensions"):
        name = str(extension.get("name"))
        if extension.get("optional") is False and not _DESCRIPTIVE.fullmatch(name):
            raise Refused(f"the samples cannot be read without the SigMF extension {name!r:.60}")
    channels = _count(fields, "core:num_channels", 1, least=1)
    require_few(channels, MAX_COLUMNS)
    data = _data_file(files, meta, fields)
    captures = _objects(metadata, "captures")
    dataset = Dataset(
        data.name,
        datatype,
        kind,
        channels,
        _chunks(data.size, kind.size * channels, fields, captures),
        len(captures),
    )
    for note in _objects(metadata, "annotations"):
        end = _count(note, "core:sample_start", 0) + _count(note, "core:sample_count", 0)
        if end - _count(fields, "core:offset", 0) > dataset.symbols:
            raise Refused(
                "the recording is truncated or damaged: it ends before an annotation does"
            )
    _require_hash(data, _typed(fields, "core:sha512", str, ""))
    return dataset


def collection_members(files: Files, name: PurePosixPath) -> list[PurePosixPath]:
    """The metadata files of a collection's streams, in order."""
    streams = _typed(
        _typed(_load(files, name), "collection", dict, None), "core:streams", list, None
    )
    require_few(len(streams), MAX_COLUMNS)
    members = []
    for stream in streams:
        if isinstance(stream, list):  # the older form
            stream = dict(zip(("name", "hash"), stream, strict=False))
        base = _plain_name(_typed(stream, "name", str, None), "a stream's name")
        places = (name.parent / (base + META), name.parent / base / (base + META))
        meta = next(filter(None, map(files.find, places)), None)
        if meta is None:
            raise Refused(f"the collection's {base}{META} is missing")
        _require_hash(meta, _typed(stream, "hash", str, ""))
        members.append(meta.name)
    if not members:
        raise Refused("the collection has no streams")
    return members


def _chunks(
    size: int, symbol_bytes: int, fields: dict, captures: list[dict]
) -> list[tuple[int, int]]:
    starts = [_count(capture, "core:sample_start", 0) for capture in captures]
    headers = [_count(capture, "core:header_bytes", 0) for capture in captures]
    symbols, spare = divmod(
        size - sum(headers) - _count(fields, "core:trailing_bytes", 0), symbol_bytes
    )
    if spare or symbols <= 0:
        cause = f"it ends {spare} bytes into a symbol" if symbols > 0 else "it has no samples"
        raise Refused(f"the recording is truncated or damaged: {cause}")
    # Indices count from core:offset. Writers that count from the file's start show it by a
    # first capture below the offset.
    offset = _count(fields, "core:offset", 0)
    origin = offset if min(starts, default=0) >= offset else 0
    breaks = [(at - origin, skip) for at, skip in zip(starts, headers, strict=True) if skip]
    edges = [0, *(at for at, _ in breaks), symbols]
    if edges != sorted(edges):
        raise Refused("the recording is truncated or damaged: its captures do not fit in order")
    skipped = itertools.accumulate((skip for _, skip in breaks), initial=0)
    runs = zip(itertools.pairwise(edges), skipped, strict=True)
    return [
        (start * symbol_bytes + skip, end - start) for (start, end), skip in runs if end > start
    ]


def _data_file(files: Files, meta: PurePosixPath, fields: dict) -> Member:
    stated = _plain_name(_typed(fields, "core:dataset", str, ""), "core:dataset")
    name = stated or meta.stem + DATA
    data = files.find(meta.parent / name)
    if data is None and fields.get("core:metadata_only") is True:
        raise Refused("the recording is metadata only: it was published without its samples")
    if data is None or not data.size:
        raise Refused(f"{name} is missing or empty")
    return data


def _require_hash(member: Member, stated: str) -> None:
    if stated:
        with damage_explained(), member.open() as file:
            found = hashlib.file_digest(file, "sha512").hexdigest()  # type: ignore[call-overload]
        if found != stated.lower():
            raise Refused(f"{member.name.name} was changed or damaged: its hash does not match")


def _load(files: Files, name: PurePosixPath) -> Any:
    member = files.find(name)
    if member is None:
        raise Refused(f"{name} is missing; without it, state the format of the raw samples")
    if member.size > _MAX_METADATA_BYTES:
        raise Refused(f"{name} is over the limit of {describe_bytes(_MAX_METADATA_BYTES)}")
    with damage_explained(), member.open() as file:
        data = file.read(_MAX_METADATA_BYTES)
        return json.loads(data.decode(encoding_of(data), "replace").lstrip("\ufeff"))


def _plain_name(name: str, field: str) -> str:
    if (
        re.search(r"[/\\\0]", name)
        or name in (".", "..")
        or len(name.encode("utf-8", "replace")) > 230
    ):
        raise Refused(f"{field} must name a file in the same folder, not {name!r:.60}")
    return name


def _typed(fields: Any, key: str, kind: type, default: Any) -> Any:
    value = fields.get(key) if isinstance(fields, dict) else None
    value = default if value is None else value
    if not isinstance(value, kind):
        found = "is missing" if value is None else f"cannot be {value!r:.40}"
        raise Refused(f"the metadata is damaged: {key} {found}")
    return value


def _objects(fields: dict, key: str) -> list[dict]:
    listed = fields.get(key)
    # Before version 1, extensions were a mapping, and none was binding.
    return [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []


def _count(fields: dict, key: str, default: int, least: int = 0) -> int:
    value = fields.get(key)
    value = default if value is None else value
    if isinstance(value, bool) or not isinstance(value, int | float) or value % 1 or value < least:
        raise Refused(f"the metadata is damaged: {key} cannot be {value!r:.40}")
    return int(value)
