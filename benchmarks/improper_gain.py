"""The tables and figures of docs/when-improper-pays.md: ``improper_gain.py RESULTS_FOLDER``.

It runs the three bundled studies into that folder, which takes about ten processor-minutes, or
reads them from there if they are done.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from igsim import load_results, paired_gain, plot_rates, run

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
STUDIES = {
    "two-users": "Two users",
    "three-users": "Three users",
    "two-antennas": "Three users, two antennas",
}
# Improper signals and their proper baseline: first one slot against all three, then like for like.
PAIRS = [
    ("auto", "proper"),
    ("auto", "proper-hull"),
    ("auto", "proper-coded"),
    ("auto-hull", "proper-hull"),
    ("auto-coded", "proper-coded"),
]


def results(folder: Path, name: str) -> pd.DataFrame:
    if not (folder / name).exists():
        run(f"sharing-{name}", out=folder / name)
    return load_results(folder / name)


def gains(frame: pd.DataFrame) -> pd.DataFrame:
    """The gain in the mean value, in per cent, with half the width of its 95 % interval."""
    columns = {}
    for label, baseline in PAIRS:
        table = paired_gain(frame, "value", baseline=baseline, by="cross_gain")
        table = table.reset_index().query("label == @label").set_index(["cross_gain", "snr_db"])
        half = (table.percent_high - table.percent_low) / 2
        columns[f"{label} / {baseline}"] = table.percent.map("{:+.1f}".format) + half.map(
            " ± {:.1f}".format
        )
    return pd.DataFrame(columns).sort_index()


def coded_wins(frame: pd.DataFrame) -> str:
    keys = ["cross_gain", "snr_db", "draw"]
    values = frame.pivot_table(index=keys, columns="label", values="value", observed=True)
    gain = values["auto-coded"] - values["proper-coded"]
    share = (gain / values["proper-coded"]).max()
    return f"{(gain > 1e-3).sum()} of {len(gain)} points, by {100 * share:.1f} % at most"


def figure(frames: dict[str, pd.DataFrame], x: str, **where: float) -> None:
    picture, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
    for ax, (name, frame) in zip(axes, frames.items(), strict=True):
        plot_rates(frame, x=x, ax=ax, **where).set_title(STUDIES[name])
        ax.set_ylabel("Users times the smallest rate (bit)")
        if x == "cross_gain":
            ax.set(xscale="log", xlabel="Mean gain of the cross links")
        if ax is not axes[-1]:
            ax.get_legend().remove()
    picture.savefig(FIGURES / f"improper-gain-{x.replace('_', '-')}.png", dpi=110)


if __name__ == "__main__":
    studies = {name: results(Path(sys.argv[1]), name) for name in STUDIES}
    for name, study in studies.items():
        print(f"\n{STUDIES[name]}\n{gains(study).to_string()}")
        print(f"Coded, improper signals win by over 1e-3 bit at {coded_wins(study)}")
    figure(studies, "snr_db", cross_gain=1)
    figure(studies, "cross_gain", snr_db=20)
