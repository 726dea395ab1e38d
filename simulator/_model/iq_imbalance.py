"""A mixer with I/Q imbalance."""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arguments import MAX_ANTENNAS, RealArray, whole_number
from .._common.composite import complex_map, real_map
from .precoder import Precoder
from .signal import Signal


@dataclass(frozen=True)
class IQImbalance:
    """A mixer whose I and Q branches differ in gain, and are not at right angles.

    With ``g = 10**(gain_db / 20)`` it turns ``I + jQ`` into ``c * (I + j g exp(j phase) Q)``, where
    ``c = sqrt(2 / (1 + g**2))`` keeps a proper signal's power. That is ``mu * x + nu * conj(x)``,
    on every antenna alike.

    Args:
        gain_db: How much stronger the Q branch is than the I branch, in decibels, within 40.
        phase_deg: How far the Q branch is ahead of 90 degrees, within 89.

    >>> from igsim import IQImbalance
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
        """``(mu, nu)``, the gains of the signal and of its image ``conj(x)``."""
        branch = 10 ** (self.gain_db / 20) * np.exp(1j * math.radians(self.phase_deg))
        scale = math.sqrt(2 * (1 + abs(branch) ** 2))
        return complex((1 + branch) / scale), complex((1 - branch) / scale)

    @property
    def image_rejection_db(self) -> float:
        """``|mu / nu|**2`` in decibels."""
        mu, nu = self.coefficients
        return 20 * math.log10(abs(mu / nu)) if nu else math.inf

    def matrix(self, antennas: int = 1) -> RealArray:
        """The mixer as a real linear map of ``[Re x; Im x]``.

        Args:
            antennas: The length of ``x``.

        Returns:
            An invertible matrix of shape ``(2 * antennas, 2 * antennas)``.

        >>> from igsim import IQImbalance
        >>> IQImbalance(phase_deg=30).matrix().round(3) + 0
        array([[ 1.   , -0.5  ],
               [ 0.   ,  0.866]])
        """
        mu, nu = self.coefficients
        identity = np.eye(whole_number(antennas, "antennas", 1, MAX_ANTENNAS), dtype=np.complex128)
        return real_map(mu * identity, nu * identity)

    def distort(self, signal: Signal) -> Signal:
        """The statistics of ``mu * x + nu * conj(x)``.

        Args:
            signal: The statistics of ``x``, before the mixer.

        Returns:
            Those after it. A proper signal keeps its power; an improper one gains or loses some.

        >>> from igsim import IQImbalance, Signal
        >>> round(IQImbalance(gain_db=-2).distort(Signal(10, 10)).power, 2)
        12.26
        """
        output = self.matrix(signal.antennas) @ signal._factor
        return Signal._from_gram(output @ output.T)

    def precompensate(self, precoder: Precoder) -> Precoder:
        """Undo this mixer in advance.

        Args:
            precoder: What the precoder and the mixer should do together.

        Returns:
            The precoder that, followed by this mixer, acts as `precoder`.

        >>> from igsim import IQImbalance, Precoder
        >>> mixer = IQImbalance(1, 5)
        >>> mixer.distort(mixer.precompensate(Precoder(2)).signal).augmented.real.round(6) + 0
        array([[4., 0.],
               [0., 4.]])
        """
        mixer = self.matrix(precoder.antennas)
        undone = np.asarray(np.linalg.solve(mixer, precoder.real_composite), dtype=np.float64)
        return Precoder(*complex_map(undone))
