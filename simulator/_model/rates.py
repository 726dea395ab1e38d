"""Achievable rates with interference treated as noise."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import RealArray, complex_matrix, numeric
from .channel import Channel
from .distortion import Distortion, distortion_of
from .impairments import Impairments, mixers_of, radiated
from .schedule import Signals, Slot, schedule_for
from .signal import Signal

Combiners = Sequence[ArrayLike | None] | None

# Above this received SNR, a round-off-sized eigenvalue of a signal is worth more than 1e-4 bit.
_TRUSTED_SNR = 1e11


class Reception(NamedTuple):
    """One receiver's real-composite input, as factors: a part's covariance is ``F @ F.T``."""

    wanted: RealArray
    unwanted: RealArray  # interference, distortion and noise

    def sinrs(self, combiner: RealArray | None = None) -> RealArray:
        """The SINRs of the independent real channels that the link is equivalent to."""
        wanted, unwanted = self if combiner is None else (combiner @ part for part in self)
        if not wanted.size:
            return np.zeros(0)
        # Factors have the root of the covariances' condition number, which matters at 80 dB.
        # Not SciPy's LAPACK: its threads and NumPy's wait on each other, at 16 antennas for 7 ms.
        root = np.transpose(np.linalg.qr(unwanted.T, mode="r"))
        return np.linalg.svd(np.linalg.solve(root, wanted), compute_uv=False) ** 2


def rates(
    channel: Channel,
    signals: Signals,
    *,
    combiners: Combiners = None,
    impairments: Impairments | None = None,
) -> RealArray:
    """Each user's rate ``I(x_k; y_k)`` in bits per complex channel use.

    It is ``log2(det(augmented y_k) / det(augmented s_k)) / 2`` for Gaussian signals, with ``s_k``
    the interference, distortion and noise.

    Args:
        channel: The channel and its noise.
        signals: Each user's `Signal`, or a `Schedule`, whose slots count by their shares.
        combiners: For each user a matrix ``W`` of shape (receive antennas, real outputs), if it
            keeps only ``Re(W^H y_k)``, or None if it keeps everything.
        impairments: The radios' I/Q imbalance and distortion.

    Returns:
        The rates, of shape ``(users,)``.

    >>> from igsim import Channel, Signal, rates
    >>> channel = Channel([[1, 1j], [1j, 1]])
    >>> rates(channel, [Signal(12), Signal(12)]).round(3)
    array([0.943, 0.943])
    >>> rates(channel, [Signal(12, 12), Signal(12, 12)]).round(3)
    array([2.322, 2.322])
    """
    slots = schedule_for(channel, signals)
    projections = real_combiners(channel, combiners)
    total = np.zeros(channel.users)
    for slot in slots:
        for k, reception in enumerate(receptions(channel, slot.signals, impairments)):
            total[k] += slot.share * np.log1p(reception.sinrs(projections[k])).sum()
    return total / (2 * np.log(2) * channel.uses)


def rate_terms(channel: Channel, signals: Signals) -> tuple[RealArray, RealArray]:
    """Split the rates into what the covariances give and what the pseudo-covariances add.

    The first term is ``log2(det(C_y) / det(C_s))``, with ``C_y`` the covariance of ``y_k`` and
    ``C_s`` that of its interference plus noise. The second, of either sign, is the rest of `rates`.

    Args:
        channel: The channel and its noise.
        signals: Each user's `Signal`, or a `Schedule`.

    Returns:
        ``(proper, improper)``, each of shape ``(users,)``, in bits per complex channel use.

    >>> from igsim import Channel, Signal, rate_terms
    >>> proper, improper = rate_terms(Channel([[1]]), [Signal(3, 3)])
    >>> proper.round(3), improper.round(3)
    (array([2.]), array([-0.596]))
    """
    slots = schedule_for(channel, signals)
    circular = [Slot(slot.share, [Signal(s.covariance) for s in slot.signals]) for slot in slots]
    proper = rates(channel, circular)
    return proper, rates(channel, slots) - proper


def receptions(
    channel: Channel, signals: Sequence[Signal], impairments: Impairments | None = None
) -> list[Reception]:
    """What every receiver gets, according to the model."""
    factors = [signal._factor for signal in radiated(signals, impairments)]
    return receptions_from(channel, factors, impairments)


def receptions_from(
    channel: Channel,
    factors: Sequence[RealArray],
    impairments: Impairments | None,
    distortion: Distortion | None = None,
) -> list[Reception]:
    """The same, from a factor of each radiated signal; `wanted` keeps the factor's columns.

    By default the `distortion` is the one that these signals cause.
    """
    edges = [0, *itertools.accumulate(map(len, factors))]
    distortion = distortion or distortion_of(channel, factors, impairments)
    result = []
    for k, mixer in enumerate(mixers_of(impairments, "receive", channel.users)):
        links = channel._real_rows[k]
        parts = [links[:, edges[j] : edges[j + 1]] @ factor for j, factor in enumerate(factors)]
        wanted = parts[k]
        noise = np.full(len(links), np.sqrt(channel.noise[k] / 2))
        if distortion:
            parts.append(links * distortion.transmit)
            noise = np.hypot(noise, distortion.receive[k])
        parts[k] = np.diag(noise)
        unwanted = np.concatenate(parts, axis=1)
        snr = (np.vdot(wanted, wanted) + np.vdot(unwanted, unwanted)) / channel.noise[k]
        if snr > _TRUSTED_SNR:
            warnings.warn(
                f"user {k} receives {10 * np.log10(snr):.0f} dB above the noise; beyond 110 dB, "
                "round-off in a singular signal can change the rates",
                stacklevel=4,
            )
        if mixer:
            matrix = mixer.matrix(len(links) // 2)
            wanted, unwanted = matrix @ wanted, matrix @ unwanted
        result.append(Reception(wanted, unwanted))
    return result


def real_combiners(channel: Channel, combiners: Combiners) -> list[RealArray | None]:
    """For each receiver, orthonormal rows spanning what its combiner keeps of ``[Re y; Im y]``."""
    if combiners is None:
        return [None] * channel.users
    if len(combiners) != channel.users:
        raise ValueError(f"combiners has {len(combiners)} entries for {channel.users} users")
    return [
        None if combiner is None else _kept_rows(combiner, k, channel.receive_antennas[k])
        for k, combiner in enumerate(combiners)
    ]


def _kept_rows(combiner: ArrayLike, user: int, antennas: int) -> RealArray:
    name = f"the combiner of user {user}"
    array = numeric(combiner, name)
    w = complex_matrix(array[:, None] if array.ndim == 1 else array, name)
    if len(w) != antennas:
        raise ValueError(f"{name} has {len(w)} rows, but that user {antennas} receive antennas")
    _, gains, rows = np.linalg.svd(np.hstack([w.real.T, w.imag.T]), full_matrices=False)
    return rows[gains > 1e-12 * gains[0]]
