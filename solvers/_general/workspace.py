"""The arrays in which the compiled rates and gradients are worked out."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator._common.arguments import RealArray
from simulator._common.compilation import compiled
from simulator._common.dense import INNER

Edges = NDArray[np.uint64]  # unsigned, so that numba need not test indices for wrap-around


class Reception(NamedTuple):
    """A channel with a number of streams for each user, and the arrays that evaluating it fills.

    User ``k`` has the inputs ``inputs[k]:inputs[k + 1]``, and outputs and streams likewise.
    """

    links: RealArray  # (draws, inputs, outputs); a known channel is one draw
    distortion: RealArray  # (users, 4) as in `distortion.py`, or empty
    inputs: Edges
    outputs: Edges
    streams: Edges
    beams: RealArray  # (streams, most inputs)
    slopes: RealArray  # the gradient with respect to `beams`
    powers: RealArray  # (2, inputs): each input's power, and the slope by it
    rates: RealArray
    arrivals: RealArray  # (streams, outputs)
    filters: RealArray  # (streams, most outputs): U^T, with U U^T = R^-1 - (R + A A^T)^-1
    roots: RealArray  # (streams, most streams + 1): Cholesky factors of I + A^T R^-1 A
    square: RealArray  # scratch
    wide: RealArray  # scratch


def reception(
    links: RealArray, distortion: RealArray, inputs: Edges, outputs: Edges, counts: list[int]
) -> Reception:
    total, most = sum(counts), max(counts)
    most_inputs, most_outputs = (
        max(b - a for a, b in pairwise(e.tolist())) for e in (inputs, outputs)
    )
    side = max(most_inputs, most_outputs, most)
    return Reception(
        links,
        distortion,
        inputs,
        outputs,
        edges(counts),
        beams=np.zeros((total, most_inputs)),
        slopes=np.zeros((total, most_inputs)),
        powers=np.zeros((2, links.shape[1])),
        rates=np.zeros(len(counts)),
        arrivals=np.zeros((total, links.shape[2])),
        filters=np.zeros((total, most_outputs)),
        roots=np.zeros((total, most + 1)),
        square=np.zeros((side, side + 1)),
        wide=np.zeros((2 * side, total)),
    )


def edges(counts: list[int]) -> Edges:
    return np.array([0, *accumulate(counts)], dtype=np.uint64)


@compiled(**INNER)
def measure_powers(r: Reception) -> None:
    """Fill the inputs' powers from the beams, and clear the slopes by them."""
    for j in range(len(r.rates)):
        first = r.inputs[j]
        for i in range(first, r.inputs[j + 1]):
            r.powers[0, i] = r.powers[1, i] = 0.0
            for s in range(r.streams[j], r.streams[j + 1]):
                r.powers[0, i] += r.beams[s, i - first] ** 2


@compiled(**INNER)
def add_power_slopes(r: Reception) -> None:
    """Add what the slopes by the inputs' powers mean for those by the beams."""
    for j in range(len(r.rates)):
        first = r.inputs[j]
        for s in range(r.streams[j], r.streams[j + 1]):
            for i in range(first, r.inputs[j + 1]):
                r.slopes[s, i - first] += 2 * r.powers[1, i] * r.beams[s, i - first]
