"""The physical link, packed into the flat real arrays that the compiled loop reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._common.arguments import RealArray
from .._model.channel import Channel
from .._model.impairments import Impairments, mixers_of
from .._model.precoder import Precoder

Indices = NDArray[np.int64]

# Drawing one normal takes about as long as this many multiply-adds.
_COST_OF_A_NORMAL = 50


class Link(NamedTuple):
    """All users' real-composite vectors are stacked; user k has rows ``rows[k]:rows[k + 1]``."""

    d_rows: Indices
    x_rows: Indices
    y_rows: Indices
    precoders: RealArray  # each user's matrix, row by row, one after another
    channel: RealArray  # (rows of y, rows of x)
    noise_scales: RealArray
    mixers: RealArray  # (2, users, 2, 2) for transmitters and receivers; empty if all are perfect
    levels: int  # amplitudes on each axis of a QAM codeword; 0 for Gaussian codewords

    @property
    def cost(self) -> int:
        """Roughly the multiply-adds that one symbol is worth."""
        normals = int(self.d_rows[-1] + self.y_rows[-1])
        return _COST_OF_A_NORMAL * normals + self.precoders.size + self.channel.size


def build_link(
    channel: Channel,
    precoders: Sequence[Precoder],
    impairments: Impairments | None = None,
    levels: int = 0,
) -> Link:
    transmit = mixers_of(impairments, "transmit", channel.users)
    receive = mixers_of(impairments, "receive", channel.users)
    if impairments and impairments.precompensate:
        precoders = [
            mixer.precompensate(precoder) if mixer else precoder
            for mixer, precoder in zip(transmit, precoders, strict=True)
        ]
    mixers = np.empty((0, 0, 2, 2))
    if any(transmit + receive):
        sides = (transmit, receive)
        mixers = np.array([[m._matrix(1) if m else np.eye(2) for m in side] for side in sides])
    return Link(
        d_rows=_edges([precoder.streams for precoder in precoders]),
        x_rows=_edges(channel.transmit_antennas),
        y_rows=_edges(channel.receive_antennas),
        precoders=np.concatenate([precoder.real_composite.ravel() for precoder in precoders]),
        channel=np.concatenate(channel._real_rows),
        noise_scales=np.sqrt(channel.noise),
        mixers=mixers,
        levels=levels,
    )


def _edges(sizes: Sequence[int]) -> Indices:
    return 2 * np.array([0, *sizes], dtype=np.int64).cumsum()
