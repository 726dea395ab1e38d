"""WAV files whose channels are I and Q, as receivers and sound cards record them."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._formats.variable import damage_explained
from .columns import stream_columns, taken
from .source import VALUES_A_READ, Options, Source

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 0, "DOUBLE": 0}
_OPEN_ENDED = 2**31 - 2**16  # a program that writes to a pipe states a size above this


def wav_source(options: Options) -> Source:
    import soundfile

    options.unused("variable", "a WAV file's samples have no name")
    _require_whole(options.path)
    with damage_explained(), options.path.open("rb") as file, soundfile.SoundFile(file) as sound:
        subtype, channels, frames = sound.subtype, sound.channels, sound.frames
    if subtype not in _BITS:
        raise ValueError(f"this WAV file is compressed ({subtype}); record it as PCM or floats")
    if not frames:
        raise ValueError("this WAV file holds no samples, or was not closed by its recorder")
    if channels == 2 and options.antennas is None and options.columns is None:
        options = replace(options, antennas=1)
    columns, bits = stream_columns(channels, False, options), _BITS[subtype]
    full_scale = 2.0 ** (bits - 1) if bits else 1.0

    def tables(used: list[int]) -> Iterator[np.ndarray]:
        with damage_explained(), options.path.open("rb") as file:
            for table in soundfile.blocks(file, max(1, VALUES_A_READ // channels), always_2d=True):
                yield taken(table, used) * full_scale

    layout = f"WAV, {bits}-bit integers" if bits else "WAV, floats"
    return columns.source(layout, tables, bool(bits), 1 / full_scale)


def _require_whole(path: Path) -> None:
    """The library reads a truncated file as far as it goes, and an overlong one only in part."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(36).ljust(36, b"\0")
        if head.startswith(b"RF64"):
            stated = struct.unpack_from("<Q", head, 20)[0] + 8
        elif head.startswith(b"riff"):
            stated = struct.unpack_from("<Q", head, 16)[0]
        else:
            stated = struct.unpack_from("<I" if head.startswith(b"RIFF") else ">I", head, 4)[0] + 8
            if size >= 2**32 + 8:
                raise ValueError("a WAV file cannot state a size above 4 GB; save it as RF64")
            if stated > _OPEN_ENDED:
                return
    if size < stated - 8:  # some programs count the first eight bytes too
        raise ValueError(f"this WAV file is truncated: it has {size:,} of its {stated:,} bytes")
