"""Whitening a covariance on its range.

A regular matrix takes a compiled Cholesky factorisation: at these sizes NumPy's calls cost several
times their arithmetic, and they were most of a short simulation's time.
"""

import math

import numpy as np

from .._common.arguments import RealArray
from .._common.compilation import compiled

_LARGEST_FOR_LOOPS = 96  # rows; beyond, LAPACK is faster


def whitening(covariance: RealArray, null_threshold: float) -> tuple[RealArray, RealArray]:
    """Rows that whiten the range, and orthonormal rows that span the rest.

    The range is made of the directions whose variance exceeds `null_threshold` times the largest.
    """
    if len(covariance) <= _LARGEST_FOR_LOOPS:
        rows = np.array(covariance, order="C")
        if _invert_root(rows, null_threshold):
            return rows, rows[:0]
    variances, directions = np.linalg.eigh(covariance)
    nulls = int(variances.searchsorted(max(0.0, null_threshold * variances[-1]), side="right"))
    return (directions[:, nulls:] / np.sqrt(variances[nulls:])).T, directions[:, :nulls].T


@compiled()
def factorise(matrix: RealArray) -> bool:
    """Overwrite the lower triangle with its Cholesky factor, if it is positive definite."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif rest > 0:
                matrix[row, row] = math.sqrt(rest)
            else:
                return False
    return True


@compiled()
def _invert_root(matrix: RealArray, null_threshold: float) -> bool:
    """Overwrite with the inverse Cholesky factor, and say whether no direction can be null."""
    trace = inverse_trace = 0.0
    for row in range(len(matrix)):
        trace += matrix[row, row]
    if not factorise(matrix):
        return False
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            rest = 1.0 if column == row else 0.0
            for inner in range(column, row):
                rest -= matrix[row, inner] * matrix[inner, column]
            matrix[row, column] = rest / matrix[row, row] if column <= row else 0.0
            inverse_trace += matrix[row, column] ** 2
    return null_threshold * trace * inverse_trace < 1  # the product bounds the condition number
