"""What all figures share: one column's width, and a look for each method that survives print."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

COLUMN = (3.5, 2.75)  # inches, in a two-column journal
BITS = "(bit per channel use)"
GREY = "0.35"

_RC = sns.axes_style("ticks") | {
    "font.size": 8,
    "font.family": "DejaVu Sans",
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
}
_SAFE = sns.color_palette("colorblind")
_COLOURS = [*(_SAFE[i] for i in (0, 3, 2)), "#42275f", *(_SAFE[i] for i in (4, 1, 9, 7, 5, 8))]
_MARKERS = "os^Dv<+x>p"
_PLACES = {
    "proper": 0,
    "optimal": 1,
    "auto": 1,
    "separate": 2,
    "joint": 3,
    "wmmse": 3,
    "rank1": 4,
    "rank1-zf": 5,
    "exhaustive": 6,
    "tdma": 7,
}


class Look(NamedTuple):
    colour: Any
    marker: str

    def line(self, **changes: Any) -> dict[str, Any]:
        return {"color": self.colour, "linewidth": 1.1} | changes

    def points(self, **changes: Any) -> dict[str, Any]:
        hollow = {"marker": self.marker, "ms": 4, "mfc": "none", "mew": 0.8, "linestyle": "none"}
        return self.line(**hollow | changes)

    def handle(self, marked: bool = True, linestyle: Any = "-") -> Line2D:
        return Line2D([], [], **self.points(linestyle=linestyle, marker=self.marker * marked))


def looks(labels: Iterable[Any]) -> dict[Any, Look]:
    """A method keeps its colour and marker from figure to figure; other labels take free ones."""
    places: dict[Any, int] = {}
    labels = list(dict.fromkeys(labels))
    for label in labels:
        if label in _PLACES and _PLACES[label] not in places.values():
            places[label] = _PLACES[label]
    free = (place for place in itertools.count() if place not in places.values())
    for label in labels:
        places[label] = places[label] if label in places else next(free)
    count = len(_COLOURS)
    return {
        label: Look(_COLOURS[place % count], _MARKERS[(place + place // count) % count])
        for label, place in ((label, places[label]) for label in labels)
    }


def panels(figure: Figure, rows: int = 1, columns: int = 1) -> list[Axes]:
    """Axes in the house style; the user's global settings stay as they are."""
    with mpl.rc_context(_RC):
        grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in grid:
        ax.tick_params(which="both", labelsize=7, width=0.6)
        ax.tick_params(which="major", length=2.5, grid_color="0.92", grid_linewidth=0.5)
        ax.tick_params(which="minor", length=1.5)
    return grid


def axes_or_new(ax: Axes | None, size: tuple[float, float] = COLUMN) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return panels(plt.figure(figsize=size, dpi=150, layout="constrained"))[0]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize=ax.xaxis.label.get_fontsize())


def legend(ax: Axes, entries: Sequence[tuple[Any, Artist]], **placement: Any) -> None:
    """Labels may be a user's own, so a dollar sign in them is no formula."""
    size = float(ax.xaxis.label.get_fontsize()) - 1.5
    labels = [str(label).replace("$", r"\$") for label, _ in entries]
    labels = [label if len(label) <= 40 else label[:39] + "…" for label in labels]
    options: dict[str, Any] = {"edgecolor": "none", "labelspacing": 0.3, "borderpad": 0.3}
    options |= {"fontsize": size, "ncols": 1 + len(entries) // 13, **placement}
    ax.legend([handle for _, handle in entries], labels, **options).set_in_layout(False)


def key(**style: Any) -> Line2D:
    """A legend's sample of a kind of line or marker, in no method's colour."""
    return Line2D([], [], color=GREY, linewidth=0.8, **style)
