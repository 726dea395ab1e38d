"""Rates and gains against SNR, and their spread over the draws."""

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .points import DETECTION, METRICS, OF_EACH_USER, chosen, per_point, require_columns
from .statistics import paired_gain, summarise
from .style import BITS, Look, axes_or_new, legend, looks


def plot_rates(
    frame: pd.DataFrame,
    metric: str = "value",
    *,
    objective: int | None = None,
    user: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each method's mean against SNR: analytic lines, simulated markers and 95 % bands.

    Args:
        frame: A study's results.
        metric: As in `summarise`.
        objective: Which profile or weights, if the study has several.
        user: Whose rate, for the metric ``"rate"``.
        ax: Where to draw; by default a new figure, one column wide.

    >>> from igsim import run
    >>> plot_rates(run("quickstart"), "min_rate").get_ylabel()
    'Smallest rate (bit per channel use)'
    """
    summary = summarise(_one_curve_each(frame, metric, objective, user), metric)
    ax, styles, entries = axes_or_new(ax), looks(summary["method"]), []
    for method, look in styles.items():
        rows = summary[summary["method"] == method].sort_values("snr_db")
        _curve(ax, rows, "mean", look, method, len(styles))
        ax.plot(rows["snr_db"], rows["simulated"], **look.points())
        entries.append((method, look.handle(marked=bool(rows["simulated"].notna().any()))))
    ax.set(xlabel="SNR (dB)", ylabel=f"{_name(metric, user)} {BITS}")
    ax.set_ylim(bottom=0)
    legend(ax, entries, loc="upper left")
    return ax


def plot_gain(
    frame: pd.DataFrame,
    metric: str = "value",
    *,
    baseline: str = "proper",
    objective: int | None = None,
    user: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """`paired_gain` against SNR, with 95 % bands; the other arguments are those of `plot_rates`.

    >>> from igsim import run
    >>> plot_gain(run("quickstart")).get_ylabel()
    'Gain over proper (bit per channel use)'
    """
    rows = _one_curve_each(frame, metric, objective, user)
    gains, styles = paired_gain(rows, metric, baseline=baseline), looks(rows["method"])
    if gains.empty:
        raise ValueError(f"frame has no method to compare with {baseline!r}")
    ax, entries = axes_or_new(ax), []
    ax.axhline(0, **styles.pop(baseline).line(linewidth=0.8))
    for method, look in styles.items():
        curve = gains[gains["method"] == method].sort_values("snr_db")
        _curve(ax, curve, "gain", look, method, len(styles))
        ax.plot(curve["snr_db"], curve["gain"], **look.points(mfc=look.colour, ms=2.5))
        entries.append((method, look.handle()))
    ax.set_xlabel("SNR (dB)")
    ax.set_ylabel(f"Gain over {baseline} {BITS}", parse_math=False)
    legend(ax, entries)
    return ax


def plot_spread(frame: pd.DataFrame, metric: str, ax: Axes) -> Axes:
    """Each method's distribution over the draws, for the rows of one SNR and objective."""
    points, entries = per_point(frame, metric), []
    for method, look in looks(points["method"]).items():
        values = points.loc[points["method"] == method, "analytic"].dropna()
        if len(values):
            sns.ecdfplot(x=values.to_numpy(), ax=ax, **look.line())
            entries.append((method, look.handle(marked=False)))
    ax.set(xlabel=f"{METRICS[metric]} {BITS}", ylabel="Share of draws below")
    legend(ax, entries, loc="lower right")
    return ax


def plot_users(frame: pd.DataFrame, ax: Axes) -> Axes:
    """Each user's rate as a bar under its simulated value, for one SNR and objective."""
    summary, entries = summarise(frame, "rate"), []
    styles = looks(summary["method"])
    width = 0.8 / len(styles)
    for place, (method, look) in enumerate(styles.items()):
        rows = summary[summary["method"] == method]
        positions = rows["user"] - 0.4 + (place + 0.5) * width
        bars = ax.bar(positions, rows["mean"], 0.9 * width, color=look.colour, zorder=2)
        ax.plot(positions, rows["simulated"], **look.points(color="black"), zorder=3)
        entries.append((method, bars[0]))
    ax.set(xlabel="User", ylabel=f"Rate {BITS}", ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(visible=False, axis="x")
    legend(ax, entries, loc="upper center", ncols=4, columnspacing=1, handlelength=1)
    return ax


def _one_curve_each(
    frame: pd.DataFrame, metric: str, objective: int | None, user: int | None
) -> pd.DataFrame:
    require_columns(frame, "objective", "user")
    if user is not None and metric not in OF_EACH_USER:
        raise ValueError(f"user goes with metric='rate'; {metric!r} is one number for all users")
    frame = chosen(frame, "objective", objective)
    for column in DETECTION:
        if str(metric).endswith("gmi") and column in frame and frame[column].nunique() > 1:
            raise ValueError(f"{metric!r} depends on the {column}; pass the rows of one")
    return chosen(frame, "user", user) if metric in OF_EACH_USER else frame


def _curve(ax: Axes, rows: pd.DataFrame, column: str, look: Look, label: str, curves: int) -> None:
    snr, lone = rows["snr_db"], {"marker": "_", "markersize": 12} if len(rows) == 1 else {}
    ax.plot(snr, rows[column], label=label, **look.line(**lone))
    if lone:
        ax.vlines(snr, rows["low"], rows["high"], color=look.colour, alpha=0.3, linewidth=3)
    else:
        alpha = min(0.15, 0.5 / curves)  # bands often lie on top of each other
        ax.fill_between(snr, rows["low"], rows["high"], color=look.colour, alpha=alpha, linewidth=0)


def _name(metric: str, user: int | None) -> str:
    return METRICS[metric] if user is None else f"{METRICS[metric]} of user {user}"
