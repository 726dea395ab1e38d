"""Removing the last bits, which a change of units alters.

Many designs are equally good, and which of them a search finds hangs on every bit of its input.
"""

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.composite import round_off

_BITS = 30


def coarse(array: RealArray) -> RealArray:
    """Each entry rounded relative to itself."""
    mantissas, exponents = np.frexp(array)
    return np.ldexp(np.rint(np.ldexp(mantissas, _BITS)), exponents - _BITS)


def on_grid(array: np.ndarray) -> np.ndarray:
    """Each entry rounded relative to the largest, so that round-off becomes zero."""
    step = np.ldexp(coarse(np.abs(array).max(initial=0)), -_BITS)
    return step * np.rint(array / step) + 0.0 if step else array  # adding 0.0 clears -0.0


def factor(covariance: np.ndarray) -> np.ndarray:
    """``L`` of full column rank with ``L @ L^H == covariance``, which round-off hardly moves."""
    powers, directions = np.linalg.eigh(covariance)
    used = powers > round_off(2 * len(powers)) * powers[-1]
    if not used.any():
        return directions[:, used]
    # The eigenvectors of equal eigenvalues are arbitrary, but the principal root is unique.
    root = (directions[:, used] * np.sqrt(powers[used])) @ directions[:, used].conj().T
    return root @ np.linalg.eigh(on_grid(root / np.sqrt(powers[-1])))[1][:, used]
