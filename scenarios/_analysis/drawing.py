"""The two kinds of curve: a mean in its band, and a probability on a logarithmic axis."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE

from .curves import Curve, Entries
from .saving import attach
from .style import key


def draw_mean(ax: Axes, curve: Curve, column: str, curves: int) -> None:
    """A line in its band from ``low`` to ``high``."""
    numbers, look = curve.numbers, curve.look
    alone = {"marker": "_", "markersize": 12} if numbers[column].count() == 1 else {}
    (line,) = ax.plot(numbers.index, numbers[column], label=curve.label, **look.line(**alone))
    attach(line, curve.label, numbers)
    known = numbers["low"].notna()
    lone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
    if lone.any():  # a band needs two neighbours
        bars = numbers[lone]
        ax.vlines(bars.index, bars["low"], bars["high"], color=look.colour, alpha=0.3, linewidth=3)
    if not alone:
        alpha = min(0.15, 0.5 / curves)  # bands often lie on top of each other
        band = (numbers.index, numbers["low"], numbers["high"])
        ax.fill_between(*band, color=look.colour, alpha=alpha, linewidth=0)


def draw_probabilities(ax: Axes, curves: Sequence[Curve]) -> Entries:
    """Each ``mean`` on a logarithmic axis; for a 0, an arrow hangs from ``high``."""
    ax.set_yscale("log")
    for label, look, numbers in curves:
        seen, limit = numbers[numbers["mean"] > 0], numbers["high"][numbers["mean"] == 0]
        style = look.points(linestyle=look.dashes, label=label)
        (line,) = ax.plot(numbers.index, numbers["mean"].where(numbers["mean"] > 0), **style)
        attach(line, label, numbers)
        ax.vlines(seen.index, seen["low"], seen["high"], color=look.colour, linewidth=0.7)
        ax.plot(limit.index, limit, **look.points(marker="_", ms=6))
        ax.vlines(limit.index, limit / 1.6, limit, color=look.colour, linewidth=0.7)
        ax.plot(
            limit.index, limit / 1.6, **look.points(marker=CARETDOWNBASE, mfc=look.colour, ms=3)
        )
    numbers = pd.concat(curve.numbers for curve in curves)
    visible = numbers["mean"].where(numbers["mean"] > 0, numbers["high"])
    ax.set_ylim(visible.min() / 4, min(1.3, 3 * visible.max()))
    arrow = key(marker=r"$\downarrow$", mew=0, linestyle="none")
    return [("none seen: upper limit", arrow)] if (numbers["mean"] == 0).any() else []
