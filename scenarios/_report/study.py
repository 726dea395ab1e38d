"""The report on a results folder."""

import warnings
from pathlib import Path

import pandas as pd

from .._formats.text import PathLike
from .._store.manifest import Manifest, read_manifest
from .._store.reading import load_results
from . import study_tables
from .page import Page, Verdict, require_own
from .study_figures import study_plates


def write_report(folder: PathLike, out: PathLike | None = None) -> Path:
    """Write ``report.html``, which needs no other file, and ``figures/`` with PDF and PNG files.

    Args:
        folder: The results of `run`, finished or not.
        out: Where to write; by default into `folder`. Only an earlier report is ever replaced.

    Returns:
        The page's path.
    """
    manifest = read_manifest(folder)
    path = Path(folder if out is None else out).expanduser() / "report.html"
    require_own(path)
    frame = load_results(folder)
    if frame.empty:
        raise ValueError(f"{folder} holds no finished point yet; run the scenario again to resume")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        Page(
            title=manifest.scenario.name,
            introduction=[manifest.scenario.description, _extent(manifest, frame)],
            verdict=verdict_on(frame, manifest.points, manifest.scenario.false_alarm),
            findings=list(study_tables.troubles(frame)),
            plates=list(study_plates(folder, manifest.scenario, frame)),
            tables=[*study_tables.results(frame), study_tables.provenance(manifest)],
        ).write(path)
    return path


def verdict_on(frame: pd.DataFrame, planned: int, false_alarm: float) -> Verdict:
    def count(rows: pd.Series) -> int:
        return frame["point"][rows].nunique()

    done, broken = frame["point"].nunique(), count(frame["status"] == "error")
    failed = count(~frame["passed"].fillna(True).astype(bool)) - broken
    sentences = [f"Unfinished: {done:,} of {planned:,} points are stored."] * (done < planned)
    sentences += [f"{failed:,} of {done:,} points failed a check."] * (failed > 0)
    sentences += [f"{broken:,} of {done:,} points could not be computed."] * (broken > 0)
    if failed or broken:
        return Verdict("failed", " ".join(sentences))
    if not frame["symbols"].any():
        return Verdict("open", " ".join([*sentences, "Design only: no point was simulated."]))
    sentences.append(
        f"Every check passed, at {_count(done, 'point')}. A correct study fails any of its checks "
        f"with a probability of at most {false_alarm:g}."
    )
    return Verdict("passed" if done == planned else "open", " ".join(sentences))


def _extent(manifest: Manifest, frame: pd.DataFrame) -> str:
    low, high = frame["snr_db"].min(), frame["snr_db"].max()
    facts = [
        _count(manifest.users, "user"),
        _count(frame["draw"].nunique(), "channel"),
        f"SNR {low:g} dB" if low == high else f"SNR {low:g} to {high:g} dB",
        _count(frame["objective"].nunique(), "objective"),
        _count(frame["method"].nunique(), "method"),
    ]
    if symbols := frame.drop_duplicates("point")["symbols"].sum():
        facts.append(f"{symbols:,} symbols simulated")
    return ", ".join(facts) + "."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
