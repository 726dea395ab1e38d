"""The figures in a study's report: those that its sweeps support."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._analysis.columns import describe, grouped, has_values, swept, unpaired, varying
from .._analysis.distribution_figures import plot_distribution, plot_outage
from .._analysis.error_rate_figure import plot_error_rates
from .._analysis.metrics import main_metric
from .._analysis.points import is_infeasible
from .._analysis.rate_figures import plot_gain, plot_rates, plot_users
from .._analysis.region_figure import REGION_SIZE, plot_region
from .._formats.text import PathLike
from .._store.manifest import Manifest
from .page import Plate
from .point_figures import point_plates
from .study_tables import beside_proper, goodput_metric

_MOST_REGIONS = _MOST_SWEEPS = 4
_AIMS = {"power": "least-power", "efficiency": "most efficient", "fairness": "proportionally fair"}


def study_plates(folder: PathLike, manifest: Manifest, frame: pd.DataFrame) -> Iterator[Plate]:
    """Each figure varies one key, and holds the others at their middle values."""
    computed = frame[frame["status"] != "error"]
    if computed.empty:
        return
    sweeps = varying(frame, swept(frame))
    rows, place = _middle(frame, sweeps)
    if rows["user"].nunique() == 2 and rows["objective"].nunique() > 2 and not unpaired(rows):
        yield from _regions(rows, place)
    # Of several objectives, the one that treats the users most alike.
    objective = computed.groupby("objective")["coefficient"].std(ddof=0).idxmin()
    frame = frame[frame["objective"] == objective]
    rows, place = _middle(frame, sweeps)
    if rows["snr_db"].nunique() > 1:
        yield from _against(rows, "snr_db", "", place)
    if rows["snr_db"].nunique() > 1 or not sweeps:
        yield from _error_rates(rows, "snr_db", "", place)
    for x in sweeps[:_MOST_SWEEPS]:
        # A swept power limit or noise sets the SNR.
        snr = ["snr_db"] * bool(grouped(frame, [x])["snr_db"].nunique().max() > 1)
        rows, place = _middle(frame, [*(key for key in sweeps if key != x), *snr])
        if rows[x].nunique() > 1:
            yield from _against(rows, x, f"-{x}", place)
            yield from _error_rates(rows, x, f"-{x}", place)
    rows, place = _middle(frame, [*sweeps, "snr_db"])
    if has_values(rows, "rate"):
        yield from _at_one_point(rows, place)
        yield from point_plates(folder, manifest, rows.dropna(subset="rate"))


def _middle(frame: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, str]:
    """The rows at each key's middle value among those with a design, and that place in words."""
    place = []
    for key in keys:
        solved = frame.dropna(subset="rate") if has_values(frame, "rate") else frame
        values = solved[key].unique()
        values = np.sort(values) if pd.api.types.is_numeric_dtype(values) else values
        place.append((key, value := values[len(values) // 2]))
        frame = frame[frame[key].isin([value])]
    return frame, f" at {describe(place)}" * bool(place)


def _aim(rows: pd.DataFrame) -> str:
    if unpaired(rows) or rows["objective_kind"].nunique() > 1:
        return "designs with different aims"
    first = rows[rows["point"] == rows["point"].iloc[0]]
    kind = first["objective_kind"].iloc[0]
    if kind in _AIMS:
        return f"the {_AIMS[kind]} design"
    if first["coefficient"].nunique() == 1:
        return "the max-min design" if kind == "profile" else "the sum-rate design"
    return f"the {kind} ({', '.join(f'{value:.3g}' for value in first['coefficient'])})"


def _regions(frame: pd.DataFrame, place: str) -> Iterator[Plate]:
    objectives = frame.groupby("snr_db")["objective"].nunique()
    snrs, draws = objectives.index[objectives > 1], frame["draw"].nunique()
    averaged = f", averaged over {draws:,} channels" * (draws > 1)
    spread = np.linspace(0, len(snrs) - 1, min(len(snrs), _MOST_REGIONS)).round().astype(int)
    for snr in snrs[spread]:
        caption = f"Rate pairs for {snr:g} dB{place}{averaged}. {_marks(frame)}"
        plate = Plate(f"region-{snr:g}dB", caption, REGION_SIZE)
        plot_region(frame, snr_db=snr, ax=plate.axes[0])
        yield plate


def _against(rows: pd.DataFrame, x: str, suffix: str, place: str) -> Iterator[Plate]:
    metric, draws, by = main_metric(rows), rows["draw"].nunique(), unpaired(rows)
    some = "the feasible ones among " * bool(is_infeasible(rows, ["point"]).any())
    over = f"Means over {some}{draws:,} channels with 95 % bands" if draws > 1 else "One channel"
    over += f"{place}, for {_aim(rows)}"
    if has_values(rows, "rate"):
        plate = Plate(f"rates{suffix}", f"{over}. {_marks(rows)}")
        plot_rates(rows, metric, x=x, by=by, ax=plate.axes[0])
        yield plate
        if len(compared := beside_proper(rows)):
            plate = Plate(f"gain{suffix}", f"{over}: each method against proper on the same draw.")
            plot_gain(compared, metric, x=x, ax=plate.axes[0])
            yield plate
    if is_infeasible(rows, ["point"]).any():
        plate = Plate(f"infeasible{suffix}", f"The share of infeasible draws{place}.")
        plot_outage(rows, metric, x=x, by=by, ax=plate.axes[0])
        yield plate
    if has_values(rows, "goodput"):
        plate = Plate(f"goodput{suffix}", f"{over}: what the coded links deliver.")
        by = [*by, *varying(rows, ["modulation", "receiver"])]
        plot_rates(rows, goodput_metric(rows), x=x, by=by, ax=plate.axes[0])
        yield plate


def _error_rates(rows: pd.DataFrame, x: str, suffix: str, place: str) -> Iterator[Plate]:
    for name, metric in (("error-rates", "ber"), ("block-error-rates", "bler")):
        if has_values(rows, metric):
            caption = f"Users and draws pooled{place}, for {_aim(rows)}, with 95 % intervals."
            plate = Plate(name + suffix, caption)
            plot_error_rates(rows, metric, x=x, by=unpaired(rows), ax=plate.axes[0])
            yield plate


def _at_one_point(rows: pd.DataFrame, place: str) -> Iterator[Plate]:
    place += f", for {_aim(rows)}"
    plate = Plate("users", f"Each user's mean rate{place}. {_marks(rows, 'Bars')}")
    plot_users(rows, unpaired(rows), plate.axes[0])
    yield plate
    if rows["draw"].nunique() > 1:
        plate = Plate("distribution", f"The spread over the channels{place}.")
        plot_distribution(rows, main_metric(rows), by=unpaired(rows), ax=plate.axes[0])
        yield plate


def _marks(rows: pd.DataFrame, shapes: str = "Lines") -> str:
    return f"{shapes} are the formula and markers the simulation." * bool(rows["symbols"].any())
