"""The rate region of two users: its boundary, and what time sharing adds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simulator import Channel
from simulator._common.arguments import RealArray, whole_number
from simulator._common.hull import time_sharing_hull

from .._methods.registry import all_methods
from .solve import solve

if TYPE_CHECKING:
    import pandas as pd

_MAX_POINTS = 100_000
_ROUND_OFF = 1e-9  # of each user's largest rate


def rate_region(
    channel: Channel, power: ArrayLike, method: str = "auto", points: int = 41, **options: Any
) -> pd.DataFrame:
    """Trace the boundary of the rate pairs that a method reaches for two users.

    Each row solves for the profile ``(profile_0, 1 - profile_0)`` and holds the pair
    ``design.value * profile``. A design may give one user more than its share; that surplus is
    kept only in the row whose profile is nearest to the design's rates. So corners are exact, and
    the rows run in order from the `rate_1` axis to the `rate_0` axis. A method that takes only
    weights gets the same numbers as weights, and its rows hold the designs' rates.

    Args:
        channel: A channel of two users, with any antennas that the method supports.
        power: As for `solve`.
        method: As for `solve`.
        points: The number of evenly spaced profiles, both end points included.
        **options: `seed` and the method's options.

    Returns:
        A row for each profile: `profile_0`, `rate_0`, `rate_1`, `on_hull` (no time sharing among
        the rows gives both users more) and the design's `status`.

    >>> rate_region(Channel([[1, 1], [1, 1]]), power=3, method="proper", points=3).round(3)
       profile_0  rate_0  rate_1  on_hull   status
    0        0.0   0.000   2.000     True  optimal
    1        0.5   0.807   0.807    False  optimal
    2        1.0   2.000   0.000     True  optimal
    """
    import pandas as pd

    if not isinstance(channel, Channel):
        raise ValueError(f"channel must be a Channel, not {type(channel).__name__}")
    if channel.users != 2:
        raise ValueError(f"a rate region needs two users, but the channel has {channel.users}")
    for objective in ("profile", "weights"):
        if objective in options:
            raise ValueError(f"rate_region sweeps the objective itself; leave out {objective}")
    shares = np.linspace(0, 1, whole_number(points, "points", least=2, most=_MAX_POINTS))
    known = all_methods().get(str(method))
    objective = "weights" if known and "profile" not in known.objectives else "profile"

    pairs, statuses = np.empty((len(shares), 2)), []
    for row, share in enumerate(shares):
        profile = np.array([share, 1 - share])
        options[objective] = profile
        design = solve(channel, power, method, **options)
        pair = design.rates * (profile > 0)
        off_profile = abs(pair[0] - share * pair.sum()) > shares[1] / 2 * pair.sum()
        pairs[row] = design.value * profile if objective == "profile" and off_profile else pair
        statuses.append(design.status)
    return pd.DataFrame(
        {
            "profile_0": shares,
            "rate_0": pairs[:, 0],
            "rate_1": pairs[:, 1],
            "on_hull": _on_hull(pairs),
            "status": statuses,
        }
    )


def _on_hull(pairs: RealArray) -> np.ndarray:
    corners = time_sharing_hull(pairs)
    x, y = (pairs + _ROUND_OFF * pairs.max(axis=0)).T
    # The last edge may be vertical, which interpolation cannot take.
    _, upper = np.unique(corners[:, 0], return_index=True)
    return (x >= corners[-1, 0]) | (y >= np.interp(x, *corners[upper].T))
