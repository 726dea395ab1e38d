"""From the relaxation's matrices to signals: the rank-one test, and the paper's Algorithm 1."""

import numpy as np

from simulator._common.arguments import ComplexArray, RealArray

from .grid import best_listed
from .model import Model, Point
from .objective import value_at
from .relaxation import Relaxation

# Both are well above the error of the bisection and of its solver.
_NEGLIGIBLE_EIGENVALUE = 1e-3
_NEGLIGIBLE_LOSS = 1e-3


def principal_point(model: Model, relaxation: Relaxation) -> Point | None:
    """The principal components, if both matrices have rank one."""
    c, q = _factor(relaxation.c), _factor(relaxation.q)
    if max(np.linalg.norm(c[:, -2]), np.linalg.norm(q[:, -2])) ** 2 > _NEGLIGIBLE_EIGENVALUE:
        return None
    point = _best_feasible(model, c[None, :, -1], q[None, :, -1])
    # At high SNR a small eigenvalue can carry much of the rate; then it is not round-off.
    return point if value_at(model, point) >= relaxation.value * (1 - _NEGLIGIBLE_LOSS) else None


def randomised_point(model: Model, relaxation: Relaxation, trials: int, seed: int) -> Point:
    """The best of Gaussian draws with the matrices as covariances. More trials extend fewer."""
    normals = np.random.default_rng(seed).standard_normal((trials, 7))
    circular = (normals[:, 3:5] + 1j * normals[:, 5:]) / np.sqrt(2)
    return _best_feasible(
        model, normals[:, :3] @ _root(relaxation.c).T, circular @ _root(relaxation.q).T
    )


def _best_feasible(model: Model, real: RealArray, pseudo: ComplexArray) -> Point:
    """Divide each row by its homogenising variable and clip it to the constraints."""
    t = real[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.clip(np.nan_to_num(real[:, 1:] / t), 0, 1)
        circularities = np.fmin(np.abs(pseudo / t) / np.abs(powers), 1)
    return best_listed(model, powers, circularities, np.angle(pseudo[:, 1] * pseudo[:, 0].conj()))


def _factor(matrix: np.ndarray) -> np.ndarray:
    """Eigenvectors times the roots of their eigenvalues, the largest last."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def _root(matrix: np.ndarray) -> np.ndarray:
    """The principal root, which unlike `_factor` does not jump when round-off flips a sign."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
