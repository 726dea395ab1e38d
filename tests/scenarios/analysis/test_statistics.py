import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scenarios import paired_gain, run, summarise

from .frames import identified, least_power, results, with_infeasible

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


def test_the_interval_in_percent_is_the_delta_methods():
    ours, base = RATES[1].sum(axis=1), RATES[0].sum(axis=1)
    gradient = np.array([1 / base.mean(), -ours.mean() / base.mean() ** 2])
    error = np.sqrt(gradient @ np.cov(ours, base) @ gradient / 12)
    expected = stats.t.interval(0.8, 11, ours.mean() / base.mean() - 1, error)
    row = paired_gain(FRAME, "sum_rate", confidence=0.8).iloc[0]
    assert [row["percent_low"], row["percent_high"]] == pytest.approx(100 * np.array(expected))


def test_a_gain_in_proportion_has_no_spread_in_percent():
    row = paired_gain(results({"proper": RATES[0] / 99, "auto": RATES[0] / 66})).iloc[0]
    assert [row["percent_low"], row["percent_high"]] == pytest.approx([50, 50])
    assert row["low"] < 0.9 * row["gain"]


def test_the_default_level_is_95_percent_and_two_draws_suffice():
    row = summarise(results({"proper": [[1], [3]]}, [1])).iloc[0]
    assert [row["low"], row["high"]] == pytest.approx([2 - 12.7062047, 2 + 12.7062047])


@pytest.mark.parametrize("scale", [1e-9, 1e3])
def test_a_part_in_a_million_is_a_tie_at_any_scale(scale):
    base = scale * np.array([[1], [1], [1], [1], [0]])
    ours = base * (1 + np.c_[[1.1e-6, 0.9e-6, -0.9e-6, -1.1e-6, 0]])
    row = paired_gain(results({"proper": base, "auto": ours}, [1])).iloc[0]
    assert (row["better"], row["worse"]) == (1, 1)


def test_one_point_that_lacks_a_user_is_enough_to_refuse_a_sum():
    frame = results({"auto": RATES[0]}, kind="weights")
    with pytest.raises(ValueError, match="lacks some users' rows"):
        summarise(frame.query("draw != 3 or user != 0"), "sum_rate")


def test_only_the_keys_that_keep_all_points_apart_are_named():
    base = results({"proper": RATES[0][:2]}, snr_db=0.0)
    with pytest.raises(ValueError, match=r"they differ in snr_db$"):
        paired_gain(pd.concat([base, results({"auto": RATES[1]})]))


def test_a_gain_over_nothing_has_no_percent():
    row = paired_gain(results({"proper": [[0]], "auto": [[1]]}, [1])).iloc[0]
    assert row["gain"] == 1
    assert np.isnan(row["percent"])


def test_a_swept_key_is_never_averaged_over():
    frame = pd.concat(
        identified(
            results({"proper": RATES[0] * gain, "auto": RATES[1] * gain}),
            channels=100 * gain,
            swept="k_factor other",
            k_factor=gain,
            other="a",
        )
        for gain in (1, 2)
    )
    summary = summarise(frame, "sum_rate")
    assert list(summary)[:5] == ["k_factor", "other", "snr_db", "objective", "method"]
    means = RATES.sum(axis=2).mean(axis=1)
    assert summary["mean"].tolist() == pytest.approx([*means, *2 * means])
    gains = paired_gain(frame, "sum_rate")
    assert gains["gain"].tolist() == pytest.approx(np.diff(means) * [1, 2])


def test_means_are_compared_only_on_draws_that_are_feasible_for_all():
    rates = {"proper": [1, -1, -1, 2, np.nan, 3], "auto": [2, 4, 6, -1, 9, 7], "tdma": [-1] * 6}
    frame = with_infeasible({name: np.c_[each] for name, each in rates.items()}, [1], offset=1)
    columns = ["draws", "mean", "simulated", "missing", "feasible"]
    nothing = [0, np.nan, np.nan, 0, 0]
    own = [[3, 2, 3, 1, 3 / 5], [5, 5.6, 6.6, 0, 5 / 6], nothing]
    np.testing.assert_allclose(summarise(frame)[columns], own)
    common = [[2, 2, 3, 1, 3 / 5], [2, 4.5, 5.5, 0, 5 / 6], nothing]
    np.testing.assert_allclose(summarise(frame, common_draws=True)[columns], common)
    gains = paired_gain(frame)[["draws", "gain", "percent", "only_method", "only_baseline"]]
    np.testing.assert_allclose(gains, [[2, 2.5, 125, 2, 1], [0, np.nan, np.nan, 0, 3]])


def test_common_draws_are_found_for_each_snr():
    low = with_infeasible({"proper": [[-1], [-1]], "auto": [[1], [3]]}, [1], snr_db=0.0)
    high = with_infeasible({"proper": [[-1], [4]], "auto": [[5], [7]]}, [1])
    means = summarise(pd.concat([low, high]), common_draws=True)["mean"]
    np.testing.assert_array_equal(means, [np.nan, 2, 4, 7])


