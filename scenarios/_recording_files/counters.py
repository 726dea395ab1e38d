"""Which columns beside the samples give their time or their index, or are a trigger."""

import numpy as np

from .._formats import names as said
from .._formats.columns import column_label, is_monotonic
from .source import Head

_RAMP_LEVELS = 32
_RAMP_WOBBLE = 0.05  # of its span, for time stamps that jitter or were rounded
_NAMED_WRAPS, _UNNAMED_WRAPS = 0.2, 0.01  # the share of rows at which a counter may start again


def find_counters(head: Head, names: list[str], antennas: int | None) -> list[int]:
    """By name if the values agree, or else as an even ramp. An uneven ramp is refused."""
    others = [column for column in range(len(names)) if column not in head.unused]
    named = [column for column in others if said.is_counter(names[column])]
    found = [column for column in named if is_monotonic(head.values[:, column], _NAMED_WRAPS)]
    symbols = [c for c in named if c not in found and _are_indices(head.values[:, c])]
    rest = [column for column in others if column not in found + symbols]
    ramps = [
        column
        for column in rest
        if (names[column] == "i" or not said.role(names[column])) and _runs(head.values[:, column])
    ]
    if ramps and (antennas is None or len(rest) in (antennas, 2 * antennas)):
        ramps = _running_to_the_end(head, ramps)  # a slow tone starts as a ramp too
    even = [column for column in ramps if _is_even(head.values[:, column].real)]
    uneven = [column for column in ramps if column not in even]
    if uneven and ramps != rest and not said.names_pairs(names):
        raise ValueError(
            f"{column_label(uneven[0], names)} runs one way, so it could be a time; "
            "pick the columns that hold samples"
        )
    choices = (found + symbols + even * (ramps != rest), found)
    return next((some for some in choices if len(some) < len(others)), [])


def find_flags(head: Head, names: list[str]) -> list[int]:
    named = (column for column, name in enumerate(names) if said.is_flag(name))
    return [column for column in named if np.isin(head.values[:, column], (0, 1)).all()]


def _are_indices(values: np.ndarray) -> bool:
    if values.imag.any() or not np.isfinite(values).all():
        return False
    return bool((values.real >= 0).all() and not (values.real % 1).any())


def _runs(values: np.ndarray) -> bool:
    return is_monotonic(values) and len(np.unique(values)) >= _RAMP_LEVELS


def _running_to_the_end(head: Head, columns: list[int]) -> list[int]:
    rises, falls = np.zeros((2, len(columns)))
    running = np.ones(len(columns), bool)
    for table in head.tables(columns) if head.tables else ():
        rises += (table.real[1:] > table.real[:-1]).sum(axis=0)
        falls += (table.real[1:] < table.real[:-1]).sum(axis=0)
        running &= np.minimum(rises, falls) <= _UNNAMED_WRAPS * np.maximum(rises, falls)
        if not running.any():
            break
    return [column for column, runs in zip(columns, running, strict=True) if runs]


def _is_even(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)] / 4  # so that no difference overflows
    line = np.linspace(known[0], known[-1], len(known))
    return bool(np.abs(known - line).max() <= _RAMP_WOBBLE * abs(known[-1] - known[0]))
