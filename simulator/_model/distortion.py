"""The hardware's distortion, as the model predicts it from the signals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.arguments import RealArray
from .channel import Channel
from .impairments import Impairments, distortion_shares


class Distortion(NamedTuple):
    """Standard deviations on the real rows."""

    transmit: RealArray  # of all users' x
    receive: list[RealArray]  # of each user's y, before its mixer


def distortion_of(
    channel: Channel,
    factors: Sequence[RealArray],
    impairments: Impairments | None,
    means: Sequence[RealArray] | None = None,
) -> Distortion | None:
    """From a factor of each radiated signal's covariance, and its mean if it has one."""
    shares = distortion_shares(impairments, channel.users)
    if shares is None:
        return None
    edges = np.cumsum([*map(len, factors)])[:-1]
    mean = np.zeros(sum(map(len, factors))) if means is None else np.concatenate(means)
    users = zip(factors, np.split(mean, edges), shares[0], strict=True)
    transmit = np.concatenate([_deviations([f, m[:, None]], share) for f, m, share in users])
    receive = []
    for links, share in zip(channel._real_rows, shares[1], strict=True):
        signals = map(np.matmul, np.split(links, edges, axis=1), factors)
        receive.append(_deviations([*signals, links * transmit, links @ mean[:, None]], share))
    return Distortion(transmit, receive)


def _deviations(factors: list[RealArray], share: float) -> RealArray:
    """Of circular noise with `share` of the power that these parts put on each antenna."""
    powers = np.square(np.concatenate(factors, axis=1)).sum(axis=1).reshape(2, -1).sum(axis=0)
    return np.tile(np.sqrt(share * powers / 2), 2)
