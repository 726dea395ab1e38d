"""Samples without a header: for each symbol, I and Q of one antenna after another."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from simulator._common.arguments import unknown

from .._formats.variable import Refused
from .source import VALUES_A_READ, Options, Source

RAW_FORMATS = {
    "complex64": "cf32",
    "complex128": "cf64",
    "int32": "ci32",
    "int16": "ci16",
    "int8": "ci8",
    "uint16": "cu16",
    "uint8": "cu8",
}
RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile", ".complex", ".complex64"), "complex64"),
    **dict.fromkeys((".cf64", ".fc64", ".complex128"), "complex128"),
    **dict.fromkeys((".cs32", ".sc32", ".ci32"), "int32"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16", ".complex32s"), "int16"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8", ".complex16s"), "int8"),
    **dict.fromkeys((".cu16", ".uc16", ".complex32u"), "uint16"),
    **dict.fromkeys((".cu8", ".uc8", ".complex16u"), "uint8"),
}

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_RTL_SDR_ZERO = 127.5


class SampleType(NamedTuple):
    part: np.dtype
    is_complex: bool
    zero: float

    @classmethod
    def of(cls, datatype: str) -> "SampleType | None":
        """From one of SigMF's names, such as ``ci16_be``. Unsigned numbers have 0 at mid-scale."""
        match = _DATATYPE.fullmatch(datatype)
        if match is None:
            return None
        kind, bits = match[2][0], int(match[2][1:])
        part = np.dtype(f"{'>' if match[3] == '_be' else '<'}{kind}{bits // 8}")
        return cls(part, match[1] == "c", 2.0 ** (bits - 1) if kind == "u" else 0.0)

    @property
    def size(self) -> int:
        return self.part.itemsize * (2 if self.is_complex else 1)

    @property
    def integers(self) -> bool:
        return self.part.kind != "f"

    @property
    def step(self) -> float:
        """The value of a stored 1, if full scale is 1."""
        return 2.0 ** (1 - 8 * self.part.itemsize) if self.integers else 1.0

    def table(self, data: bytes | bytearray, channels: int) -> np.ndarray:
        """As ``(symbols, channels)``, in a precision that loses nothing."""
        parts = np.frombuffer(data, self.part).astype(np.promote_types(self.part, np.float32))
        if self.zero:
            parts -= self.zero
        samples = parts.view(f"c{2 * parts.itemsize}") if self.is_complex else parts
        return samples.reshape(-1, channels)


def read_exactly(file: IO[bytes], count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise Refused("the file is truncated: it ends before its last samples")
    return data


def raw_type(format: object) -> SampleType:
    """For a name in `RAW_FORMATS`, a suffix such as ``cs16``, or one of SigMF's names."""
    name = RAW_SUFFIXES.get(f".{format}".lower(), str(format).lower())
    kind = SampleType.of(RAW_FORMATS.get(name, name))
    if kind is None:
        raise ValueError(
            f"{unknown('raw format', format, RAW_FORMATS)}, and SigMF's names such as ci16_be"
        )
    return kind._replace(zero=_RTL_SDR_ZERO) if kind.part == np.uint8 else kind


def raw_source(format: str, options: Options) -> Source:
    kind, channels = raw_type(format), options.antennas or 1
    options.unused("variable", "raw samples have no name")
    if options.columns is not None:
        raise ValueError("raw samples do not say how many columns they have, so none can be picked")
    if options.iq_order == "iiqq" or options.polar:
        raise ValueError("raw samples are read as I and Q in turn; iiqq and polar do not apply")
    if options.iq_order and not kind.is_complex:
        raise ValueError(f"{format} is real; for I and Q in turn, state a complex format")
    symbols, spare = divmod(options.path.stat().st_size, kind.size * channels)
    if spare:
        raise ValueError(
            f"the file is truncated, or is not {format} on {channels} antenna(s): "
            f"it ends {spare} bytes into a symbol of {kind.size * channels}"
        )

    def blocks() -> Iterator[np.ndarray]:
        length = max(1, VALUES_A_READ // channels)
        with options.path.open("rb") as file:
            for start in range(0, symbols, length):
                data = read_exactly(file, min(length, symbols - start) * channels * kind.size)
                yield kind.table(data, channels).T

    description = f"raw {format}" + f", zero at {kind.zero:.10g}" * bool(kind.zero)
    return Source(description, channels, blocks, kind.integers, kind.step)
