"""How the measured rate approaches the formula as more symbols are sent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator import Channel, Signal, Slot, simulate, symbols_needed
from simulator._common.arguments import whole_number

from .saving import attach
from .style import axes_or_new, key, legend, looks

_USERS_SHOWN = 6


def plot_estimate_error(
    channel: Channel,
    signals: Sequence[Signal] | Sequence[Slot],
    symbols: Sequence[int] | None = None,
    *,
    repeats: int = 30,
    seed: int = 0,
    ax: Axes | None = None,
    **keywords: Any,
) -> Axes:
    """Simulate runs of growing length, and plot the rates' root-mean-square error.

    Markers are measured and lines are the predicted standard error, for the first six users that
    send anything. With a wrong precoder the markers level off at its error.

    Args:
        channel: The links and the noise.
        signals: A `Signal` for each user, or a `Schedule`.
        symbols: The lengths; by default seven, from the least allowed to 1,000 times that.
        repeats: The number of independent runs of each length.
        seed: Fixes all runs.
        ax: Where to draw; by default a new figure, one column wide.
        **keywords: For `simulate`: `precoders`, `combiners`, `impairments`, `threads`.

    Returns:
        The axes, for `save_figure` or further changes. Errors are in bits per channel use.

    >>> from igsim import Channel, Signal, plot_estimate_error
    >>> plot_estimate_error(Channel([[1]]), [Signal(10)], [100, 10_000], repeats=5).get_xscale()
    'log'
    """
    repeats, seed = whole_number(repeats, "repeats", 2, 10**5), whole_number(seed, "seed")
    if symbols is None:
        symbols = lengths_from_least(channel, signals, decades=3)
    if np.ndim(symbols) != 1 or not len(symbols):
        raise ValueError(f"symbols must be a list of lengths, not {symbols!r:.60}")
    lengths = sorted({whole_number(length, "symbols", 1) for length in symbols})
    seeds = np.random.default_rng(seed).integers(2**62, size=(len(lengths), repeats)).tolist()
    keywords.setdefault("progress", False)
    measured, predicted = [], []
    for length, row in zip(lengths, seeds, strict=True):
        runs = [simulate(channel, signals, length, each, **keywords).rate_columns for each in row]
        deviations = [run["estimate"] - run["analytic"] for run in runs]
        measured.append(np.sqrt(np.mean(np.square(deviations), axis=0)))
        predicted.append(runs[0]["standard_error"])
    active = np.flatnonzero(np.min(measured, axis=0) > 0)[:_USERS_SHOWN].tolist()
    if not active:
        raise ValueError("no user sends anything, so there is no rate to estimate")

    ax, entries = axes_or_new(ax), []
    for user, look in looks(active).items():
        errors = pd.DataFrame(
            {"rms": np.array(measured)[:, user], "predicted": np.array(predicted)[:, user]},
            pd.Index(lengths, name="symbols"),
        )
        expected = errors["predicted"].replace(0, np.nan)
        ax.plot(lengths, expected, **look.line(linewidth=0.8, linestyle="-"))
        (line,) = ax.plot(lengths, errors["rms"], label=f"user {user}", **look.points())
        attach(line, f"user {user}", errors)
        entries.append((f"user {user}", look.handle(linestyle="none")))
    ax.set(xscale="log", yscale="log", xlabel="Symbols", ylabel="RMS error of the rate (bit)")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    legend(ax, [*entries, ("predicted", key())])
    return ax


def lengths_from_least(
    channel: Channel, signals: Sequence[Signal] | Sequence[Slot], decades: float
) -> list[int]:
    least = symbols_needed(channel, signals, precision=1e6)
    return [round(least * factor) for factor in np.logspace(0, decades, 7)]
