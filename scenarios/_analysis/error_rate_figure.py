"""Bit and symbol error rates against SNR."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE

from simulator._common.arguments import unknown
from simulator._common.choices import levels_of

from .points import DETECTION, chosen, each_once, has_error_rates, require_columns
from .statistics import t_margin
from .style import axes_or_new, key, legend, looks

_NAMES = {"ber": "Bit error rate", "ser": "Symbol error rate"}
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (2, 3.5)))
_CURVE = ["method", *DETECTION]


def plot_error_rates(
    frame: pd.DataFrame,
    metric: str = "ber",
    *,
    objective: int | None = None,
    user: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A curve against SNR for each method, modulation and receiver, with 95 % intervals.

    Where no error was seen, an arrow hangs from the upper limit. A maximally improper signal
    carries half the bits, so the legend gives each method's real streams for each user.

    Args:
        frame: The results of a study with ``modulations``.
        metric: ``"ber"`` or ``"ser"``.
        objective: Which profile or weights, if the study has several.
        user: Whose errors. By default the users are pooled, by the bits or symbols they send.
        ax: Where to draw; by default a new figure, one column wide.

    >>> from igsim import run
    >>> keys = {"snr_db": [0, 6], "methods": "tdma", "modulations": "qpsk", "symbols": 1000}
    >>> plot_error_rates(run(keys | {"channel": {"matrix": [[1]]}})).get_ylabel()
    'Bit error rate'
    """
    curves = error_curves(frame, metric, objective, user)
    ax, styles = axes_or_new(ax), looks(curves["method"])
    kinds = list(dict.fromkeys(zip(curves["modulation"], curves["receiver"], strict=True)))
    dashes = dict(zip(kinds, itertools.cycle(_DASHES)))
    ax.set(yscale="log", xlabel="SNR (dB)", ylabel=_NAMES[metric])
    for (method, *kind), rows in curves.groupby(_CURVE, sort=False, observed=True):
        look, seen, unseen = styles[method], rows[rows["mean"] > 0], rows[rows["mean"] == 0]
        line = look.points(linestyle=dashes[tuple(kind)], label=", ".join([method, *kind]))
        ax.plot(rows["snr_db"], rows["mean"].where(rows["mean"] > 0), **line)
        ax.vlines(seen["snr_db"], seen["low"], seen["high"], color=look.colour, linewidth=0.7)
        snr, limit = unseen["snr_db"], unseen["high"]
        ax.plot(snr, limit, **look.points(marker="_", ms=6))
        ax.vlines(snr, limit / 1.6, limit, color=look.colour, linewidth=0.7)
        ax.plot(snr, limit / 1.6, **look.points(marker=CARETDOWNBASE, mfc=look.colour, ms=3))
    shown = curves["mean"].where(curves["mean"] > 0, curves["high"])
    ax.set_ylim(shown.min() / 4, min(1, 3 * shown.max()))

    streams = curves.groupby("method", observed=True)["streams"]
    entries = [(_labelled(m, streams.get_group(m)), look.handle()) for m, look in styles.items()]
    entries += [(", ".join(kind), key(linestyle=dashes[kind])) for kind in kinds]
    if (curves["mean"] == 0).any():
        entries.append(
            ("no error: upper limit", key(marker=r"$\downarrow$", mew=0, linestyle="none"))
        )
    legend(ax, entries, handlelength=2.6)
    return ax


def error_curves(
    frame: pd.DataFrame, metric: str = "ber", objective: int | None = None, user: int | None = None
) -> pd.DataFrame:
    """``mean``, ``low``, ``high`` and ``streams`` for each curve and SNR.

    One channel keeps the simulator's intervals, averaged over the users. Several get Student's t
    interval over the draws, widened to the simulator's where that is wider.
    """
    if metric not in _NAMES:
        raise unknown("metric", metric, _NAMES)
    measured = {metric: "mean", f"{metric}_low": "low", f"{metric}_high": "high"}
    keys = [*_CURVE, "snr_db"]
    require_columns(frame, *keys, *measured, "objective", "draw", "user", "bits_per_symbol")
    frame = each_once(chosen(frame, "objective", objective), keys)
    frame = frame if user is None else chosen(frame, "user", user)
    if not has_error_rates(frame):
        raise ValueError('frame has no error rates; give the scenario modulations = ["qpsk"]')
    frame = frame[frame[metric].notna()]
    weight = frame["bits_per_symbol"] if metric == "ber" else pd.Series(1.0, frame.index)
    sums = frame[list(measured)].rename(columns=measured).mul(weight, axis=0)
    sums = sums.assign(weight=weight, streams=_streams(frame), users=1).join(frame[[*keys, "draw"]])
    draws = sums.groupby([*keys, "draw"], sort=False, observed=True).sum()
    totals = draws.groupby(keys, sort=False, observed=True).transform("sum")
    draws["residual"] = draws["mean"] - totals["mean"] / totals["weight"] * draws["weight"]
    groups = draws.groupby(keys, sort=False, observed=True)
    means = groups.mean()
    curves = means[["mean", "low", "high"]].div(means["weight"], axis=0)
    margin = t_margin(groups["residual"].std(), groups.size(), 0.95) / means["weight"]
    curves["low"] = np.fmin(curves["low"], curves["mean"] - margin).clip(lower=0)
    curves["high"] = np.fmax(curves["high"], curves["mean"] + margin).clip(upper=1)
    curves["streams"] = means["streams"] / means["users"]
    return curves.reset_index().sort_values("snr_db", kind="stable")


def _streams(frame: pd.DataFrame) -> pd.Series:
    bits = {name: np.log2(levels_of(name)) for name in frame["modulation"].unique()}
    return frame["bits_per_symbol"] / frame["modulation"].map(bits).astype(float)


def _labelled(method: str, streams: pd.Series) -> str:
    span = " to ".join(
        dict.fromkeys(f"{round(end, 1):g}" for end in (streams.min(), streams.max()))
    )
    return f"{method} ({span} stream{'' if span == '1' else 's'})"
