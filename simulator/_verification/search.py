"""An error spread over many entries may be small in each, and large along one direction.

One half of the recording chooses the directions in which it is weakest and strongest against the
target. They are then fixed for the other half, whose test needs no correction for that choice.
"""

from typing import NamedTuple

import numpy as np

from .._common.arguments import RealArray
from .allowance import Allowance
from .estimates import Estimates
from .moments import Moments


class Search(NamedTuple):
    """The estimates are for the chosen directions, and last for the noisiest one."""

    scores: RealArray  # one-sided, for the sign that each direction was chosen for
    in_half: Estimates
    in_whole: Estimates
    losses: RealArray  # by centring


def search(moments: Moments, allowance: Allowance, chosen_in: slice, tested_in: slice) -> Search:
    directions = _directions(moments, allowance, chosen_in)
    target, allowed = allowance.variances @ directions**2, allowance.along(directions)
    losses = (moments.centring_loss @ directions * directions).sum(axis=0)
    # The target is for the whole recording, whose power the halves need not share evenly.
    gains = np.array([[moments.relative_power(tested_in)], [1]])
    lows = gains * target - np.maximum(gains, 1) * allowed - losses
    highs = gains * target + np.maximum(gains, 1) * allowed
    in_half, in_whole = moments.along(directions, highs, (tested_in, slice(None)))
    lows[:, 1::2], highs[:, ::2] = -np.inf, np.inf
    # Nor need they be alike in other ways, so the whole must bear a finding out.
    scores = np.minimum(
        in_half.scores(lows[0], highs[0], True), in_whole.scores(lows[1], highs[1], True)
    )
    return Search(scores[:-1], in_half, in_whole, losses)


def _directions(moments: Moments, allowance: Allowance, half: slice) -> RealArray:
    """Unit columns: too weak and too strong in turn, then the noisiest."""
    expected = moments.relative_power(half) * np.diag(allowance.variances)
    deviation, ceilings = moments.covariance_in(half) - expected, allowance.ceilings
    scales = [np.ones_like(ceilings)]
    # Weak axes get a search of their own, unless the entries are few enough to cover them.
    if len(ceilings) > 2 and 0 < 2 * ceilings.min() < ceilings.max():
        scales.append(np.sqrt(ceilings))
    extremes = [
        np.linalg.eigh(deviation / np.outer(scale, scale))[1][:, [0, -1]] / scale[:, None]
        for scale in scales
    ]
    directions = np.column_stack([*extremes, moments.noisiest[0]])
    return directions / np.linalg.norm(directions, axis=0)
