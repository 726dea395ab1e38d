"""Which entry of a file of designs is for which of a study's channels."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simulator import Channel

from .._channel_files.channels import read_channels
from .._channel_files.designs import variable_names
from .._schema.channel_tables import ChannelFile, ChannelTable, Draws
from .._store.encoding import channel_id

_EXPORTED_AXES = "rx tx rx_ant tx_ant draw"


def draw_entries(
    file: str,
    length: int,
    ids: np.ndarray | None,
    has_swept_axes: bool,
    source: ChannelTable,
    channels: Sequence[Draws],
) -> np.ndarray:
    """For each variant and draw, its index along the file's axis ``draw``, of that `length`."""
    draws = len(channels[0])
    own = [tuple(channel_id(each[draw]) for draw in range(draws)) for each in channels]
    # An export lists each distinct set of channels once.
    starts = {row: index * draws for index, row in enumerate(dict.fromkeys(own))}
    if ids is not None and not np.array_equal(ids, np.ravel(list(starts))):
        if len(ids) != length:
            raise ValueError(f"it has {len(ids):,} channel_ids for {length:,} draws")
        entries = {number: entry for entry, number in enumerate(ids.tolist())}
        found = np.array([[entries.get(number, -1) for number in row] for row in own])
        if (found < 0).any():
            raise _other_channels(np.argwhere(found < 0)[0, 1], "channel_ids")
        return found
    if length != (listed := len(starts) * draws) and not (has_swept_axes and length == draws):
        raise ValueError(f"it has designs for {length:,} channels, but the study has {listed:,}")
    exported = np.array([starts[row] + np.arange(draws) for row in own])
    if ids is None and not (isinstance(source, ChannelFile) and source.file == file):
        _compare(file, source, channels, exported)
    return exported % length


def _compare(file: str, source: ChannelTable, channels: Sequence[Draws], entries: Any) -> None:
    def differing(found: Draws) -> Iterator[int]:
        for (variant, draw), entry in np.ndenumerate(entries):
            if entry >= len(found) or not _alike(channels[variant][draw], found[entry]):
                yield draw

    wrong = [next(differing(found), None) for found in _readings_of_h(file, source)]
    if not wrong:
        warnings.warn(
            f"{file} does not say which channels its designs are for, so that is not checked; "
            "save the export's channel_ids or H in it",
            stacklevel=2,
        )
    elif None not in wrong:
        raise _other_channels(wrong[-1], "H")


def _readings_of_h(file: str, source: ChannelTable) -> list[Draws]:
    """The variable ``H``, laid out as in an export or as in the study's channel file."""
    readings: list[Draws] = []
    if "H" not in variable_names(file):
        return readings
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with contextlib.suppress(ValueError):
            readings.append(read_channels(file, "H", _EXPORTED_AXES))
        if isinstance(source, ChannelFile):
            with contextlib.suppress(ValueError):
                readings.append(source.model_copy(update={"file": file, "variable": "H"}).open(0))
    return readings


def _alike(channel: Channel, other: Channel) -> bool:
    """Equal but for single precision."""
    if len({(c.receive_antennas, c.transmit_antennas) for c in (channel, other)}) > 1:
        return False
    links = [(k, j) for k in range(channel.users) for j in range(channel.users)]
    return all(abs(channel[i] - other[i]).max() <= 1e-5 * abs(channel[i]).max() for i in links)


def _other_channels(draw: Any, evidence: str) -> ValueError:
    return ValueError(
        f"its designs are for other channels: by its {evidence}, none is for draw {draw} of this "
        "study. Were they made for another seed, or other [channel] keys?"
    )