def test_a_design_that_misses_any_users_floor_is_infeasible():
    frame = results({"auto": [[100, 200], [300, 400], [500, 600]]})
    frame["shortfall"] = [0.9e-3, 0, 0, 4.1e-3, 0, 0]
    summary = summarise(frame, "rate")
    np.testing.assert_allclose(summary[["mean", "feasible"]], [[300, 2 / 3], [400, 2 / 3]])


@pytest.mark.parametrize("metric", ["value", "sum_power", "mean_power"])
def test_less_power_is_a_gain(metric):
    frame = least_power({"proper": [4, 6, 5, -1], "auto": [1, 2, 6, 50]})
    row = paired_gain(frame, metric).iloc[0]
    assert row[["draws", "gain", "percent", "better", "worse"]].tolist() == [3, 2, 40, 2, 1]
    summary = summarise(frame, metric)
    assert summary["mean"].tolist() == [5, 14.75]
    assert summary["simulated"].isna().all()
    assert paired_gain(frame, "sum_rate")["gain"].item() == 0


def test_an_efficiency_is_the_stored_value_and_scales_with_the_measured_rates():
    frame = results({"auto": [[0.1, 0.3], [0, 0]]}, (1, 1), "efficiency", offset=0.02)
    frame["value"] = [5, 5, 0, 0]
    assert summarise(frame)[["mean", "simulated"]].iloc[0].tolist() == pytest.approx([2.5, 2.75])
    fair = frame.assign(objective_kind="fairness", objective=1)
    summed = frame.assign(objective_kind="weights", objective=2)
    summary = summarise(pd.concat([fair, summed]))[["mean", "simulated"]]
    np.testing.assert_allclose(summary, [[2.5, np.nan], [0.2, 0.24]])


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("sum_goodput", [5]),
        ("min_goodput", [2]),
        ("goodput", [2, 3]),
        ("sum_gmi", [9]),
        ("min_gmi", [4]),
        ("gmi", [5, 4]),
        ("sum_power", [13]),
        ("mean_power", [6, 7]),
        ("peak_power", [8, 9]),
    ],
)
def test_each_metric_takes_its_own_column(metric, expected):
    frame = results({"auto": [[10, 11]]}, modulation="qpsk", receiver="linear")
    frame = frame.assign(goodput=[2, 3], gmi=[5, 4], mean_power=[6, 7], peak_power=[8, 9])
    summary = summarise(frame, metric)
    assert summary["mean"].tolist() == expected
    assert ("receiver" in summary) == ("power" not in metric)
    if "power" not in metric:
        assert summary["simulated"].tolist() == expected


def test_a_design_counts_though_its_first_modulation_failed():
    failed = results({"auto": [[np.nan] * 2]}, modulation="qpsk")
    frame = pd.concat([failed, results({"auto": [[1, 2]]}, modulation="16qam")])
    assert summarise(frame, "sum_rate")[["mean", "missing"]].to_numpy().tolist() == [[3, 0]]


def test_one_users_missing_estimate_leaves_no_sum():
    summary = summarise(results({"auto": [[1, 2]]}, offset=[0, np.nan]), "sum_rate")
    assert np.isnan(summary["simulated"].item())


def test_a_method_is_named_by_its_label_or_in_any_case():
    frame = identified(FRAME.replace({"auto": "ours"}))
    frame["label"] = frame["label"].replace({"ours": "Ours (IGS)"})
    assert summarise(frame)["label"].tolist() == ["proper", "Ours (IGS)"]
    for name in ("Ours (IGS)", "ours", "OURS"):
        assert paired_gain(frame, baseline=name)["label"].tolist() == ["proper"]
    assert summarise(frame, by="label").columns[0] == "label"


@pytest.mark.parametrize(
    ("methods", "labels"),
    [
        (["before", "auto"], ["proper", "auto"]),
        (["Mine", "auto"], ["Ours-IGS", "auto"]),
        (["a", "b"], ["Ours", "Ours"]),
        (["a", "b"], [None, "b"]),
    ],
)
def test_a_stale_or_shared_label_gives_way_to_the_method(methods, labels):
    frame = results(dict(zip(methods, RATES, strict=True)), label=np.repeat(labels, 24))
    assert summarise(frame)["label"].tolist() == methods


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
        (lambda: summarise(FRAME.query("user == 1").assign(coefficient=1), "min_rate"), "lacks"),
        (lambda: summarise(results({"a": [[1]]}, [0.99]), "sum_rate"), "lacks some users"),
        (lambda: paired_gain(FRAME.assign(gain=1), by="gain"), "'gain' has the name of a result"),
        (lambda: summarise(FRAME, by="user"), "one number for all users"),
        (lambda: summarise(FRAME, ["value"]), "unknown metric"),
        (lambda: summarise(FRAME, "sum_power"), "no column 'mean_power'"),
        (lambda: summarise(FRAME.drop(columns="coefficient")), "no column 'coefficient'"),
        (lambda: summarise(FRAME.assign(objective_kind="power")), "no column 'value'"),
        (lambda: summarise(FRAME.assign(modulation="", receiver=""), "goodput"), "target_bler"),
        (lambda: paired_gain(FRAME, confidence=0), "confidence"),
        (lambda: paired_gain(FRAME, baseline="tdma"), "unknown baseline"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
