"""Signs that columns are not the samples, or the I and Q, that they would be taken for."""

import numpy as np

from .._formats import names as said
from .._formats.columns import column_label
from .source import Options

_TELLING_ROWS = 64
_HALVES = (3.15, 180.0)  # of a circle, the first as it may be rounded


def require_cartesian(
    kept: list[int],
    pairs: list[tuple[int, int]],
    values: np.ndarray,
    names: list[str],
    options: Options,
) -> None:
    """For real columns that no names pair. Picking them, and their order if paired, overrules."""
    if options.columns is not None and (options.iq_order or not pairs):
        return
    remedy = "for magnitude and phase state polar, and for I and Q both columns and iq_order"
    seconds = {second for _, second in pairs}
    for column in kept:
        name, role = names[column], said.role(names[column])
        misplaced = role == said.Q and column not in seconds and options.columns is None
        if role == said.PHASE or said.in_decibels(name) or misplaced:
            raise ValueError(f"{name!r} is not a sample, and no column is its partner; {remedy}")
    for first, second in pairs:
        if len(values) >= _TELLING_ROWS and _look_polar(values[:, first], values[:, second]):
            labels = " and ".join(column_label(column, names) for column in (first, second))
            raise ValueError(f"the values of {labels} could be magnitude and phase; {remedy}")


def _look_polar(first: np.ndarray, second: np.ndarray) -> bool:
    """The first is never negative, and the second spreads over a circle and no further."""
    low, high = float(second.min()), float(second.max())
    centred = (-half <= low and high <= half and high - low > 0.95 * half for half in _HALVES)
    positive = (0 <= low < 0.1 * half and 1.9 * half < high <= 2 * half for half in _HALVES)
    return bool(first.min() >= 0) and ((low < 0 and any(centred)) or any(positive))


def require_order(pairs: list[tuple[int, int]], order: str | None) -> None:
    step = len(pairs) if order == "iiqq" else 1
    if order and any(second - first != step for first, second in pairs):
        raise ValueError(f"iq_order is {order}, but the columns' names say otherwise; leave it out")


def require_one_unit(names: list[str]) -> None:
    units = sorted({unit for name in names if (unit := said.voltage_unit(name))})
    if len(units) > 1:
        raise ValueError(
            f"the columns differ in their units ({', '.join(units)}); export them alike"
        )
