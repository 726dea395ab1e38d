"""Widely linear and linear MMSE estimates of a user's real streams."""

import numpy as np

from .._common.arguments import RealArray
from .._model.rates import Reception


def mmse_filters(reception: Reception, receiver: str) -> tuple[RealArray, RealArray]:
    """Rows from ``[Re y; Im y]`` to unbiased estimates of unit-variance streams, and the SINRs.

    A stream that does not reach the receiver gets a zero row and an SINR of 0.
    """
    streams = reception.wanted.shape[1]
    everything = np.hstack(reception)
    assumed = everything
    if receiver == "linear":
        # A linear filter cannot tell y from jy, so it sees the mean of their two covariances.
        real, imaginary = np.split(everything, 2)
        assumed = np.hstack([everything, np.vstack([-imaginary, real])])
    root = np.asarray(np.linalg.qr(assumed.T, mode="r"), dtype=np.float64)
    filters = np.linalg.solve(root, np.linalg.solve(root.T, reception.wanted)).T
    responses = filters @ everything
    gains = responses.diagonal().copy()
    responses[range(streams), range(streams)] = 0
    reached = gains > 0
    filters[reached] /= gains[reached, None]
    sinrs = np.zeros(streams)
    sinrs[reached] = (gains[reached] / np.linalg.norm(responses[reached], axis=1)) ** 2
    return filters, sinrs
