"""The weighted-MMSE update (Shi, Razaviyayn, Luo and He, 2011) on the real-valued channel."""

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, KERNEL, dot, factorise, signed, solve_lower, solve_upper

from .reception import receive
from .workspace import Reception


@compiled(**KERNEL)
def iterate(
    r: Reception, weights: RealArray, scratch: RealArray, values: RealArray, tolerance: float
) -> tuple[int, bool]:
    """Update ``r.beams`` once for each entry of `values`, which gets the weighted sum rate.

    Ends early once the gradient along the feasible set is below `tolerance` of that sum. Returns
    the number of updates and whether it did. `scratch` is a square of the most inputs.
    """
    receive(r, 0, 1.0, 1.0)
    for step in range(len(values)):
        squared_gradient = 0.0
        for j in range(len(weights)):
            _normal_equations(r, weights, j, scratch)
            squared_gradient += _update(r, j, scratch)
        receive(r, 0, 1.0, 1.0)
        values[step] = dot(weights, r.rates)
        if np.sqrt(squared_gradient) <= tolerance * values[step]:
            return step + 1, True
    return len(values), False


@compiled(**INNER)
def _normal_equations(r: Reception, weights: RealArray, j: int, matrix: RealArray) -> None:
    """User `j`'s new beams ``v`` solve ``(matrix + mu I) v = slope``; fill both sides."""
    first, width = signed(r.inputs[j]), signed(r.inputs[j + 1] - r.inputs[j])
    seen = r.square[0]
    for a in range(width):
        for b in range(width):
            matrix[a, b] = 0.0
    for k in range(len(weights)):
        own, last = signed(r.streams[k]), signed(r.streams[k + 1])
        base, size = signed(r.outputs[k]), signed(r.outputs[k + 1] - r.outputs[k])
        for s in range(own, last):
            for a in range(width):
                seen[a] = 0.0
                for o in range(size):
                    seen[a] += r.links[0, first + a, base + o] * r.filters[s, o]
            for a in range(width):
                for b in range(width):
                    matrix[a, b] += weights[k] * seen[a] * seen[b]
            if k == j:  # R^-1 A is the filters times the root, whose diagonal is held inverted
                for a in range(width):
                    if s == own:
                        for t in range(own, last):
                            r.slopes[t, a] = 0.0
                    r.slopes[s, a] += weights[k] * seen[a] / r.roots[s, s - own]
                    for t in range(s + 1, last):
                        r.slopes[t, a] += weights[k] * seen[a] * r.roots[t, s - own]


@compiled(**INNER)
def _update(r: Reception, j: int, matrix: RealArray) -> float:
    """Replace user `j`'s beams. Returns the squared gradient of the Lagrangian at the old ones."""
    own, count = signed(r.streams[j]), signed(r.streams[j + 1] - r.streams[j])
    width = signed(r.inputs[j + 1] - r.inputs[j])
    beams, slopes, old = r.beams[own:], r.slopes[own:], r.wide
    trace = pull = 0.0
    for a in range(width):
        trace += matrix[a, a]
        for s in range(count):
            old[a, s] = beams[s, a]
            pull += slopes[s, a] ** 2
    if not pull > 1e-200:  # the user has faded out
        for s in range(count):
            for a in range(width):
                beams[s, a] = 0.0
        return 0.0
    least = max(1e-11 * trace, pull**0.5 - trace)  # never 0, for the matrix may be singular
    mu = _solve_within_limit(r, own, count, width, matrix, least)
    squared_gradient = 0.0
    for s in range(count):
        for a in range(width):
            rest = slopes[s, a] - mu * old[a, s]
            for b in range(width):
                rest -= matrix[a, b] * old[b, s]
            squared_gradient += rest * rest
    return squared_gradient


@compiled(**INNER)
def _solve_within_limit(
    r: Reception, own: int, count: int, width: int, matrix: RealArray, mu: float
) -> float:
    """Raise `mu` until the beams have at most unit power, by Newton's method on its inverse root.

    That function is concave in `mu`, so the iterates rise to the answer and never pass it.
    """
    beams, root, spare = r.beams[own:], r.square, r.wide[len(r.wide) // 2 :]
    power = 0.0
    for _ in range(50):
        for a in range(width):
            for b in range(a + 1):
                root[a, b] = matrix[a, b]
            for s in range(count):
                beams[s, a] = r.slopes[own + s, a]
        factorise(root, width, mu)
        solve_lower(root, width, beams, count)
        solve_upper(root, width, beams, count)
        power = slope = 0.0
        for s in range(count):
            for a in range(width):
                rest = beams[s, a]
                for b in range(a):
                    rest -= root[a, b] * spare[b, 0]
                spare[a, 0] = rest * root[a, a]
                power, slope = power + beams[s, a] ** 2, slope + spare[a, 0] ** 2
        if power < 1 + 1e-12:
            break
        mu += (np.sqrt(power) - 1) * power / slope
    for s in range(count):
        for a in range(width):
            beams[s, a] /= np.sqrt(max(power, 1.0))
    return mu
