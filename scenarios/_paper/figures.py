"""The paper's five figures."""

from collections.abc import Iterator, Mapping

import pandas as pd

from .._analysis.rate_figures import plot_rates
from .._analysis.region_figure import REGION_SIZE, plot_region
from .._analysis.saving import attach
from .._analysis.style import key, legend, looks
from .._report.page import Plate
from .claims import values

_MARKS = "Lines are the formula and markers the simulation."


def paper_plates(frames: Mapping[str, pd.DataFrame]) -> Iterator[Plate]:
    yield _ratios(frames["figure-1"])
    for name, channel in (("figure-2", "H1"), ("figure-3", "H1"), ("figure-4", "H2")):
        caption = f"The rate region of {channel} at {frames[name]['snr_db'].iloc[0]:g} dB. {_MARKS}"
        plate = Plate(name, caption, REGION_SIZE)
        plot_region(_without_grid(frames[name]), hulls=["proper", "optimal"], ax=plate.axes[0])
        yield plate
    draws = frames["figure-5"]["draw"].nunique()
    caption = f"The max-min rate: means over {draws} channels, with 95 % bands. {_MARKS}"
    plate = Plate("figure-5", caption)
    plot_rates(_without_grid(frames["figure-5"]), "min_rate", ax=plate.axes[0])
    plate.axes[0].set_ylabel("Max-min rate (bit per channel use)")
    yield plate


def _without_grid(frame: pd.DataFrame) -> pd.DataFrame:
    """The exhaustive search's curve lies under the optimum's; the claims give their distance."""
    return frame[frame["method"] != "exhaustive"]


def _ratios(frame: pd.DataFrame) -> Plate:
    table = values(frame, "draw")
    ratio, look = table["optimal"] / table["joint"], looks(["joint"])["joint"]
    plate = Plate(
        "figure-1", f"The optimum over the joint design, on {len(ratio)} channels at 0 dB."
    )
    (ax,) = plate.axes
    (dots,) = ax.plot(ratio.index, ratio, **look.points(marker="o", ms=2, mfc=look.colour, mew=0))
    attach(dots, "optimal-over-joint", ratio.to_frame("ratio"))
    ax.axhline(ratio.mean(), color="0.2", linewidth=0.8, dashes=(4, 2.5))
    ax.set(xlabel="Channel", ylabel="Optimum / joint design")
    ax.margins(y=0.1)
    legend(ax, [(f"mean {ratio.mean():.3f}", key(dashes=(4, 2.5)))], loc="upper left")
    return plate
