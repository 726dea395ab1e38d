"""`read_recording`, which picks the reader for a file."""

import math
import numbers
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simulator._common.arguments import MAX_RECORDED_ANTENNAS, require_finite, unknown, whole_number

from .._formats.arrays import TEXT, file_format, naming
from .._formats.text import PathLike, encoding_of, file_size
from .arrays import array_source
from .columns import IQ_ORDERS
from .raw import RAW_FORMATS, RAW_SUFFIXES, raw_source
from .sigmf_format import is_sigmf, sigmf_source
from .source import Source
from .text import text_source

_RAW_OF_ANY_TYPE = (".bin", ".iq", ".raw")


class Recording:
    """The samples of a file, not yet loaded; `read_recording` makes one.

    Attributes:
        antennas: The number of rows in each block.
        quantisation_step: The value of one count if the file holds integers, else 0.
        description: How the file is read, in words.
    """

    def __init__(self, path: Path, source: Source, scale: float | None) -> None:
        self._path, self._source = path, source
        self._scale = source.default_scale if scale is None else float(scale)
        self.antennas = source.antennas
        self.quantisation_step = self._scale if source.integers else 0.0
        scaled = f", times {self._scale:.6g}" if self._scale != 1 else ""
        plural = "s" * (self.antennas > 1)
        self.description = f"{source.description}{scaled}, {self.antennas} antenna{plural}"

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the samples as ``(antennas, symbols)`` arrays, from the start of the file."""
        done = 0
        with naming(self._path):
            for block in self._source.blocks():
                require_finite(block, "the file", done)
                done += block.shape[1]
                yield block if self._scale == 1 else block * np.float64(self._scale)

    def __repr__(self) -> str:
        return f"<Recording {self._path}: {self.description}>"


def read_recording(
    path: PathLike,
    antennas: int | None = None,
    *,
    variable: str | None = None,
    format: str | None = None,
    iq_order: str | None = None,
    scale: float | None = None,
) -> Recording:
    """Open I/Q samples in a NumPy, MATLAB, HDF5, CSV, raw or SigMF file, for `verify`.

    Args:
        path: The file; ``docs/recordings.md`` lists the layouts.
        antennas: How many it must hold. Needed where the file cannot say: raw files (by default 1)
            and real columns without names.
        variable: The array's name, in a file that holds several.
        format: For raw interleaved I/Q: "complex64", "complex128", "int16" or "int8".
        iq_order: For unnamed real columns of several antennas: "iqiq" or "iiqq".
        scale: A factor on the stored numbers. Without it, raw and SigMF integers reach 1.

    >>> from igsim import Signal, verify
    >>> path = getfixture("tmp_path") / "bpsk.cs16"
    >>> i = np.random.default_rng(0).choice([-16384, 16384], 1000)
    >>> np.column_stack([i, 0 * i]).astype("<i2").tofile(path)
    >>> recording = read_recording(path)
    >>> recording.description
    'raw int16, times 3.05176e-05, 1 antenna'
    >>> step = recording.quantisation_step
    >>> verify(recording.blocks(), Signal(0.25, 0.25), quantisation_step=step).passed
    True
    """
    if antennas is not None:
        antennas = whole_number(antennas, "antennas", 1, MAX_RECORDED_ANTENNAS)
    if scale is not None and not (isinstance(scale, numbers.Real) and 0 < scale < math.inf):
        raise ValueError(f"scale must be a positive number, not {scale!r:.60}")
    if format not in (None, *RAW_FORMATS):
        raise unknown("raw format", format, RAW_FORMATS)
    if iq_order not in (None, *IQ_ORDERS):
        raise unknown("iq_order", iq_order, IQ_ORDERS)
    file = Path(path).expanduser()
    with naming(file):
        if not file_size(file):
            raise ValueError("the file is empty")
        if format := format or RAW_SUFFIXES.get(file.suffix.lower()):
            source = raw_source(file, format, antennas or 1)
        elif is_sigmf(file):
            source = sigmf_source(file)
        elif _is_unmarked_binary(file):
            raise ValueError(
                "raw samples do not say their type; state the format: " + ", ".join(RAW_FORMATS)
            )
        elif file_format(file) == TEXT:
            source = text_source(file, antennas, iq_order)
        else:
            source = array_source(file, variable, antennas, iq_order)
        if antennas not in (None, source.antennas):
            plural = "s" * (source.antennas > 1)
            raise ValueError(f"the file holds {source.antennas} antenna{plural}, not {antennas}")
    return Recording(file, source, scale)


def _is_unmarked_binary(path: Path) -> bool:
    if path.suffix.lower() in _RAW_OF_ANY_TYPE:
        return True
    if file_format(path) != TEXT:
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.decode(encoding_of(head), "replace")
    return sum(not (" " <= letter <= "~" or letter.isspace()) for letter in text) > len(text) / 4
