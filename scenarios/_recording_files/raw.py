"""Headerless little-endian I/Q: for each symbol, I and Q of one antenna after another."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .source import VALUES_A_READ, Source

RAW_FORMATS = {"complex64": "<f4", "complex128": "<f8", "int16": "<i2", "int8": "i1"}
RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile", ".complex64"), "complex64"),
    **dict.fromkeys((".cf64", ".fc64", ".complex128"), "complex128"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "int16"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "int8"),
}


def raw_source(path: Path, format: str, antennas: int) -> Source:
    part = np.dtype(RAW_FORMATS[format])
    symbol_bytes = 2 * antennas * part.itemsize
    if spare := path.stat().st_size % symbol_bytes:
        raise ValueError(
            f"the file is truncated, or is not {format} on {antennas} antenna(s): "
            f"it ends {spare} bytes into a symbol of {symbol_bytes}"
        )

    def blocks() -> Iterator[np.ndarray]:
        with path.open("rb") as file:
            while data := file.read(VALUES_A_READ // antennas * symbol_bytes):
                parts = np.frombuffer(data, part).astype(np.promote_types(part, np.float32))
                yield parts.view(f"c{2 * parts.itemsize}").reshape(-1, antennas).T

    integers = part.kind == "i"
    full_scale = 2.0 ** (8 * part.itemsize - 1) if integers else 1.0
    return Source(f"raw {format}", antennas, blocks, integers, 1 / full_scale)
