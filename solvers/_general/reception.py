"""Every user's rate and the gradient of any weighted sum of them, from the beams.

All is real and the noise is white. A beam is one row, the transmit vector of one real stream.
At receiver ``k``, with wanted streams ``A`` and interference plus noise ``R``, the rate is
``logdet(I + A^T R^-1 A) / 2`` nats.
"""

import numpy as np

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, factorise, signed, solve_lower, solve_upper

from .distortion import add_distortion, differentiate_distortion
from .workspace import Reception


@compiled(**INNER)
def receive(r: Reception, draw: int, amplitude: float, floor: float) -> None:
    """Fill `rates`, `arrivals`, `filters` and `roots`, with all links scaled by `amplitude`.

    `floor` stands for the identity in the rate. Near 0 it gives the high-SNR form of the rate,
    under which no stream can afford to fade out.
    """
    links, beams, arrivals, square, wide = r.links[draw], r.beams, r.arrivals, r.square, r.wide
    total, outputs = arrivals.shape
    for j in range(len(r.rates)):
        first = r.inputs[j]
        for s in range(r.streams[j], r.streams[j + 1]):
            for o in range(outputs):
                arrivals[s, o] = 0.0
            for i in range(first, r.inputs[j + 1]):
                weight = amplitude * beams[s, i - first]
                for o in range(outputs):
                    arrivals[s, o] += weight * links[i, o]

    for k in range(len(r.rates)):
        own, base = r.streams[k], r.outputs[k]
        count, size = signed(r.streams[k + 1] - own), signed(r.outputs[k + 1] - base)
        r.rates[k] = 0.0
        if count == 0:
            continue
        filters, root = r.filters[own:], r.roots[own:]
        for a in range(size):
            for s in range(total):
                wide[a, s] = arrivals[s, base + np.uint64(a)]
            for s in range(count):
                filters[s, a] = wide[a, own + np.uint64(s)]
                wide[a, own + np.uint64(s)] = 0.0
            for b in range(a + 1):
                product = 0.0
                for s in range(total):
                    product += wide[a, s] * wide[b, s]
                square[a, b] = product
        if len(r.distortion):
            add_distortion(r, links, amplitude, k)
        factorise(square, size, 1.0)
        solve_lower(square, size, filters, count)
        for s in range(count):
            for t in range(s + 1):
                product = 0.0
                for a in range(size):
                    product += filters[s, a] * filters[t, a]
                root[s, t] = product
        factorise(root, count, floor)
        solve_upper(square, size, filters, count)
        for s in range(count):
            r.rates[k] += np.log1p(root[s, count] / floor) / 2
            for a in range(size):
                rest = filters[s, a]
                for t in range(s):
                    rest -= root[s, t] * filters[t, a]
                filters[s, a] = rest * root[s, s]


@compiled(**INNER)
def differentiate(r: Reception, draw: int, amplitude: float, weights: RealArray) -> None:
    """After `receive`, add to `slopes` those of ``weights @ rates``. This overwrites `arrivals`."""
    links, arrivals, wide = r.links[draw], r.arrivals, r.wide
    total, outputs = arrivals.shape
    half = len(wide) // 2
    for k in range(len(r.rates)):
        own, base = r.streams[k], r.outputs[k]
        count, size = signed(r.streams[k + 1] - own), signed(r.outputs[k + 1] - base)
        filters, root = r.filters[own:], r.roots[own:]
        # The slope by an arrival v is -U U^T v if it interferes; by the wanted ones, U root^-1.
        for t in range(count):
            for s in range(total):
                wide[t, s] = 0.0
        for a in range(size):
            for s in range(total):
                wide[half, s] = arrivals[s, base + np.uint64(a)]
            for t in range(count):
                weight = filters[t, a]
                for s in range(total):
                    wide[t, s] -= weight * wide[half, s]
        for t in range(count):
            for s in range(count):
                rest = 1.0 if s == t else 0.0
                for u in range(s, t):
                    rest -= root[t, u] * wide[u, own + np.uint64(s)]
                wide[t, own + np.uint64(s)] = rest * root[t, t]
        if len(r.distortion):
            differentiate_distortion(r, links, amplitude, k, weights[k])
        for a in range(size):
            for s in range(total):
                wide[half, s] = 0.0
            if len(r.distortion):
                for s in range(total):
                    wide[half, s] = 2 * r.square[0, a] * arrivals[s, base + np.uint64(a)]
            for t in range(count):
                weight = weights[k] * filters[t, a]
                for s in range(total):
                    wide[half, s] += weight * wide[t, s]
            for s in range(total):
                arrivals[s, base + np.uint64(a)] = wide[half, s]

    for j in range(len(r.rates)):
        first = r.inputs[j]
        for s in range(r.streams[j], r.streams[j + 1]):
            for i in range(first, r.inputs[j + 1]):
                product = 0.0
                for o in range(outputs):
                    product += arrivals[s, o] * links[i, o]
                r.slopes[s, i - first] += amplitude * product
