"""SigMF recordings, collections and archives."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from simulator._common.arguments import unknown

from .._formats.variable import damage_explained
from .columns import MAX_COLUMNS, require_few, stream_columns, taken
from .raw import read_exactly
from .sigmf_files import COLLECTION, sigmf_files
from .sigmf_metadata import Dataset, collection_members, read_dataset
from .source import VALUES_A_READ, Options, Source


def sigmf_source(options: Options) -> Source:
    with sigmf_files(options.path) as files:
        start = _chosen(files.starts, options)
        collection = start.suffix.lower() == COLLECTION
        metas = collection_members(files, start) if collection else [start]
        datasets = [read_dataset(files, meta) for meta in metas]
    first, channels = datasets[0], sum(dataset.channels for dataset in datasets)
    require_few(channels, MAX_COLUMNS)
    if len({(dataset.kind, dataset.symbols) for dataset in datasets}) > 1:
        raise ValueError("the collection's streams differ in type or length; give one of them")
    if options.antennas is None and not (options.iq_order or options.polar or options.columns):
        options = replace(options, antennas=channels)  # real channels are real by declaration
    columns = stream_columns(channels, first.kind.is_complex, options)
    remarks = [f"SigMF {first.datatype}"]
    remarks += [f"recording {start.stem!r:.60}"] * (len(files.starts) > 1 and not collection)
    remarks += [f"{len(datasets)} streams"] * collection
    remarks += [f"{first.captures} captures joined"] * (first.captures > 1)
    remarks += [f"zero at {first.kind.zero:.10g}"] * bool(first.kind.zero)

    def tables(used: list[int]) -> Iterator[np.ndarray]:
        return (taken(table, used) for table in _side_by_side(options.path, datasets, channels))

    return columns.source(", ".join(remarks), tables, first.kind.integers, first.kind.step)


def _chosen(starts: list[PurePosixPath], options: Options) -> PurePosixPath:
    if not starts:
        raise ValueError("the archive holds no SigMF recording")
    stems = [start.stem for start in starts]
    named = {s.stem if stems.count(s.stem) == 1 else str(s): s for s in starts}
    if options.variable in named:
        return named[options.variable]
    if len(starts) == 1:
        options.unused("variable", f"there is one recording, {starts[0].stem!r}")
        return starts[0]
    if options.variable is not None:
        raise unknown("recording", options.variable, list(named)[:100])
    raise ValueError(
        f"the archive holds several recordings; name one as the variable: {', '.join(named):.300}"
    )


def _side_by_side(path: Path, datasets: list[Dataset], channels: int) -> Iterator[np.ndarray]:
    length = max(1, VALUES_A_READ // channels)
    streams = [_blocks(path, dataset, length) for dataset in datasets]
    with contextlib.ExitStack() as stack:
        for stream in streams:
            stack.callback(stream.close)
        for parts in zip(*streams, strict=True):
            yield parts[0] if len(parts) == 1 else np.hstack(parts)


def _blocks(path: Path, dataset: Dataset, length: int) -> Generator[np.ndarray, None, None]:
    """`length` symbols at a time, wherever the headers between its captures fall."""
    symbol_bytes = dataset.kind.size * dataset.channels
    with sigmf_files(path) as files, damage_explained():
        member = files.find(dataset.name)
        assert member is not None
        with member.open() as file:
            pending = bytearray()
            for start, symbols in dataset.chunks:
                file.seek(start)
                while symbols:
                    count = min(symbols, length - len(pending) // symbol_bytes)
                    pending += read_exactly(file, count * symbol_bytes)
                    symbols -= count
                    if len(pending) == length * symbol_bytes:
                        yield dataset.kind.table(pending, dataset.channels)
                        pending = bytearray()
            if pending:
                yield dataset.kind.table(pending, dataset.channels)
