"""The channels that an estimate may stand for, and the rates on all of them at once."""

from typing import Any

import numpy as np

from simulator import Channel, Impairments, Schedule, rates
from simulator._common.arguments import ComplexArray, RealArray

from .powers import radiated

DRAWS = 256
_MOST_ENTRIES = 2**24  # of all the draws' matrices: 256 MB


class ChannelDraws:
    """A fixed sample of the estimate plus its error, over which expected values are taken.

    No seed changes it, so every method and every run is measured on the same channels. Draws
    ``2n`` and ``2n + 1`` have opposite errors, and the sample has the errors' exact covariance
    where it is large enough. So the mean of a cubic in the errors is exact.
    """

    def __init__(self, estimate: Channel, variance: RealArray) -> None:
        self._estimate, uses = estimate, estimate.uses
        generator, eye = np.random.default_rng(0), np.eye(uses)
        widths = np.array(estimate.transmit_antennas) // uses
        # For each receiver and transmitter, shape (draws, receive antennas, transmit antennas).
        self.links: list[list[ComplexArray]] = []
        for k, height in enumerate(estimate.receive_antennas):
            errors = _errors(generator, height // uses, widths.sum())
            self.links.append(
                [
                    estimate[k, j] + np.sqrt(variance[k, j]) * np.kron(eye, error)
                    for j, error in enumerate(np.split(errors, widths.cumsum()[:-1], axis=2))
                ]
            )

    def rates(self, slots: Schedule, combiners: Any, impairments: Impairments | None) -> RealArray:
        """What `rates` gives on each draw, shape (draws, users)."""
        noise, uses = self._estimate.noise, self._estimate.uses
        if combiners is not None:
            draws = ([[link[n] for link in row] for row in self.links] for n in range(DRAWS))
            channels = (Channel(links, noise, uses=uses) for links in draws)
            return np.array(
                [rates(c, slots, combiners=combiners, impairments=impairments) for c in channels]
            )
        shares = np.square((impairments or Impairments()).evms(len(noise)))
        total = np.zeros((DRAWS, len(noise)))
        for slot in radiated(slots, impairments):
            for k, row in enumerate(self.links):
                total[:, k] += slot.share * _rate(row, slot.signals, k, noise[k], shares)
        return total / uses


def require_one_error(estimate: Channel) -> None:
    """Refuse a channel for which it is not clear what is estimated, or which is too large."""
    if single_use(estimate) is None:
        raise ValueError(
            "estimate_variance needs a channel that is the same on all its uses, as that of "
            "Channel.extended is"
        )
    outputs, inputs = sum(estimate.receive_antennas), sum(estimate.transmit_antennas)
    if DRAWS * outputs * inputs > _MOST_ENTRIES:
        raise ValueError(
            f"estimate_variance takes at most {_MOST_ENTRIES // DRAWS:,} channel coefficients, "
            f"not {outputs * inputs:,}"
        )


def single_use(channel: Channel) -> Channel | None:
    """The channel for one use that this one is an extension of, if there is one."""
    uses, users = channel.uses, range(channel.users)
    if uses == 1:
        return channel
    rows, columns = channel.receive_antennas, channel.transmit_antennas
    links = [[channel[k, j][: rows[k] // uses, : columns[j] // uses] for j in users] for k in users]
    single = Channel(links, channel.noise)
    return single if single.extended(uses) == channel else None


def _errors(generator: np.random.Generator, rows: int, columns: int) -> ComplexArray:
    """Circular errors of unit variance for one receiver, whose rate depends on no others."""
    half = generator.standard_normal((DRAWS // 2, 2 * rows * columns))
    if half.shape[1] <= len(half) // 2:
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = left @ right
    half = (half / np.sqrt(2 * np.mean(half**2, axis=0))).view(complex)
    return np.stack([half, -half], axis=1).reshape(DRAWS, rows, columns)


def _rate(
    links: list[ComplexArray], signals: Any, user: int, noise: float, shares: RealArray
) -> RealArray:
    """Bits per symbol vector; `shares` are the squared transmit and receive EVMs."""
    covariances, pseudo_covariances, distortion = [], [], np.zeros(1)
    for link, signal, share in zip(links, signals, shares[0], strict=True):
        covariances.append(link @ signal.covariance @ link.mT.conj())
        pseudo_covariances.append(link @ signal.pseudo_covariance @ link.mT)
        distortion = distortion + share * link * signal.covariance.diagonal() @ link.mT.conj()
    arrived = (sum(covariances) + distortion).diagonal(axis1=1, axis2=2).real
    thermal = (noise + shares[1, user] * arrived)[:, :, None] * np.eye(arrived.shape[1])
    wanted = _augmented(covariances[user], pseudo_covariances[user])
    covariances[user], pseudo_covariances[user] = thermal + distortion, np.zeros_like(thermal)
    root = np.linalg.cholesky(_augmented(sum(covariances), sum(pseudo_covariances)))
    whitened = np.linalg.solve(root, np.linalg.solve(root, wanted).mT.conj())
    return np.log1p(np.linalg.eigvalsh(whitened).clip(0)).sum(axis=1) / np.log(4)


def _augmented(c: Any, p: Any) -> ComplexArray:
    return np.block([[c, p], [p.conj(), c.conj()]])
