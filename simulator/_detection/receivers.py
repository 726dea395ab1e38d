"""Widely linear and linear MMSE estimates of a user's real streams."""

import numpy as np

from .._common.arguments import RealArray
from .._model.rates import Reception

# Two real streams are the axes of one complex symbol if their beams differ by a factor j this well.
_QUADRATURE_COSINE = 1 - 1e-6


def mmse_filters(
    reception: Reception, receiver: str, beams: RealArray
) -> tuple[RealArray, RealArray]:
    """Rows from ``[Re y; Im y]`` to unbiased estimates of unit-variance streams, and the SINRs.

    `beams` is the real-composite precoder. A stream that does not reach the receiver gets a zero
    row and an SINR of 0.
    """
    everything, streams = np.hstack(reception), beams.shape[1]
    assumed, steering, pairing = everything, reception.wanted, np.zeros((streams, streams))
    if receiver == "linear":
        # A linear filter cannot tell y from jy, so it sees the mean of their two covariances. It
        # estimates a complex symbol as a whole: both axes have one filter and one gain.
        assumed, pairing = np.hstack([everything, _times_j(everything)]), _quadrature(beams)
        steering = steering - _times_j(steering) @ pairing
    root = np.asarray(np.linalg.qr(assumed.T, mode="r"), dtype=np.float64)
    filters = np.linalg.solve(root, np.linalg.solve(root.T, steering)).T
    responses = filters @ everything
    weights = np.eye(streams) + pairing.T**2  # the powers of a symbol's axes
    gains = weights @ responses.diagonal() / weights.sum(axis=1)
    responses[range(streams), range(streams)] -= gains
    reached = gains > 0
    filters[reached] /= gains[reached, None]
    sinrs = np.zeros(streams)
    sinrs[reached] = (gains[reached] / np.linalg.norm(responses[reached], axis=1)) ** 2
    return filters, sinrs


def _times_j(columns: RealArray) -> RealArray:
    real, imaginary = np.split(columns, 2)
    return np.vstack([-imaginary, real])


def _quadrature(beams: RealArray) -> RealArray:
    """Entry (q, i) is the real ``c`` for which ``beam q = j c * beam i``, or 0 if there is none."""
    lengths = np.linalg.norm(beams, axis=0)
    lengths[lengths == 0] = 1
    directions = beams / lengths
    cosines = directions.T @ _times_j(directions)
    return np.where(abs(cosines) > _QUADRATURE_COSINE, cosines, 0) * lengths[:, None] / lengths
