"""The numbers of users and antennas: as stated, and as found in a file."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator._common.arguments import MAX_ANTENNAS, MAX_USERS, whole_number

from .._formats.variable import describe_shape
from .axes import Layout, positions
from .links import Blocks, Links


def stated_sizes(users: Any, receive: Any, transmit: Any) -> tuple[dict[str, int], Blocks]:
    lengths: dict[str, int] = {}
    blocks: Blocks = {}
    counts = set() if users is None else {whole_number(users, "users", 1, MAX_USERS)}
    for side, option, given in (
        ("rx", "receive_antennas", receive),
        ("tx", "transmit_antennas", transmit),
    ):
        if given is None:
            continue
        listed = [given] if isinstance(given, numbers.Number | str) else given
        antennas = [whole_number(count, option, 1, MAX_ANTENNAS) for count in listed]
        if listed is given:
            blocks[side] = antennas
            counts.add(whole_number(len(antennas), f"the length of {option}", 1, MAX_USERS))
        if len(set(antennas)) == 1:
            lengths[f"{side}_ant"] = antennas[0]
    if len(counts) > 1:
        raise ValueError(f"users and the lists of antennas disagree: {sorted(counts)} users")
    if counts:
        lengths["rx"] = lengths["tx"] = counts.pop()
    return lengths, blocks


def require_consistent(links: Links) -> None:
    def misfits(table: Sequence[Sequence[np.ndarray]]) -> list[tuple[int, int]]:
        return [
            (k, j)
            for k, row in enumerate(table)
            for j, link in enumerate(row)
            if link.shape != (len(table[0][0]), table[k][k].shape[1], table[j][j].shape[2])
        ]

    if wrong := misfits(links):
        k, j = wrong[0]
        shapes = [describe_shape(links[r][t].shape) for r, t in ((k, j), (k, k), (j, j))]
        swapped = not misfits(list(zip(*links, strict=True)))
        raise ValueError(
            f"the link from user {j} to user {k} is {shapes[0]} (draws x rx_ant x tx_ant), which "
            f"does not fit their direct links, {shapes[2]} and {shapes[1]}"
            + ("; the sizes do fit with rx and tx exchanged in axes" if swapped else "")
        )


def require_stated_sizes(links: Links, layout: Layout, blocks: Blocks) -> None:
    """The length of an axis that `select` cuts is checked as it is cut."""
    users = layout.lengths.get("rx", len(links))
    if users != len(links) and layout.select.keys().isdisjoint(("rx", "tx")):
        raise ValueError(f"{users} users were stated, but the file has {len(links)}")
    for side, word, axis in (("rx", "receive", 1), ("tx", "transmit", 2)):
        found = [row[k].shape[axis] for k, row in enumerate(links)]
        stated = blocks.get(side) or [layout.lengths.get(f"{side}_ant", count) for count in found]
        if side in blocks and side in layout.select and len(stated) != len(found):
            stated = [stated[user] for user in positions(side, layout.select[side], users)]
        reordered = side in layout.select and sorted(stated) == sorted(found)
        if stated != found and not reordered and f"{side}_ant" not in layout.select:
            raise ValueError(f"{word}_antennas is {stated}, but the file has {found}")
