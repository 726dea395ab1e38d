"""Hardware distortion at one receiver: what it adds to the noise, and the slopes that it causes.

Inputs and outputs come in pairs, the real and imaginary parts of one antenna. Row ``j`` of
`distortion` describes user ``j``: entries (0, 0), (0, 1) and (1, 1) of the covariance that its
transmitter adds to a pair of unit power, then half its receiver's squared EVM.
"""

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER, signed

from .workspace import Reception


@compiled(**INNER)
def add_distortion(r: Reception, links: RealArray, amplitude: float, k: int) -> None:
    """Add to ``r.square``, the interference at receiver `k`; ``r.filters`` holds its streams."""
    square, base, size = r.square, signed(r.outputs[k]), signed(r.outputs[k + 1] - r.outputs[k])
    for j in range(len(r.rates)):
        xx, xy, yy = r.distortion[j, 0], r.distortion[j, 1], r.distortion[j, 2]
        for i in range(signed(r.inputs[j]), signed(r.inputs[j + 1]), 2):
            power = amplitude * amplitude * (r.powers[0, i] + r.powers[0, i + 1])
            for a in range(size):
                x, y = power * links[i, base + a], power * links[i + 1, base + a]
                x, y = xx * x + xy * y, xy * x + yy * y
                for b in range(a + 1):
                    square[a, b] += x * links[i, base + b] + y * links[i + 1, base + b]
    for a in range(0, size, 2):
        arriving = square[a, a] + square[a + 1, a + 1] + _on_antenna(r, k, a)
        square[a, a] += r.distortion[k, 3] * arriving
        square[a + 1, a + 1] += r.distortion[k, 3] * arriving


@compiled(**INNER)
def differentiate_distortion(
    r: Reception, links: RealArray, amplitude: float, k: int, weight: float
) -> None:
    """Add the slopes of ``weight * rate`` by the inputs' powers to ``r.powers[1]``.

    ``r.square[0]`` gets the slope by the power that arrives at each output. The rate's slope by
    the noise's covariance is ``-U U^T / 2``, with ``U^T`` the filters.
    """
    base, size = signed(r.outputs[k]), signed(r.outputs[k + 1] - r.outputs[k])
    by_arrival = r.square[0]
    for a in range(0, size, 2):
        by_arrival[a] = by_arrival[a + 1] = -weight / 2 * r.distortion[k, 3] * _on_antenna(r, k, a)
    for j in range(len(r.rates)):
        xx, xy, yy = r.distortion[j, 0], r.distortion[j, 1], r.distortion[j, 2]
        for i in range(signed(r.inputs[j]), signed(r.inputs[j + 1]), 2):
            slope = 0.0
            for s in range(r.streams[k], r.streams[k + 1]):
                x = y = 0.0
                for a in range(size):
                    x += r.filters[s, a] * links[i, base + a]
                    y += r.filters[s, a] * links[i + 1, base + a]
                slope -= weight / 2 * (xx * x * x + 2 * xy * x * y + yy * y * y)
            for a in range(size):
                x, y = links[i, base + a], links[i + 1, base + a]
                slope += by_arrival[a] * (xx * x * x + 2 * xy * x * y + yy * y * y)
            r.powers[1, i] += amplitude * amplitude * slope
            r.powers[1, i + 1] += amplitude * amplitude * slope


@compiled(**INNER, forceinline=True)
def _on_antenna(r: Reception, k: int, a: int) -> float:
    """The squared norm of user `k`'s filters on the outputs `a` and ``a + 1``."""
    total = 0.0
    for s in range(r.streams[k], r.streams[k + 1]):
        total += r.filters[s, a] ** 2 + r.filters[s, a + 1] ** 2
    return total
