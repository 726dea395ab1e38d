"""The Gaussian mutual information between a recording's transmitted and received samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common.arguments import RealArray
from .._statistics.information import estimate_information
from .batches import Batches
from .correlation import LONGEST_LAG, Correlation

_SPANS_A_BATCH = 8
_LEAST_BATCHES = 16
_ROUND_OFF = 1e-12  # of a direction's variance, when every coordinate's is 1


class Jackknifed(NamedTuple):
    """In bits a sample, with the limits of the 95 % interval."""

    estimate: float
    low: float
    high: float
    standard_error: float
    freedom: float  # of Student's law


def jackknifed_information(joint: Batches, sent_rows: int, step: float = 0.0) -> Jackknifed:
    """Between the first `sent_rows` and the rest, by leaving out one batch at a time.

    The formulas for the bias and the variance that `simulate` uses hold for white Gaussian samples
    only. Directions that hold nothing but round-off or quantisation noise are left out.
    """
    joint = _independent(joint)
    covariance, scales = joint.covariance, np.sqrt(joint.products.sum(axis=0).diagonal())
    x, y = slice(sent_rows), slice(sent_rows, None)
    scales = np.where(scales, scales, 1) / math.sqrt(joint.symbols)
    sent = _range(covariance[x, x], scales[x], step**2 / 4)
    received = _range(covariance[y, y], scales[y], 0)
    p, basis = len(sent), np.zeros((len(sent) + len(received), len(covariance)))
    if not p * len(received):
        return Jackknifed(0.0, 0.0, 0.0, 0.0, math.inf)
    basis[:p, x], basis[p:, y] = sent, received
    products = basis @ joint.centred_products() @ basis.T
    total = products.sum(axis=0)

    def bits(moments: RealArray) -> float:
        blocks = moments[:p, :p], moments[:p, p:], moments[p:, p:]
        return float(estimate_information(*blocks, joint.symbols).modes.sum()) / math.log(2)

    whole, partial = bits(total), np.array([bits(total - batch) for batch in products])
    if not np.isfinite([whole, *partial]).all():  # the received samples hold no noise
        return Jackknifed(math.inf, math.inf, math.inf, 0.0, math.inf)
    shares = joint.counts / joint.symbols
    influences = (1 - shares) * (whole - partial)
    estimate, freedom = whole + float(influences.sum()), float(1 / (shares @ shares) - 1)
    error = math.sqrt(((influences - shares * influences.sum()) ** 2 / (1 - shares)).sum())
    margin = float(special.stdtrit(freedom, 0.975)) * error
    return Jackknifed(estimate, estimate - margin, estimate + margin, error, freedom)


def _independent(joint: Batches) -> Batches:
    """Batches that outlast the correlation. Many antennas get few, as each is costly."""
    span = Correlation(joint.excerpts - joint.mean[:, None]).span()
    needed = math.inf if span > LONGEST_LAG / 2 else _SPANS_A_BATCH * span / joint.counts[0]
    batches = len(joint.counts)
    factor = min(max(needed, batches * len(joint.mean) / 4096), batches // _LEAST_BATCHES)
    return joint.merged(math.ceil(factor))


def _range(covariance: RealArray, scales: RealArray, floor: float) -> RealArray:
    """Rows that whiten the directions whose variance exceeds round-off and the floor."""
    if floor:
        scales = np.full_like(scales, scales.max())
    variances, directions = np.linalg.eigh(covariance / np.outer(scales, scales))
    kept = variances > _ROUND_OFF * max(variances[-1], 1) + floor / scales.max() ** 2
    return (directions[:, kept] / np.sqrt(variances[kept])).T / scales
