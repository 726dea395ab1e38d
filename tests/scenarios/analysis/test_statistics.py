import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scenarios import paired_gain, run, summarise

from .frames import results

RATES = np.random.default_rng(0).gamma(3, size=(2, 12, 2))
FRAME = results({"proper": RATES[0], "auto": RATES[1]})


@pytest.mark.parametrize(
    ("metric", "keys", "expected"),
    [
        ("sum_rate", {}, RATES[0].sum(axis=1)),
        ("min_rate", {}, RATES[0].min(axis=1)),
        ("value", {"coefficients": (0.2, 0.8)}, (RATES[0] / [0.2, 0.8]).min(axis=1)),
        ("value", {"coefficients": (0.0, 1.0)}, RATES[0, :, 1]),
        ("value", {"coefficients": (2, 3), "kind": "weights"}, RATES[0] @ [2, 3]),
        ("rate", {}, RATES[0, :, 0]),
    ],
)
def test_means_and_intervals_match_scipy(metric, keys, expected):
    row = summarise(results({"proper": RATES[0]}, **keys), metric, confidence=0.9).iloc[0]
    low, high = stats.ttest_1samp(expected, 0).confidence_interval(0.9)
    found = row[["mean", "simulated", "low", "high"]].tolist()
    assert found == pytest.approx([expected.mean(), expected.mean(), low, high])


def test_the_order_of_rows_does_not_matter():
    shuffled = summarise(FRAME.sample(frac=1, random_state=0)).set_index("method")
    pd.testing.assert_frame_equal(shuffled, summarise(FRAME).set_index("method"), check_like=True)


def test_the_simulated_minimum_is_that_of_the_user_whom_the_formula_finds_weakest():
    frame = results({"proper": [[1, 1.01]]}, offset=[0.02, -0.05])
    assert summarise(frame, "min_rate")["simulated"].item() == pytest.approx(1.02)


def test_what_was_not_computed_is_never_zero():
    frame = results({"proper": [[1, 2], [np.nan] * 2], "auto": [[np.nan] * 2] * 2}, offset=np.nan)
    summary = summarise(frame, "sum_rate")
    assert summary[["draws", "missing"]].to_numpy().tolist() == [[1, 1], [0, 2]]
    np.testing.assert_array_equal(summary["mean"], [3, np.nan])
    assert summary[["low", "high", "simulated"]].isna().all(axis=None)


def test_the_gain_is_a_paired_t_interval():
    ours, base = RATES[1].sum(axis=1), RATES[0].sum(axis=1)
    row = paired_gain(FRAME, "sum_rate").iloc[0]
    assert [row["low"], row["high"]] == pytest.approx(
        stats.ttest_rel(ours, base).confidence_interval()
    )
    assert row["percent"] == pytest.approx(100 * (ours.mean() / base.mean() - 1))
    assert (row["better"], row["worse"]) == ((ours > base).sum(), (ours < base).sum())


def test_a_failed_draw_leaves_both_sides_of_the_pair():
    frame = results({"proper": [[1, 1], [9, 9]], "auto": [[2, 2], [np.nan] * 2]})
    assert paired_gain(frame)[["draws", "gain", "percent"]].to_numpy().tolist() == [[1, 2, 100]]


def test_the_interval_in_percent_covers_the_true_ratio():
    generator, studies = np.random.default_rng(1), 1000
    base = generator.gamma(4, size=(studies * 30, 1))
    frame = results({"proper": base, "auto": base * generator.uniform(1, 2, base.shape)}, [1])
    gains = paired_gain(frame.assign(study=frame["draw"] % studies), by="study")
    covered = (gains["percent_low"] < 50) & (gains["percent_high"] > 50)
    assert 0.92 < covered.mean() < 0.975


def test_a_real_study_counts_each_design_once_and_keeps_modulations_apart():
    channel = {"model": "rayleigh", "users": 2, "draws": 3}
    keys = {"snr_db": 20, "methods": ["proper", "separate"], "profile": [1, 2], "symbols": 2000}
    frame = run(keys | {"modulations": ["qpsk", "16qam"], "channel": channel}, workers=1)
    summary = summarise(frame).set_index("method")
    assert summary["draws"].tolist() == [3, 3]
    assert summary["mean"].to_dict() == pytest.approx(
        frame.groupby("method")["value"].mean().to_dict()
    )
    gmi = summarise(frame, "sum_gmi").set_index(["method", "modulation"])["mean"]
    expected = 2 * frame.groupby(["method", "modulation"])["gmi"].mean()
    assert gmi.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: summarise("results/"), "must be the DataFrame"),
        (lambda: summarise(FRAME.head(0)), "no rows"),
        (lambda: summarise(FRAME.drop(columns="draw")), "no column 'draw'"),
        (lambda: summarise(FRAME, "sumrate"), "Did you mean 'sum_rate'"),
        (lambda: summarise(FRAME, confidence=95), "confidence"),
        (lambda: summarise(FRAME, by="draw"), "over the draws"),
        (lambda: summarise(FRAME, "gmi"), "modulation"),
        (lambda: summarise(pd.concat([FRAME, FRAME])), "twice"),
        (lambda: summarise(FRAME.query("user == 0"), "sum_rate"), "lacks some users"),
        (lambda: paired_gain(FRAME, baseline="tdma"), "unknown baseline"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
