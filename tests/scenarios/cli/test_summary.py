"""The table that ``igsim run`` prints."""

import re

import numpy as np

from scenarios import load_scenario, run
from scenarios._cli.summary import summary_lines
from tests.scenarios.small import explicit, fading


def printed(keys):
    scenario = load_scenario(keys)
    frame = run(scenario, workers=1, progress=False)
    return frame, re.sub(" +", " ", "\n".join(summary_lines(scenario, frame)))


def test_a_schedule_shows_its_mean_and_peak_power_under_its_label():
    _, text = printed(explicit(methods="tdma", labels={"tdma": "Turns"}, symbols=0))
    assert f"Turns 0 5 10 0.000 {np.log2(1 + 10 * 1.04) / 2:.4f}" in text


def test_each_swept_value_has_a_line_of_its_own():
    keys = {"methods": "tdma", "snr_db": 0, "symbols": 0, "sweep": {"direct_gain": [1, 9.5]}}
    frame, text = printed(fading(**keys))
    for gain, rows in frame.groupby("direct_gain"):
        assert f"\n {gain:g} tdma 3 {rows.value.mean():.4f} {rows.rate.sum() / 3:.4f} 1 1 0" in text


def test_means_count_the_draws_that_are_feasible_for_all():
    keys = {"objective": "power", "min_rates": 1, "snr_db": 15, "symbols": 0}
    frame, text = printed(fading(6, methods=["proper", "auto"], **keys))
    powers = frame.pivot_table("value", "draw", "method")
    assert 0 < powers["proper"].count() < powers["auto"].count()
    for method in powers:
        share, mean = powers[method].count() / 6, powers.dropna()[method].mean()
        assert f"{method} 6 {share:.1%} {mean:.4f}" in text
    assert "less is better" in text
    assert "FAILED" not in text


def test_an_infeasible_point_is_no_failed_check():
    _, text = printed(explicit(methods="proper", min_rates=50))
    assert "no feasible design" in text
    assert not re.search("FAILED|PASSED", text)


def test_coded_links_show_their_goodput():
    keys = {"snr_db": 30, "methods": "tdma", "coding": {"k": 100, "n": 200, "blocks": 50}}
    assert re.search(
        r"BLER GMI goodput\n.*\n.* < [\d.e-]+ 1.000 0.500\n", printed(explicit(**keys))[1]
    )


def test_the_quickstart_sets_improper_signals_against_every_proper_baseline():
    frame, text = printed("quickstart")
    assert "proper 2.8366\nproper-hull 4.2047\nproper-coded 5.0901\n" in text
    assert "Gain over proper-hull: separate +5.5 %, optimal +5.6 %." in text
    assert "Gain over proper-coded: separate -12.9 %, optimal -12.8 %." in text
    measured = np.array(re.findall(r"([\d.]+) \+/- ([\d.]+) passed", text), dtype=float)
    expected = np.c_[frame.rate_estimate, frame.rate_high - frame.rate_estimate]
    np.testing.assert_allclose(measured, expected, atol=1e-4)
