"""The widely linear precoder, which makes an improper signal from circular codewords."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import (
    ComplexArray,
    RealArray,
    complex_matrix,
    frozen,
    matrix_or_zeros,
    numeric,
)
from .._common.composite import complex_map, real_map
from .signal import Signal


class Precoder:
    """``x = b1 @ d + b2 @ conj(d)``, for codewords ``d`` that are circular with unit variance.

    Args:
        b1: A scalar or an ``(antennas, streams)`` matrix, in units of the root of power.
        b2: The same for the conjugates. Without it the precoder is linear.

    >>> from igsim import Precoder, Signal
    >>> precoder = Precoder.from_signal(Signal(2, 2))
    >>> precoder([[1 + 1j, -3j]]).round(6)
    array([[2.+0.j, 0.+0.j]])
    >>> Precoder(1, 0.5j).signal
    Signal(1.25, 0+1j)
    """

    def __init__(self, b1: ArrayLike, b2: ArrayLike | None = None) -> None:
        self._b1 = frozen(complex_matrix(b1, "b1"))
        self._b2 = frozen(matrix_or_zeros(b2, "b2", like=self._b1))
        if self._b1.shape != self._b2.shape:
            raise ValueError(f"b2 has shape {self._b2.shape}, but b1 has {self._b1.shape}")

    @classmethod
    def from_signal(cls, signal: Signal) -> Self:
        """The precoder for which ``[[b1, b2], [conj(b2), conj(b1)]]`` is ``sqrtm(augmented)``.

        Args:
            signal: The statistics that its output should have.

        Returns:
            A precoder with a stream for each antenna. It is unique, and linear if the signal is
            proper.

        >>> from igsim import Precoder, Signal
        >>> precoder = Precoder.from_signal(Signal(5, 4j))
        >>> precoder.b1.round(6), precoder.b2.round(6)
        (array([[2.+0.j]]), array([[0.+1.j]]))
        """
        _require_signal(signal)
        b1, b2 = complex_map(signal._factor @ signal._spectrum[1].T * np.sqrt(2))
        precoder = cls.__new__(cls)  # a valid signal's root needs no checks
        precoder._b1 = frozen(b1)
        precoder._b2 = frozen(b2 if signal.pseudo_covariance.any() else np.zeros_like(b2))
        return precoder

    @classmethod
    def eigenbeams(cls, signal: Signal) -> Self:
        """The precoder with one real stream for each real dimension of `signal`, strongest first.

        The real streams are ``Re d[0], Im d[0], Re d[1], ...``; a last one left over is unused.
        `error_rates` sends its data on them. A proper signal gets its usual complex eigenbeams.

        Args:
            signal: The statistics that its output should have.

        Returns:
            A precoder with half as many complex streams as that, rounded up, and at least one.

        >>> from igsim import Precoder, Signal
        >>> Precoder.eigenbeams(Signal(2, -2))([[1, 1j]]).round(6) + 0
        array([[0.+2.j, 0.+0.j]])
        """
        _require_signal(signal)
        if not signal.pseudo_covariance.any():
            powers, beams = np.linalg.eigh(-signal.covariance)  # ties keep the antennas' order
            kept = max(1, (signal._factor.shape[1] + 1) // 2)
            return cls(_upright(beams[:, :kept] * np.sqrt(np.abs(powers[:kept]))))
        columns = _upright(signal._factor[:, ::-1]) * np.sqrt(2)
        columns = np.pad(columns, ((0, 0), (0, columns.shape[1] % 2)))
        return cls(*complex_map(np.hstack([columns[:, ::2], columns[:, 1::2]])))

    @property
    def b1(self) -> ComplexArray:
        """The matrix applied to the codewords, shape ``(antennas, streams)``."""
        return self._b1

    @property
    def b2(self) -> ComplexArray:
        """The matrix applied to their conjugates, shape ``(antennas, streams)``."""
        return self._b2

    @property
    def antennas(self) -> int:
        """The length of ``x``."""
        return self._b1.shape[0]

    @property
    def streams(self) -> int:
        """The length of ``d``."""
        return self._b1.shape[1]

    @property
    def real_composite(self) -> RealArray:
        """The ``(2 * antennas, 2 * streams)`` matrix from ``[Re d; Im d]`` to ``[Re x; Im x]``."""
        return real_map(self._b1, self._b2)

    @property
    def signal(self) -> Signal:
        """The exact statistics of the output: ``b1 b1^H + b2 b2^H`` and ``b1 b2^T + b2 b1^T``."""
        b1, b2 = self._b1, self._b2
        return Signal(b1 @ b1.conj().T + b2 @ b2.conj().T, b1 @ b2.T + b2 @ b1.T)

    def __call__(self, d: ArrayLike) -> ComplexArray:
        """Precode: ``b1 @ d + b2 @ conj(d)``.

        Args:
            d: Codewords of shape ``(streams, symbols)``; for one stream, also a vector.

        Returns:
            Samples of shape ``(antennas, symbols)``.

        >>> from igsim import Precoder
        >>> Precoder(2, 1)([1, 1j])
        array([[3.+0.j, 0.+1.j]])
        """
        codewords = numeric(d, "d")
        if codewords.ndim < 2 and self.streams == 1:
            codewords = codewords.reshape(1, -1)
        if codewords.ndim not in (1, 2) or len(codewords) != self.streams:
            raise ValueError(f"d must have shape ({self.streams}, symbols), not {codewords.shape}")
        return self._b1 @ codewords + self._b2 @ codewords.conj()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Precoder)
            and np.array_equal(self._b1, other._b1)
            and np.array_equal(self._b2, other._b2)
        )

    def __hash__(self) -> int:
        return hash((self._b1.shape, complex(self._b1[0, 0])))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._b1, self._b2)

    def __repr__(self) -> str:
        with np.printoptions(precision=6):
            return f"Precoder(\n{self._b1!r},\n{self._b2!r})"


def _require_signal(signal: object) -> None:
    if not isinstance(signal, Signal):
        raise ValueError(f"signal must be a Signal, not {type(signal).__name__}")


def _upright(beams: np.ndarray) -> np.ndarray:
    """Eigenvectors have an arbitrary phase; make each one's largest entry positive."""
    largest = beams[np.abs(beams).argmax(axis=0), np.arange(beams.shape[1])]
    return beams * np.sign(largest).conj()
