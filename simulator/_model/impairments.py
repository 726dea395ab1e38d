"""I/Q imbalance at the transmitters and receivers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import complex_map, real_map
from .precoder import Precoder
from .signal import Signal


@dataclass(frozen=True)
class IQImbalance:
    """A mixer whose Q branch is `gain_db` stronger than its I branch and `phase_deg` ahead of 90.

    With ``g = 10**(gain_db / 20)`` it turns ``I + jQ`` into ``c * (I + j g exp(j phase) Q)``, where
    ``c = sqrt(2 / (1 + g**2))`` keeps a proper signal's power. That is ``mu * x + nu * conj(x)``,
    on every antenna alike.

    >>> round(IQImbalance(gain_db=1, phase_deg=5).image_rejection_db, 1)
    22.8
    """

    gain_db: float = 0.0
    phase_deg: float = 0.0

    def __post_init__(self) -> None:
        if not abs(self.gain_db) <= 40:
            raise ValueError(f"gain_db must lie between -40 and 40, not {self.gain_db}")
        if not abs(self.phase_deg) <= 89:
            raise ValueError(f"phase_deg must lie between -89 and 89, not {self.phase_deg}")

    @property
    def coefficients(self) -> tuple[complex, complex]:
        """``(mu, nu)``."""
        branch = 10 ** (self.gain_db / 20) * np.exp(1j * math.radians(self.phase_deg))
        scale = math.sqrt(2 * (1 + abs(branch) ** 2))
        return complex((1 + branch) / scale), complex((1 - branch) / scale)

    @property
    def image_rejection_db(self) -> float:
        """``|mu / nu|**2`` in decibels."""
        mu, nu = self.coefficients
        return 20 * math.log10(abs(mu / nu)) if nu else math.inf

    def distort(self, signal: Signal) -> Signal:
        """The statistics of `signal` after this mixer."""
        output = self._matrix(signal.antennas) @ signal._factor
        return Signal._from_gram(output @ output.T)

    def precompensate(self, precoder: Precoder) -> Precoder:
        """The precoder that, followed by this mixer, acts as `precoder`."""
        mixer = self._matrix(precoder.antennas)
        undone = np.asarray(np.linalg.solve(mixer, precoder.real_composite), dtype=np.float64)
        return Precoder(*complex_map(undone))

    def _matrix(self, antennas: int) -> RealArray:
        mu, nu = self.coefficients
        identity = np.eye(antennas, dtype=np.complex128)
        return real_map(mu * identity, nu * identity)


Mixers = IQImbalance | Sequence[IQImbalance | None] | None


@dataclass(frozen=True)
class Impairments:
    """The `transmit` and `receive` mixers: one `IQImbalance` for all users, or one (or None) each.

    The receive mixer acts on signal and noise alike. With `precompensate`, each transmitter undoes
    its own mixer in advance.
    """

    transmit: Mixers = None
    receive: Mixers = None
    precompensate: bool = False

    def __post_init__(self) -> None:
        for side in ("transmit", "receive"):
            mixers = getattr(self, side)
            if isinstance(mixers, IQImbalance | None):
                continue
            if not isinstance(mixers, Sequence) or not all(
                isinstance(mixer, IQImbalance | None) for mixer in mixers
            ):
                raise ValueError(f"{side} must be an IQImbalance or a list of them, one a user")
            object.__setattr__(self, side, tuple(mixers))


def mixers_of(impairments: Impairments | None, side: str, users: int) -> list[IQImbalance | None]:
    """Each user's mixer on the "transmit" or "receive" side; None for a perfect one."""
    if not isinstance(impairments, Impairments | None):
        raise ValueError(f"impairments must be an Impairments, not {type(impairments).__name__}")
    mixers = getattr(impairments, side, None)
    if isinstance(mixers, IQImbalance | None):
        return [mixers] * users
    if len(mixers) != users:
        raise ValueError(f"impairments has {len(mixers)} {side} mixers for {users} users")
    return list(mixers)


def radiated(signals: Sequence[Signal], impairments: Impairments | None) -> list[Signal]:
    """The statistics that leave the antennas when the precoders are built for `signals`."""
    mixers = mixers_of(impairments, "transmit", len(signals))
    if impairments is None or impairments.precompensate:
        return list(signals)
    return [m.distort(s) if m else s for m, s in zip(mixers, signals, strict=True)]
