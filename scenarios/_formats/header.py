"""The names and units of a table's columns, from the lines above its numbers."""

import collections
import re

from .dialect import Row, is_number, split
from .names import MAGNITUDE, PHASE, Q, is_counter, is_setting, is_unit, names_pairs, role
from .variable import Refused

_HEADER_ROWS = 3  # groups, names and units

Names = tuple[str, ...]


def find_header(
    above: list[Row], data: list[Row], width: int, separator: str
) -> tuple[Names | None, Names | None]:
    """The names and the units. The names run past `width` if a needed column is empty."""
    rows = [_fitted(row.cells, data, width, separator) for row in above]
    fitting = [place for place, cells in enumerate(rows) if _can_be_names(cells, width, separator)]
    if not fitting:
        return None, None
    place = max(
        fitting[-_HEADER_ROWS:],
        key=lambda at: (names_pairs(rows[at]), not _is_units(rows[at], width), at),
    )
    names = rows[place]
    beyond = enumerate(names[width:] if names_pairs(names) else [], start=width + 1)
    names = names[: max((end for end, name in beyond if role(name) in (Q, PHASE)), default=width)]
    if place:
        names = _with_groups(names, rows[place - 1])
    units = next((cells for cells in rows[place + 1 :] if _is_units(cells, width)), None)
    padding = [""] * len(names)
    return tuple(names), tuple([*units, *padding][: len(names)]) if units else None


def require_no_stray_phase(above: list[Row], header: Names | None) -> None:
    """Magnitude and phase must not pass for I and Q because their names could not be placed."""
    if above and not names_pairs(list(header or ())):
        roles = {role(word) for word in re.split(r"[\s,;]+", " ".join(above[-1].cells)[:1000])}
        if {MAGNITUDE, PHASE} <= roles:
            raise Refused(
                f"line {above[-1].line} speaks of magnitude and phase, but does not have one name "
                "for each column; rewrite it, or state first_line and what the columns are"
            )


def _fitted(cells: list[str], data: list[Row], width: int, separator: str) -> list[str]:
    """A row's cells, cut anew if that makes them the names of `width` columns."""
    if separator == " ":  # "Time (s)" is one name
        cells = split(re.sub(r"\t(?=[(\[])", " ", "\t".join(cells)), "\t") if cells else cells
    if len(cells) != width:
        for mark in ",; ":
            others = split(" ".join(cells), mark)
            if len(others) == width and names_pairs(others) and not names_pairs(cells[:width]):
                return others
    # R writes no name above its row numbers.
    counts = [row.cells[:1] for row in data[:3]] == [["1"], ["2"], ["3"]]
    return ["", *cells] if counts and len(cells) == width - 1 and names_pairs(cells) else cells


def _can_be_names(cells: list[str], width: int, separator: str) -> bool:
    if len(cells) < width:
        return False
    if any(map(is_number, cells[:width])):
        return not cells[0] or (is_counter(cells[0]) and not is_setting(cells[0]))
    if len(cells) == width:
        return True
    if separator == " ":  # a sentence has many words, and they may stand above the wrong columns
        return names_pairs(cells[:width]) and not any(map(role, cells[width:]))
    return names_pairs(cells) or not any(" " in cell for cell in cells)


def _is_units(cells: list[str], width: int) -> bool:
    first, *others = cells[:width] or ["?"]
    return (is_unit(first) or (is_counter(first) and bool(others))) and all(map(is_unit, others))


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Repeated names get that of their group, which a spreadsheet writes only once."""
    joined, group, counts = [], "", collections.Counter(names)
    for place, name in enumerate(names):
        group = (groups[place] if place < len(groups) else "") or group
        repeated = counts[name] > 1 and role(name)
        joined.append(f"{group} {name}".strip() if repeated else name)
    return joined
