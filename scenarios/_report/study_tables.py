"""The tables in a study's report."""

import json
import math
from collections.abc import Iterator, Mapping

import pandas as pd

from .._analysis.points import METRICS, has_error_rates
from .._analysis.statistics import paired_gain, summarise
from .._store.manifest import Manifest
from .page import Table

_MOST_ROWS, _MOST_TROUBLES, _LONGEST_VALUE = 500, 50, 2000
_HEADINGS = {
    "snr_db": "SNR (dB)",
    "low": "95 % low",
    "high": "95 % high",
    "percent": "gain (%)",
    "ber": "BER",
    "ser": "SER",
    "gmi": "GMI",
    "bits_per_symbol": "bits a symbol",
}
_FORMATS = {"snr_db": "g", "percent": ".2f", "ber": ".2e", "ser": ".2e", "bits_per_symbol": ".3g"}


def main_metric(frame: pd.DataFrame) -> str:
    """The objective under its plainest name."""
    if frame["objective"].nunique() > 1 or frame["coefficient"].nunique() > 1:
        return "value"
    return "min_rate" if frame["objective_kind"].iloc[0] == "profile" else "sum_rate"


def has_baseline(frame: pd.DataFrame) -> bool:
    return bool((frame["method"] == "proper").any()) and frame["method"].nunique() > 1


def troubles(frame: pd.DataFrame) -> Iterator[Table]:
    place = ["point", "draw", "snr_db", "objective", "method"]
    failed = frame[~frame["passed"].fillna(True).astype(bool)].drop_duplicates("point")
    if len(failed):
        yield table_of("Failed points", failed[[*place, "cause"]], most=_MOST_TROUBLES)
    warned = frame[frame["warning"] != ""].drop_duplicates("point")
    if len(warned):
        yield table_of("Warnings", warned[[*place, "warning"]], most=_MOST_TROUBLES)


def results(frame: pd.DataFrame) -> Iterator[Table]:
    metric = main_metric(frame)
    name = METRICS[metric]
    note = "Bits per channel use: the formula's mean over the draws, and the simulation's."
    yield table_of(name, _informative(summarise(frame, metric)), note)
    if has_baseline(frame):
        gains = paired_gain(frame, metric).drop(columns=["percent_low", "percent_high"])
        note = "Paired by draw, in bits per channel use; better and worse count draws."
        yield table_of(f"{name}: gain over proper", _informative(gains), note)
    if has_error_rates(frame):
        keys = ["snr_db", "objective", "method", "modulation", "receiver"]
        means = frame.groupby(keys, sort=False)[["ber", "ser", "gmi", "bits_per_symbol"]].mean()
        note = "Plain means over draws and users. A rate of 0 says only that no error was seen."
        yield table_of("Error rates", _informative(means.reset_index()), note)
    points = frame.drop_duplicates("point").groupby(["method", "status"], sort=False).size()
    yield table_of("How the methods ended", points.reset_index(name="points"))


def provenance(manifest: Manifest) -> Table:
    keys = manifest.scenario.model_dump(mode="json", exclude_none=True)
    facts = {key: json.dumps(value, ensure_ascii=False) for key, value in _flat(keys)}
    if manifest.channel_sha256:
        facts["channel file's SHA-256"] = manifest.channel_sha256
    facts["begun"] = manifest.created
    facts["versions"] = ", ".join(f"{name} {number}" for name, number in manifest.versions.items())
    values = [text[:_LONGEST_VALUE] + "…" * (len(text) > _LONGEST_VALUE) for text in facts.values()]
    return Table("Scenario", {"key": list(facts), "value": values}, text=("key", "value"))


def table_of(title: str, frame: pd.DataFrame, note: str = "", most: int = _MOST_ROWS) -> Table:
    if len(frame) > most:
        note = f"{note} The first {most} of {len(frame):,} rows.".strip()
    columns = {_HEADINGS.get(name, name): _cells(name, frame[name].head(most)) for name in frame}
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return Table(title, columns, text, note)


def _cells(name: str, column: pd.Series) -> list[str]:
    if not pd.api.types.is_float_dtype(column):
        return [str(value) for value in column]
    largest = column.abs().max()
    decimals = min(9, 3 - math.floor(math.log10(largest))) if 1e-7 < largest < 0.1 else 4
    style = "z" + _FORMATS.get(name, f".{decimals}f")
    return ["" if math.isnan(value) else format(value, style) for value in column]


def _informative(table: pd.DataFrame) -> pd.DataFrame:
    dull = [name for name in ("objective", "missing") if name in table and not table[name].any()]
    return table.drop(columns=dull).dropna(axis="columns", how="all")


def _flat(keys: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif key not in ("name", "description") or prefix:
            yield prefix + key, value
