"""Whitening a covariance on its range.

A regular matrix takes a compiled Cholesky factorisation: at these sizes NumPy's calls cost several
times their arithmetic, and they were most of a short simulation's time.
"""

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled
from .._common.dense import factorise

_LARGEST_FOR_LOOPS = 96  # rows; beyond, LAPACK is faster


def whitening(covariance: RealArray, null_threshold: float) -> tuple[RealArray, RealArray]:
    """Rows that whiten the range, and orthonormal rows that span the rest.

    The range is made of the directions whose variance exceeds `null_threshold` times the largest.
    """
    if len(covariance) <= _LARGEST_FOR_LOOPS:
        rows = np.zeros(covariance.shape)
        if _invert_root(with_pivots(covariance), null_threshold, rows):
            return rows, rows[:0]
    variances, directions = np.linalg.eigh(covariance)
    nulls = int(variances.searchsorted(max(0.0, null_threshold * variances[-1]), side="right"))
    return (directions[:, nulls:] / np.sqrt(variances[nulls:])).T, directions[:, :nulls].T


def with_pivots(matrix: RealArray) -> RealArray:
    """A copy with the spare column in which `factorise` leaves the squared pivots."""
    wider = np.empty((len(matrix), len(matrix) + 1))
    wider[:, :-1] = matrix
    return wider


@compiled()
def _invert_root(matrix: RealArray, null_threshold: float, inverse: RealArray) -> bool:
    """Fill in the inverse Cholesky factor, and say whether no direction can be null."""
    size, trace, inverse_trace = len(matrix), 0.0, 0.0
    for row in range(size):
        trace += matrix[row, row]
    factorise(matrix, size, 0.0)
    for row in range(size):
        if not matrix[row, size] > 0:
            return False
        for column in range(row + 1):
            rest = 1.0 if column == row else 0.0
            for inner in range(column, row):
                rest -= matrix[row, inner] * inverse[inner, column]
            inverse[row, column] = rest * matrix[row, row]
            inverse_trace += inverse[row, column] ** 2
    return null_threshold * trace * inverse_trace < 1  # the product bounds the condition number
