"""Means over a study's draws, with confidence intervals."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulator._common.arguments import probability, unknown

from .points import By, group_keys, per_point

_TIE = 1e-6  # of the baseline; closer than this, two designs differ by their solvers' round-off


def summarise(
    frame: pd.DataFrame, metric: str = "value", *, by: By = (), confidence: float = 0.95
) -> pd.DataFrame:
    """The mean over the draws for each SNR, objective and method.

    Args:
        frame: A study's results.
        metric: ``"value"`` (the objective), ``"sum_rate"``, ``"min_rate"``, or ``"rate"`` for
            each user's own. With error rates also ``"sum_gmi"``, ``"min_gmi"`` and ``"gmi"``,
            which are measured, for each modulation and receiver.
        by: Further columns to keep apart, in a frame that joins several studies.
        confidence: The level of the Student's t interval.

    Returns:
        The analytic ``mean`` with its ``low`` and ``high`` (NaN for a single draw), the mean of
        the ``simulated`` values, the number of ``draws`` used, and those ``missing`` because
        their point could not be computed.

    >>> from igsim import run
    >>> channel = {"model": "rayleigh", "users": 2, "draws": 50}
    >>> frame = run({"snr_db": 20, "methods": "separate", "symbols": 0, "channel": channel})
    >>> summarise(frame, "min_rate")[["method", "draws", "mean", "low", "high"]].round(1)
         method  draws  mean  low  high
    0  separate     50   ...
    """
    confidence = probability(confidence, "confidence")
    groups = _grouped(per_point(frame, metric, by), group_keys(metric, by))
    values = groups["analytic"]
    draws, mean = values.count(), values.mean()
    margin = t_margin(values.std(), draws, confidence)
    columns = {
        "draws": draws,
        "mean": mean,
        "low": mean - margin,
        "high": mean + margin,
        "simulated": groups["simulated"].mean(),
        "missing": values.size() - draws,
    }
    return pd.DataFrame(columns).reset_index()


def paired_gain(
    frame: pd.DataFrame,
    metric: str = "value",
    *,
    baseline: str = "proper",
    by: By = (),
    confidence: float = 0.95,
) -> pd.DataFrame:
    """What each method gains over the `baseline` on the same draws; arguments as in `summarise`.

    Pairing removes the spread that the channels have in common, so these intervals are narrower
    than those of the two means. A draw on which either method failed is left out.

    Returns:
        The mean ``gain`` in bits with ``low`` and ``high``; the same in ``percent`` of the
        baseline's mean, with ``percent_low`` and ``percent_high`` (delta method); and of the
        ``draws``, how many came out ``better`` and ``worse``.

    >>> from igsim import run
    >>> gains = paired_gain(run("quickstart"), "min_rate")
    >>> gains[["method", "gain", "better"]].round(1)
         method  gain  better
    0  separate   ...       1
    1   optimal   ...       1
    """
    confidence = probability(confidence, "confidence")
    keys, points = group_keys(metric, by), per_point(frame, metric, by)
    is_baseline = points["method"] == baseline
    if not is_baseline.any():
        raise unknown("baseline", baseline, map(str, points["method"].unique()))
    shared = [key for key in keys if key != "method"] + ["draw"]
    reference = points.loc[is_baseline, [*shared, "analytic"]].rename(columns={"analytic": "base"})
    pairs = points[~is_baseline].merge(reference, on=shared, how="left")
    pairs["gain"] = pairs["analytic"] - pairs["base"]
    pairs["base"] = pairs["base"].where(pairs["gain"].notna())
    pairs["better"] = pairs["gain"] > _TIE * pairs["base"]
    pairs["worse"] = pairs["gain"] < -_TIE * pairs["base"]
    means = _grouped(pairs, keys)[["gain", "base"]].transform("mean")
    pairs["residual"] = pairs["gain"] - means["gain"] / means["base"] * pairs["base"]

    groups = _grouped(pairs, keys)
    draws, gain, base = groups["gain"].count(), groups["gain"].mean(), groups["base"].mean()
    to_percent = 100 / base.where(base > 0)
    margin = t_margin(groups["gain"].std(), draws, confidence)
    ratio_margin = t_margin(groups["residual"].std(), draws, confidence)
    columns = {
        "draws": draws,
        "gain": gain,
        "low": gain - margin,
        "high": gain + margin,
        "percent": gain * to_percent,
        "percent_low": (gain - ratio_margin) * to_percent,
        "percent_high": (gain + ratio_margin) * to_percent,
        "better": groups["better"].sum(),
        "worse": groups["worse"].sum(),
    }
    return pd.DataFrame(columns).reset_index()


def _grouped(points: pd.DataFrame, keys: list[str]) -> "pd.api.typing.DataFrameGroupBy":
    return points.groupby(keys, sort=False, dropna=False, observed=True)


def t_margin(deviation: pd.Series, draws: pd.Series, confidence: float) -> pd.Series:
    usable = draws.where(draws > 1)
    return stdtrit(usable - 1, (1 + confidence) / 2) * deviation / np.sqrt(usable)
