"""SigMF recordings and archives, through the ``sigmf`` package."""

import contextlib
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._formats.text import read_text
from .source import VALUES_A_READ, Source

_MAX_METADATA_BYTES = 50 * 10**6


def is_sigmf(path: Path) -> bool:
    return any(suffix.lower().startswith(".sigmf") for suffix in path.suffixes[-2:])


def sigmf_source(path: Path) -> Source:
    try:
        from sigmf import sigmffile
    except ImportError:
        raise ValueError("SigMF needs a further package: pip install 'igsim[sigmf]'") from None
    with _explained():
        handle = _open(path, sigmffile)
        datatype, antennas = handle.get_global_field("core:datatype"), int(handle.num_channels)
        kind, symbols = sigmffile.dtype_info(datatype), handle.sample_count
        if any(capture.get("core:header_bytes") for capture in handle.get_captures()[1:]):
            raise ValueError("headers between the captures are not supported")
    length = max(1, VALUES_A_READ // antennas)
    integers, half_range = kind["is_fixedpoint"], 2.0 ** (8 * kind["component_size"] - 1)
    zero = half_range * (1 + 1j if kind["is_complex"] else 1) if kind["is_unsigned"] else 0

    def blocks() -> Iterator[np.ndarray]:
        for start in range(0, symbols, length):
            with _explained():
                samples = handle.read_samples(start, min(length, symbols - start))
            yield samples.reshape(-1, antennas).T - zero

    scale = 1 / half_range if integers else 1.0
    return Source(f"SigMF {datatype}", antennas, blocks, integers, scale)


def _open(path: Path, sigmffile: Any) -> Any:
    if path.suffix.lower() == ".sigmf":
        return sigmffile.fromarchive(path, autoscale=False)
    if path.suffix.lower() not in (".sigmf-meta", ".sigmf-data"):
        raise ValueError("give one recording's .sigmf-meta, .sigmf-data or unpacked .sigmf file")
    meta = path.with_suffix(".sigmf-meta")
    metadata = json.loads(read_text(meta, _MAX_METADATA_BYTES))
    data = sigmffile.get_dataset_filename_from_metadata(meta, metadata)
    if data is None or not data.stat().st_size:
        raise ValueError(f"{meta.stem}.sigmf-data is missing or empty")
    unhashed = "core:sha512" not in metadata["global"]
    return sigmffile.SigMFFile(metadata, data, skip_checksum=unhashed, autoscale=False)


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """The package only warns of a truncated recording, and fails on a damaged one in many ways."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", message="Data source")
            yield
    except Exception as error:
        if type(error) is ValueError:
            raise
        raise ValueError(f"the recording is truncated or damaged ({error!s:.200})") from error
