"""The figures in a study's report: those that its sweeps support."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._analysis.error_rate_figure import plot_error_rates
from .._analysis.points import has_error_rates
from .._analysis.rate_figures import plot_gain, plot_rates, plot_spread, plot_users
from .._analysis.region_figure import REGION_SIZE, plot_region
from .._formats.text import PathLike
from .._schema.scenario import Scenario
from .page import Plate
from .point_figures import point_plates
from .study_tables import has_baseline, main_metric

_MOST_REGIONS = 4


def study_plates(folder: PathLike, scenario: Scenario, frame: pd.DataFrame) -> Iterator[Plate]:
    solved = frame[frame["status"] != "error"]
    if solved.empty:
        return
    if frame["user"].nunique() == 2 and frame["objective"].nunique() > 2:
        yield from _regions(frame)
    # Of several objectives, the one that treats the users most alike.
    objective = solved.groupby("objective")["coefficient"].std(ddof=0).idxmin()
    rows = frame[frame["objective"] == objective]
    aim = _aim(rows)
    if rows["snr_db"].nunique() > 1:
        yield from _against_snr(rows, aim)
    if has_error_rates(rows):
        plate = Plate("error-rates", f"Users and draws pooled, for {aim}, with 95 % intervals.")
        plot_error_rates(rows, ax=plate.axes[0])
        yield plate
    snrs = np.sort(solved["snr_db"][solved["objective"] == objective].unique())
    rows = rows[rows["snr_db"] == snrs[len(snrs) // 2]]
    yield from _at_one_snr(rows, f"{rows['snr_db'].iloc[0]:g} dB, for {aim}")
    yield from point_plates(folder, scenario, rows[rows["status"] != "error"])


def _aim(rows: pd.DataFrame) -> str:
    coefficients = [f"{value:.3g}" for value in rows.groupby("user")["coefficient"].first()]
    kind = rows["objective_kind"].iloc[0]
    if len(set(coefficients)) == 1:
        return "the max-min design" if kind == "profile" else "the sum-rate design"
    return f"the {kind} ({', '.join(coefficients)})"


def _regions(frame: pd.DataFrame) -> Iterator[Plate]:
    objectives = frame.groupby("snr_db")["objective"].nunique()
    snrs, draws = objectives.index[objectives > 1], frame["draw"].nunique()
    averaged = f", averaged over {draws:,} channels" * (draws > 1)
    spread = np.linspace(0, len(snrs) - 1, min(len(snrs), _MOST_REGIONS)).round().astype(int)
    for snr in snrs[spread]:
        caption = f"Rate pairs at {snr:g} dB{averaged}. {_marks(frame)}"
        plate = Plate(f"region-{snr:g}dB", caption, REGION_SIZE)
        plot_region(frame, snr_db=snr, ax=plate.axes[0])
        yield plate


def _against_snr(rows: pd.DataFrame, aim: str) -> Iterator[Plate]:
    metric, draws = main_metric(rows), rows["draw"].nunique()
    over = f"Means over {draws:,} channels with 95 % bands" if draws > 1 else "One channel"
    plate = Plate("rates", f"{over}, for {aim}. {_marks(rows)}")
    plot_rates(rows, metric, ax=plate.axes[0])
    yield plate
    if has_baseline(rows):
        plate = Plate("gain", f"{over}: each method's result less that of proper on the same draw.")
        plot_gain(rows, metric, ax=plate.axes[0])
        yield plate


def _at_one_snr(rows: pd.DataFrame, where: str) -> Iterator[Plate]:
    plate = Plate("users", f"Each user's mean rate at {where}. {_marks(rows, 'Bars')}")
    plot_users(rows, plate.axes[0])
    yield plate
    if rows["draw"].nunique() > 1:
        plate = Plate("distribution", f"The spread over the channels at {where}.")
        plot_spread(rows, main_metric(rows), plate.axes[0])
        yield plate


def _marks(rows: pd.DataFrame, shapes: str = "Lines") -> str:
    return f"{shapes} are the formula and markers the simulation." * bool(rows["symbols"].any())
