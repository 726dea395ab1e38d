"""Maps from free variables onto the feasible beams of each family of signals.

A user's variables are a matrix with a row for each beam, real and imaginary parts interleaved,
followed by one slack, whose square is the power left unused. Every value of the variables is
within the user's own power limit, so the search needs no constraint for that.
"""

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, signed

from .workspace import Reception

FREE = 0  # any beams within the power limit
PROPER = 1  # each row b stands for the two beams b and ib
WHITE = 2  # beams whose complex covariance is the identity; the slack is idle


@compiled(**INNER)
def place_beams(r: Reception, family: int, free: int, x: RealArray) -> None:
    """Fill the beams of the first `free` users from the variables."""
    beams, at = r.beams, 0
    step = 2 if family == PROPER else 1
    for j in range(free):
        first, last = signed(r.streams[j]), signed(r.streams[j + 1])
        width = signed(r.inputs[j + 1] - r.inputs[j])
        end = at + (last - first) // step * width
        norm = 0.0
        for i in range(at, end + 1):
            norm += x[i] * x[i]
        scale = 1 / np.sqrt(step * norm)
        for s in range(first, last, step):
            for i in range(width):
                beams[s, i] = scale * x[at + i]
            if family == PROPER:
                for i in range(0, width, 2):
                    beams[s + 1, i], beams[s + 1, i + 1] = -beams[s, i + 1], beams[s, i]
            at += width
        if family == WHITE:
            _orthonormalise(beams[first:last], width)
        at += 1


@compiled(**INNER)
def pull_back(r: Reception, family: int, free: int, x: RealArray, gradient: RealArray) -> None:
    """Turn ``r.slopes`` into the gradient by the variables. This overwrites them."""
    slopes, at = r.slopes, 0
    step = 2 if family == PROPER else 1
    for j in range(free):
        first, last = signed(r.streams[j]), signed(r.streams[j + 1])
        width, begin = signed(r.inputs[j + 1] - r.inputs[j]), at
        if family == WHITE:
            _through_orthonormalisation(r.beams[first:last], slopes[first:last], x[at:], width)
        for s in range(first, last, step):
            if family == PROPER:
                for i in range(0, width, 2):
                    slopes[s, i] += slopes[s + 1, i + 1]
                    slopes[s, i + 1] -= slopes[s + 1, i]
            for i in range(width):
                gradient[at + i] = slopes[s, i]
            at += width
        gradient[at] = 0.0
        at += 1
        if family != WHITE:
            norm = radial = 0.0
            for i in range(begin, at):
                norm += x[i] * x[i]
                radial += x[i] * gradient[i]
            scale, radial = 1 / np.sqrt(step * norm), radial / norm
            for i in range(begin, at):
                gradient[i] = scale * (gradient[i] - radial * x[i])


@compiled(**INNER)
def _orthonormalise(q: RealArray, width: int) -> None:
    """Gram-Schmidt on the complex columns."""
    for a in range(0, width, 2):
        for b in range(0, a, 2):
            _subtract(q, a, _inner(q, b, q, a), q, b)
        _scale(q, a, 1 / np.sqrt(_inner(q, a, q, a).real))


@compiled(**INNER)
def _through_orthonormalisation(q: RealArray, slopes: RealArray, x: RealArray, width: int) -> None:
    """With ``X = Q R``, turn slopes ``G`` by ``Q`` into those by ``X``: ``(G - Q M) R^-H``.

    ``M`` is Hermitian and shares its upper triangle with ``Q^H G``.
    """
    for a in range(0, width, 2):
        _subtract(slopes, a, complex(_inner(q, a, slopes, a).real), q, a)
        for b in range(0, a, 2):
            overlap = _inner(q, b, slopes, a)
            _subtract(slopes, a, overlap, q, b)
            _subtract(slopes, b, overlap.conjugate(), q, a)
    for a in range(width - 2, -1, -2):
        for b in range(width - 2, a - 1, -2):
            entry = 0j  # conj(R[a, b])
            for s in range(len(q)):
                at = s * width + b
                entry += complex(q[s, a], q[s, a + 1]) * complex(x[at], -x[at + 1])
            if b > a:
                _subtract(slopes, a, entry, slopes, b)
            else:
                _scale(slopes, a, 1 / entry.real)


@compiled(**INNER)
def _inner(u: RealArray, a: int, v: RealArray, b: int) -> complex:
    total = 0j
    for s in range(len(u)):
        total += complex(u[s, a], -u[s, a + 1]) * complex(v[s, b], v[s, b + 1])
    return total


@compiled(**INNER)
def _subtract(u: RealArray, a: int, factor: complex, v: RealArray, b: int) -> None:
    for s in range(len(u)):
        term = factor * complex(v[s, b], v[s, b + 1])
        u[s, a] -= term.real
        u[s, a + 1] -= term.imag


@compiled(**INNER)
def _scale(u: RealArray, a: int, factor: float) -> None:
    for s in range(len(u)):
        u[s, a] *= factor
        u[s, a + 1] *= factor
