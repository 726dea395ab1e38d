"""Which columns of a table are which antenna's samples, or the two parts of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simulator._common.arguments import MAX_RECORDED_ANTENNAS

from .._formats.columns import (
    Pair,
    column_label,
    describe_unused,
    make_pair,
    named_pairs,
    pick_columns,
)
from .counters import find_counters, find_flags
from .doubts import require_cartesian, require_one_unit, require_order
from .source import Head, Options, Source, Tables

IQ_ORDERS = ("iqiq", "iiqq")
PHASE_UNITS = ("deg", "rad")
MAX_COLUMNS = 4096


class Columns(NamedTuple):
    """The columns to read, and for each antenna its `Pair` among them, unless each is one."""

    used: list[int]
    pairs: list[Pair]
    description: str
    self_paired: bool
    period: int = 1  # the rows of a symbol, in one column that holds I and Q in turn

    def source(
        self, layout: str, tables: Tables, integers: bool = False, default_scale: float = 1.0
    ) -> Source:
        """`layout` describes the file."""
        return Source(
            f"{layout}, {self.description}",
            len(self.pairs) or len(self.used),
            lambda: self._samples(tables(self.used)),
            integers,
            default_scale,
            self.self_paired,
        )

    def _samples(self, tables: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for table in _regrouped(tables, self.period) if self.period > 1 else tables:
            if len(table):
                yield np.array([pair.join(table) for pair in self.pairs]) if self.pairs else table.T


def find_columns(head: Head, options: Options) -> Columns:
    """By the names if they tell, else by the number of antennas expected."""
    width = head.values.shape[1]
    names = list(head.names or [""] * width)
    if options.columns is None:
        unused = dict.fromkeys(find_flags(head, names), "a flag") | {**head.unused}
        counters = find_counters(head._replace(unused=unused), names, options.antennas)
        unused |= dict.fromkeys(counters, "time or index")
        kept = [column for column in range(width) if column not in unused]
    else:
        unused, kept = {}, pick_columns(options.columns, head.header, width)
    require_few(len(kept), MAX_COLUMNS)
    found = [] if head.is_complex else named_pairs({column: names[column] for column in kept})
    self_paired = head.is_complex or bool(found)
    if found:
        require_order(found, options.iq_order)
        paired = {column for pair in found for column in pair}
        others = [column for column in kept if column not in paired]
        if others and options.columns is not None:
            raise ValueError(f"{column_label(others[0], names)} was picked, but has no partner")
        unused |= dict.fromkeys(others, "not in a pair")
    else:
        if not kept:
            raise ValueError("no column holds samples")
        if len(kept) == 1 and not head.is_complex and options.iq_order:
            return _interleaved(kept, options, describe_unused(unused, names))
        found = _unnamed_pairs(kept, head.is_complex, options, names)
        if not (head.is_complex or options.polar):
            require_cartesian(kept, found, head.values.real, names, options)
    used = [column for pair in found for column in pair] or kept
    require_few(len(found or used), MAX_RECORDED_ANTENNAS)
    labels, values = [names[column] for column in used], head.values[:, used]
    require_one_unit(labels)
    remedy = "state polar: deg or rad"
    pairs = [
        make_pair(at, at + 1, labels, values, options.polar, remedy)
        for at in range(0, 2 * len(found), 2)
    ]
    description = _described(pairs, used, head, names)
    return Columns(
        used, pairs, ", ".join([description, *describe_unused(unused, names)]), self_paired
    )


def stream_columns(channels: int, is_complex: bool, options: Options) -> Columns:
    """The antennas among the channels of a file that says how many it has."""
    return find_columns(Head(np.zeros((1, channels)), is_complex), options)


def taken(table: np.ndarray, used: list[int]) -> np.ndarray:
    """These columns, without a copy if they are all."""
    return table if used == [*range(table.shape[1])] else table[:, used]


def require_few(signals: int, most: int) -> None:
    if signals > most:
        raise ValueError(
            f"the file holds {signals:,} signals; the limit is {MAX_RECORDED_ANTENNAS} antennas"
        )


def _described(pairs: list[Pair], used: list[int], head: Head, names: list[str]) -> str:
    if not pairs:
        return "complex" if head.is_complex else "real samples"
    first, second = (column_label(column, names) for column in used[:2])
    return f"{pairs[0].describe()} from {first} and {second}" + " and so on" * (len(pairs) > 1)


def _unnamed_pairs(
    kept: list[int], is_complex: bool, options: Options, names: list[str]
) -> list[tuple[int, int]]:
    count, antennas, order = len(kept), options.antennas, options.iq_order
    require_few(count, MAX_RECORDED_ANTENNAS * (1 if is_complex else 2))
    if is_complex:
        if options.polar:
            raise ValueError("polar is for real columns, but the numbers are complex")
        options.unused("iq_order", "the numbers are complex already")
        return []
    half, odd = divmod(count, 2)
    if not order and not options.polar and (count == antennas or (odd and antennas is None)):
        return []
    listing = ", ".join(column_label(column, names) for column in kept[:8])
    if odd and (order or options.polar):
        raise ValueError(f"{count} real signals ({listing}) do not form pairs; pick columns")
    if odd or antennas not in (None, half):
        held = f"{count} real signal{'s' * (count > 1)} ({listing})"
        raise ValueError(
            f"the file holds {held}, which fit neither {antennas} antenna(s) nor their I and Q"
            + "; pick columns" * (count > (antennas or 0))
        )
    if not order and half == 1 and antennas is None and not options.polar:
        raise ValueError("2 real signals could be I and Q, or two antennas; state the antennas")
    if not order and half > 1:
        raise ValueError(
            f"{count} real signals could be I and Q in either order of antennas; "
            "state the I/Q order: iqiq or iiqq"
        )
    parts = (kept[:half], kept[half:]) if order == "iiqq" else (kept[::2], kept[1::2])
    return list(zip(*parts, strict=True))


def _interleaved(kept: list[int], options: Options, remarks: list[str]) -> Columns:
    if options.iq_order == "iiqq":
        raise ValueError("in one column, I and Q can only be read in turn: iq_order must be iqiq")
    period = 2 * (options.antennas or 1)
    pairs = [Pair(at, at + 1, options.polar) for at in range(0, period, 2)]
    description = ", ".join([f"{pairs[0].describe()} in turn in one column", *remarks])
    return Columns(kept, pairs, description, False, period)


def _regrouped(columns: Iterable[np.ndarray], period: int) -> Iterator[np.ndarray]:
    spare = np.empty(0)
    for column in columns:
        values = np.concatenate([spare, column[:, 0]])
        whole, spare = np.split(values, [len(values) - len(values) % period])
        yield whole.reshape(-1, period)
    if len(spare):
        raise ValueError(f"the file ends {len(spare)} value(s) into a symbol of {period}")
