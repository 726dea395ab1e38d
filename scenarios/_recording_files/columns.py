"""Which columns of a table are which antenna's samples, or its I and Q."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator._common.arguments import MAX_RECORDED_ANTENNAS

IQ_ORDERS = ("iqiq", "iiqq")

_PARTS = {
    **dict.fromkeys(("i", "re", "real", "inphase"), 0),
    **dict.fromkeys(("q", "im", "imag", "imaginary", "quadrature"), 1),
}
_COUNTERS = ("t", "time", "timestamp", "n", "k", "index", "idx", "sample", "symbol")


class Columns(NamedTuple):
    """For each antenna, the column of its samples, or of their real and imaginary parts."""

    first: list[int]
    imaginary: list[int] | None = None

    def describe(self, is_complex: bool) -> str:
        return "I and Q apart" if self.imaginary else "complex" if is_complex else "real samples"

    def samples(self, table: np.ndarray) -> np.ndarray:
        """From ``(symbols, columns)`` to ``(antennas, symbols)``."""
        if self.imaginary is None:
            return table.T[self.first]
        if np.iscomplexobj(table) and table.imag.any():
            raise ValueError("the I and Q columns hold complex numbers")
        samples = table.T[self.first].astype(complex)
        samples.imag = table.real.T[self.imaginary]
        return samples


def columns_of(
    count: int,
    is_complex: bool,
    antennas: int | None,
    iq_order: str | None,
    header: Sequence[str] | None = None,
) -> Columns:
    """By the header if it names I and Q, else by the number of `antennas` expected."""
    names = [_words(name) for name in header or [""] * count]
    if not is_complex and (named := _named_parts(names)):
        return named
    kept = [index for index, words in enumerate(names) if not _is_counter(words)] or [*range(count)]
    if len(kept) > MAX_RECORDED_ANTENNAS * (1 if is_complex else 2):
        raise ValueError(
            f"the file holds {len(kept):,} signals; the limit is {MAX_RECORDED_ANTENNAS} antennas"
        )
    half, odd = divmod(len(kept), 2)
    if is_complex or odd or (len(kept) == antennas and iq_order is None):
        return Columns(kept)
    if iq_order is None and (half != 1 or antennas != 1):
        if antennas not in (None, half):
            raise ValueError(f"{len(kept)} real signals fit neither {antennas} antenna(s) nor I/Q")
        if half == 1:
            raise ValueError("2 real signals could be I and Q, or two antennas; state the antennas")
        raise ValueError(
            f"{len(kept)} real signals could be I and Q in either order of antennas; "
            "state the I/Q order: iqiq or iiqq"
        )
    if iq_order == "iiqq":
        return Columns(kept[:half], kept[half:])
    return Columns(kept[::2], kept[1::2])


def named_columns(header: Sequence[str]) -> list[int]:
    """Those that the header names as I and Q, if any; the others need not hold numbers."""
    named = _named_parts([_words(name) for name in header])
    return sorted(named.first + (named.imaginary or [])) if named else []


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?i)in[-_ ]?phase", "inphase", name))
    return re.findall(r"[a-z]+|\d+", spaced.lower())


def _is_counter(words: list[str]) -> bool:
    return bool(words) and words[0] in _COUNTERS and not any(map(str.isdigit, words))


def _named_parts(names: list[list[str]]) -> Columns | None:
    """Pairs such as ``I0, Q0`` or ``x_re, x_im``, antennas in the order of their first column."""
    pairs: dict[tuple[str, ...], dict[int, int]] = {}
    for column, words in enumerate(names):
        parts = {_PARTS[word] for word in words if word in _PARTS}
        if len(parts) == 1:
            pair = pairs.setdefault(tuple(word for word in words if word not in _PARTS), {})
            if pair.setdefault(parts.pop(), column) != column:
                raise ValueError(f"two columns are called {' '.join(words)!r}; number the antennas")
    if not any(len(pair) == 2 for pair in pairs.values()):
        return None
    for pair in pairs.values():
        if len(pair) == 1:
            lone = " ".join(names[next(iter(pair.values()))])
            raise ValueError(f"the column {lone!r} lacks its I or Q partner")
    return Columns([pair[0] for pair in pairs.values()], [pair[1] for pair in pairs.values()])
