"""The rate region of two users."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator._common.arguments import unknown
from simulator._common.hull import time_sharing_hull

from .points import chosen, each_once, require_columns
from .style import BITS, axes_or_new, key, legend, looks

_MARKERS_SHOWN = 12
_DASHES = (0, (4, 2.5))
_PAIR = ["rate_0", "rate_1"]
REGION_SIZE = (3.5, 3.0)


def plot_region(
    frame: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    snr_db: float | None = None,
    draw: int | None = None,
    hulls: bool | Collection[str] = True,
    ax: Axes | None = None,
) -> Axes:
    """Each method's boundary, the hull that time sharing reaches, and some simulated pairs.

    Args:
        frame: The results of a two-user study with several profiles or weights; or a frame from
            `rate_region`, or a dict of such frames by label.
        snr_db: Which SNR, if the study has several.
        draw: Which channel. By default each objective's rate pair is averaged over the draws.
        hulls: Whether to draw the hulls, as dashed lines; or the methods for which to.
        ax: Where to draw; by default a new figure, one column wide.

    >>> from igsim import Channel, rate_region
    >>> region = rate_region(Channel([[1, 1], [1, 1]]), power=3, method="proper", points=5)
    >>> plot_region({"proper": region}).get_xlabel()
    'Rate of user 0 (bit per channel use)'
    """
    if isinstance(frame, pd.DataFrame) and "rate_0" in frame:
        frame = {"boundary": frame}
    regions = frame if isinstance(frame, Mapping) else boundaries(frame, snr_db, draw)
    for region in regions.values():
        require_columns(region, *_PAIR)
    hulled = _hulled(hulls, list(regions))
    ax, entries = axes_or_new(ax, REGION_SIZE), []
    for place, (label, look) in enumerate(looks(regions).items()):
        region = regions[label]
        pairs = region[_PAIR].to_numpy()
        ax.plot(*pairs.T, label=label, **look.line())
        if label in hulled and len(known := pairs[np.isfinite(pairs).all(axis=1)]):
            dashed = look.line(linestyle=_DASHES, linewidth=0.7)
            ax.plot(*time_sharing_hull(known).T, zorder=1.8, **dashed)
        estimates = region.reindex(columns=["estimate_0", "estimate_1"]).dropna().to_numpy()
        # Staggered, so that methods with the same boundary do not hide each other.
        step = max(1, len(estimates) // _MARKERS_SHOWN)
        ax.plot(*estimates[place % step :: step].T, **look.points())
        entries.append((label, look.handle(marked=len(estimates) > 0)))
    if hulled:
        entries.append(("time sharing", key(linestyle=_DASHES)))
    ax.set(xlabel=f"Rate of user 0 {BITS}", ylabel=f"Rate of user 1 {BITS}")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    legend(ax, entries, loc="lower left")
    return ax


def _hulled(hulls: bool | Collection[str], labels: list[str]) -> list[str]:
    if not isinstance(hulls, Collection):
        return labels if hulls else []
    wanted = [hulls] if isinstance(hulls, str) else list(hulls)
    for label in wanted:
        if label not in labels:
            raise unknown("method in hulls", label, map(str, labels))
    return wanted


def boundaries(
    frame: pd.DataFrame, snr_db: float | None = None, draw: int | None = None
) -> dict[str, pd.DataFrame]:
    """For each method, a row an objective, in order from the `rate_1` axis to the `rate_0` axis."""
    require_columns(frame, "snr_db", "draw", "method", "objective", "objective_kind", "user")
    require_columns(frame, "coefficient", "rate", "rate_estimate")
    frame = chosen(frame, "snr_db", snr_db)
    frame = frame if draw is None else chosen(frame, "draw", draw)
    if (users := sorted(frame["user"].unique().tolist())) != [0, 1]:
        raise ValueError(f"a rate region needs the users 0 and 1, but frame has {users}")
    if frame["objective"].nunique() < 2:
        raise ValueError("a rate region needs several objectives; give the scenario region = 41")
    methods = each_once(frame, ["method", "objective"]).groupby("method", sort=False, observed=True)
    return {str(method): _boundary(rows) for method, rows in methods}


def _boundary(rows: pd.DataFrame) -> pd.DataFrame:
    columns = ["coefficient", "rate", "rate_estimate"]
    wide = rows.pivot(index=["objective", "draw"], columns="user", values=columns)
    coefficients, pairs, estimates = (wide[name].to_numpy(float) for name in columns)
    shares = coefficients[:, 0] / coefficients.sum(axis=1)
    if (rows["objective_kind"] == "profile").all():
        pairs = pairs * (coefficients > 0)
        for draw in wide.groupby("draw").indices.values():
            pairs[draw] = _along_profiles(pairs[draw], coefficients[draw])
    table = pd.DataFrame(
        np.hstack([pairs, estimates]), columns=[*_PAIR, "estimate_0", "estimate_1"]
    )
    return table.groupby(shares).mean()


def _along_profiles(pairs: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """How far one channel's designs reach along each profile, since a user can give up rate.

    As in `rate_region`, a design's surplus is kept only by the profile nearest to its pair.
    """
    shares, own = profiles[:, 0], _value(pairs, profiles)
    front = pairs[pairs.sum(axis=1) > 0]
    if not len(front):
        return pairs
    front = front[np.lexsort(-front.T)]
    front = front[front[:, 0] >= np.maximum.accumulate(front[:, 0])]
    after = np.searchsorted(front[:, 0] / front.sum(axis=1), shares)
    neighbours = front.take([after - 1, after], axis=0, mode="clip")
    reach = np.maximum(own, _value(neighbours, profiles).max(axis=0))
    swept = np.sort(shares)
    with np.errstate(invalid="ignore"):
        nearest = np.searchsorted((swept[1:] + swept[:-1]) / 2, pairs[:, 0] / pairs.sum(axis=1))
    kept = (swept[nearest] == shares) & (own >= reach * (1 - 1e-6))
    return np.where(kept[:, None], pairs, reach[:, None] * profiles)


def _value(pairs: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(profiles > 0, pairs / profiles, np.inf).min(axis=-1)
