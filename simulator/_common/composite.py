"""The real-composite form, in which a complex vector ``z`` is ``[Re z; Im z]``."""

import numpy as np

from .arguments import ComplexArray, RealArray

# A transmit direction below this share of the strongest may be single precision's round-off. It is
# treated as null, and this much power is tolerated there.
NULL_THRESHOLD = 1e-6


def real_map(linear: ComplexArray, conjugate: ComplexArray | float = 0.0) -> RealArray:
    """The real matrix of ``z -> linear @ z + conjugate @ conj(z)``, or a stack of them."""
    *stack, rows, columns = linear.shape
    plus, minus = linear + conjugate, linear - conjugate
    matrix = np.empty((*stack, 2 * rows, 2 * columns))
    matrix[..., :rows, :columns] = plus.real
    matrix[..., :rows, columns:] = -minus.imag
    matrix[..., rows:, :columns] = plus.imag
    matrix[..., rows:, columns:] = minus.real
    return matrix


def complex_map(matrix: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """The inverse of `real_map`."""
    rows, columns = matrix.shape[-2] // 2, matrix.shape[-1] // 2
    from_real = matrix[..., :rows, :columns] + 1j * matrix[..., rows:, :columns]
    from_imaginary = matrix[..., rows:, columns:] - 1j * matrix[..., :rows, columns:]
    return (from_real + from_imaginary) / 2, (from_real - from_imaginary) / 2


def round_off(dimension: int) -> float:
    """The share of a symmetric matrix's largest eigenvalue below which others are round-off."""
    return 4e-16 * (dimension + 4)
