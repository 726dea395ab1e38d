"""The Gaussian mutual information between a recording's transmitted and received samples."""

import math

import numpy as np
from scipy import special

from .._common.composite import NULL_THRESHOLD
from .._statistics.information import estimate_information
from .batches import Batches


def jackknifed_information(joint: Batches, sent_rows: int, step: float) -> tuple[float, ...]:
    """The estimate in bits and its 95 % limits, by leaving out one batch at a time.

    The formulas for the bias and the variance that `simulate` uses hold for white Gaussian samples
    only. Directions that hold nothing but round-off or quantisation noise are left out.
    """
    covariance = joint.covariance
    sent = _range(covariance[:sent_rows, :sent_rows], NULL_THRESHOLD, step**2 / 4)
    received = _range(covariance[sent_rows:, sent_rows:], 1e-13, 0)
    p, basis = len(sent), np.zeros((len(sent) + len(received), len(covariance)))
    if not p * len(received):
        return 0.0, 0.0, 0.0
    basis[:p, :sent_rows], basis[p:, sent_rows:] = sent, received
    products = joint.mapped(basis).centred_products()
    total = products.sum(axis=0)

    def bits(moments: np.ndarray) -> float:
        blocks = moments[:p, :p], moments[:p, p:], moments[p:, p:]
        return float(estimate_information(*blocks, joint.symbols).modes.sum()) / math.log(2)

    whole, partial = bits(total), np.array([bits(total - batch) for batch in products])
    if not np.isfinite(partial).all():  # the received samples hold no noise
        return math.inf, math.inf, math.inf
    shares = joint.counts / joint.symbols
    influences = (1 - shares) * (whole - partial)
    estimate = whole + influences.sum()
    error = math.sqrt(((influences - shares * influences.sum()) ** 2 / (1 - shares)).sum())
    margin = float(special.stdtrit(joint.freedom, 0.975)) * error
    return float(estimate), float(estimate - margin), float(estimate + margin)


def _range(covariance: np.ndarray, share: float, floor: float) -> np.ndarray:
    """Rows that whiten the directions whose variance exceeds a share of the largest and a floor."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > share * variances[-1] + floor
    return (directions[:, kept] / np.sqrt(variances[kept])).T
