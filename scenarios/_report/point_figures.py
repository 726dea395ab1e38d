"""A close look at one of a study's designs, simulated afresh for the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulator import Impairments, Precoder, simulate, symbols_needed, waveforms
from solvers import Design

from .._analysis.estimate_figure import lengths_from_least, plot_estimate_error
from .._analysis.iq_figure import plot_iq
from .._analysis.style import title
from .._formats.text import PathLike
from .._store.manifest import Manifest
from .._store.reading import load_design
from .page import Plate

_SAMPLES = 2000
_WORK = 10**8  # channel coefficients times symbols in the longest run, so that reports stay quick
_MOST_CHECKED = 64  # users times slots, each of which has its own checks in every run


def point_plates(folder: PathLike, manifest: Manifest, rows: pd.DataFrame) -> Iterator[Plate]:
    """For the best design on the first channel among these solved rows."""
    rows = rows[rows["draw"] == rows["draw"].min()]
    least = rows["objective_kind"] == "power"
    row = rows.loc[rows["value"].mask(least, -rows["value"]).idxmax()]
    scenario = manifest.scenario_of(row["point"])
    if not rows["rate"][rows["point"] == row["point"]].any():
        return
    design = load_design(folder, point=row["point"])
    channel, impairments = design.channel, scenario.impairments.hardware(design.channel.users)
    which = f"{row['label']} on draw {row['draw']} at {row['snr_db']:g} dB"

    size = sum(channel.receive_antennas) * sum(channel.transmit_antennas)
    (fewest, *_) = lengths_from_least(channel, design.slots, decades=0)
    decades = float(np.clip(np.log10(_WORK / size / fewest), 0, 3))
    if decades >= 1 and channel.users * len(design.slots) <= _MOST_CHECKED:
        caption = f"The measured rate's error in 30 runs of each length, for {which}."
        plate = Plate("estimate-error", caption)
        lengths = lengths_from_least(channel, design.slots, decades)
        plot_estimate_error(
            channel,
            design.slots,
            lengths,
            ax=plate.axes[0],
            combiners=design.combiners,
            impairments=impairments,
        )
        yield plate
    yield _scatter(design, impairments, which + ", in its longest slot" * (len(design.slots) > 1))


def _scatter(design: Design, impairments: Impairments | None, which: str) -> Plate:
    sending = (slot for slot in design.slots if any(signal.power for signal in slot.signals))
    channel, signals = design.channel, max(sending, key=lambda slot: slot.share).signals
    precoders = [Precoder.from_signal(signal) for signal in signals]
    blocks = list(waveforms(channel, precoders, _SAMPLES, impairments=impairments))
    least = symbols_needed(channel, signals, precision=1e6)
    targets = simulate(channel, signals, least, impairments=impairments).targets
    users = [k for k, signal in enumerate(signals) if signal.power > 0][:2]
    caption = f"Samples at the first antenna, with ellipses at two standard deviations: {which}."
    plate = Plate("iq", caption, (3.58 * len(users), 2.0), columns=2 * len(users))
    panels = iter(plate.axes)
    for k in users:
        for verb, samples, target in (
            ("sends", [block.x[k] for block in blocks], targets["transmitted"][k]),
            ("receives", [block.y[k] for block in blocks], targets["received"][k]),
        ):
            title(plot_iq(np.hstack(samples), target, ax=next(panels)), f"User {k} {verb}")
    for ax in plate.axes[1:]:
        ax.set_ylabel("")
        ax.legend([], [], frameon=False)
    return plate
