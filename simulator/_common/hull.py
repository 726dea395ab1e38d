"""The convex hull of rate pairs."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import RealArray, numeric


def time_sharing_hull(points: ArrayLike) -> RealArray:
    """The corners of the region that time sharing among ``(n, 2)`` rate pairs reaches.

    They run from the `rate_1` axis to the `rate_0` axis, since a user can always give up rate.

    >>> time_sharing_hull([[1, 3], [2, 1], [4, 1]])
    array([[0., 3.],
           [1., 3.],
           [4., 1.],
           [4., 0.]])
    """
    pairs = numeric(points, "points")
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"points must have shape (n, 2), not {pairs.shape}")
    if np.iscomplexobj(pairs) or not (np.isfinite(pairs) & (pairs >= 0)).all():
        raise ValueError("points must be finite, real and non-negative rates")
    pairs = pairs.astype(float)
    widest, highest = pairs.max(axis=0).tolist()
    ordered = sorted(
        {(0.0, highest), *map(tuple, pairs.tolist()), (widest, 0.0)}, key=lambda p: (p[0], -p[1])
    )
    # Andrew's monotone chain. Unlike Qhull, it takes collinear points and a single one.
    corners: list[tuple[float, float]] = []
    for x, y in ordered:
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            corners.pop()
        corners.append((x, y))
    return np.array(corners)
