import warnings

import numpy as np
import pandas as pd
import pytest

from scenarios import Scenario, load_design, run
from scenarios._study import point
from simulator import Channel, Signal
from solvers import Design, solve
from tests.scenarios.small import conjugate_precoders, count_solves, explicit, fading


def test_there_is_one_plain_row_for_each_draw_snr_objective_method_and_user():
    frame = run(fading(profile=[[1, 1], [1, 3]]), workers=1)
    keys = ["draw", "snr_db", "objective", "method", "user"]
    assert len(frame) == len(frame.drop_duplicates(keys)) == 3 * 2 * 2 * 2 * 2
    assert set(frame.coefficient[frame.objective == 1]) == {0.25, 0.75}
    assert all(np.isscalar(cell) and not np.iscomplexobj(cell) for cell in frame.iloc[0])
    assert frame.passed.all()
    assert (frame.rate_estimate != frame.rate).all()
    assert frame.seed.nunique() == frame.point.nunique()


def test_rows_hold_the_design_and_simulation_of_their_coordinates():
    scenario = Scenario(**fading(seed=4, weights=[1, 2], methods=["proper", "tdma"]))
    channels = scenario.channel.open(4)
    for _, rows in run(scenario, workers=1).groupby("point"):
        row = rows.iloc[0]
        design = solve(channels[row.draw], 10 ** (row.snr_db / 10), row.method, weights=[1, 2])
        np.testing.assert_allclose(rows.rate, design.rates, atol=1e-6)
        measured = design.simulate(row.symbols, row.seed).rates
        np.testing.assert_allclose(rows.rate_estimate, measured.estimate, atol=1e-6)
        np.testing.assert_allclose(rows.rate_high, measured.high, atol=1e-6)


def test_a_points_values_do_not_depend_on_the_rest_of_the_sweep():
    whole = run(fading(), workers=1).query("method == 'separate' and snr_db == 10 and draw < 2")
    part = run(fading(2, methods="separate", snr_db=10), workers=1)
    columns = ["rate", "rate_estimate", "seed"]
    np.testing.assert_array_equal(part[columns], whole[columns])


@pytest.mark.parametrize(
    ("keys", "power"),
    [
        ({"snr_db": 10}, [20, 20]),
        ({"snr_db": 10, "power": [4, 1]}, [20, 5]),
        ({"snr_db": None, "power": [20, 3]}, [20, 3]),
    ],
)
def test_snr_is_user_zeros_power_over_its_noise(keys, power):
    channel = {"matrix": [[1, 0], [0, 1]], "noise": [2, 5]}
    frame = run(explicit(methods="tdma", channel=channel, **keys))
    np.testing.assert_allclose(frame.power, power)
    np.testing.assert_allclose(frame.snr_db, 10)
    np.testing.assert_allclose(frame.rate, np.log2(1 + np.divide(power, [2, 5])) / 2)


def test_physical_units_give_the_same_rates():
    channel = {"model": "rayleigh", "users": 2, "draws": 3, "noise": 1e-14}
    small = fading(channel=channel | {"direct_gain": 1e-14, "cross_gain": 1e-14})
    physical = run(small | {"snr_db": None, "power": 10}, workers=1)
    np.testing.assert_allclose(physical.rate, run(fading(snr_db=10), workers=1).rate, rtol=1e-6)
    assert physical.passed.all()


def test_a_region_runs_from_one_axis_to_the_other():
    frame = run(explicit(region=9, methods="proper"), workers=1)
    first = frame[frame.user == 0]
    assert first.coefficient.tolist() == np.linspace(1, 0, 9).tolist()
    assert (np.diff(first.rate) < 0).all()
    assert frame.rate[0] == pytest.approx(np.log2(1 + 10 * 1.04))


def test_without_symbols_nothing_is_claimed():
    frame = run(explicit(symbols=0))
    assert frame[["rate_estimate", "p_value", "passed", "ber"]].isna().all(axis=None)
    assert (frame.rate > 0).all()


def test_precision_sets_the_width_of_the_widest_interval():
    frame = run(explicit(symbols=None, precision=0.01, snr_db=[-5, 30]))
    widest = ((frame.rate_high - frame.rate_low) / 2).groupby(frame.point).max()
    np.testing.assert_allclose(widest, 0.01, rtol=0.05)


def test_one_method_can_run_under_two_labels_with_their_own_options():
    tables = {"loose": {"method": "optimal", "tolerance": 0.5}, "optimal": {"bound": False}}
    frame = run(explicit(methods=list(tables), options=tables, symbols=0)).query("user == 0")
    assert frame.method.tolist() == ["loose", "optimal"]
    assert frame.upper_bound.isna().tolist() == [False, True]


def test_channels_from_python_are_used_in_order():
    channels = [Channel([[gain]]) for gain in (1, 3j)]
    frame = run(Scenario(power=1, methods="tdma", channel=channels))
    np.testing.assert_allclose(frame.rate, np.log2([2, 10]))


def test_several_uses_are_designed_together_at_the_same_power(tmp_path):
    frame = run(explicit(uses=2, methods="tdma"), tmp_path)
    once = run(explicit(methods="tdma"))
    np.testing.assert_allclose(frame[["rate", "power_used"]], once[["rate", "power_used"]])
    assert load_design(tmp_path, point=0).signals[0] == Signal(10 * np.eye(2))


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(monkeypatch, tmp_path):
    clean = run(fading(), workers=1)
    count_solves(monkeypatch, ZeroDivisionError("planted"), at=4)
    with pytest.warns(UserWarning, match="1 of 12 points could not be computed"):
        frame = run(fading(), tmp_path, workers=1)
    failed = frame[frame.point == 4]
    assert set(zip(failed.status, failed.cause, failed.passed, strict=True)) == {
        ("error", "ZeroDivisionError: planted", False)
    }
    assert failed.rate.isna().all()
    pd.testing.assert_frame_equal(frame[frame.point != 4], clean[clean.point != 4])
    with pytest.raises(ValueError, match="no design; it failed with ZeroDivisionError"):
        load_design(tmp_path, point=4)


def test_a_solvers_warning_stays_with_its_point(monkeypatch):
    def uneasy(channel, power, method, **keywords):
        if method == "separate":
            warnings.warn("planted", stacklevel=1)
        return solve(channel, power, method, **keywords)

    monkeypatch.setattr(point, "solve", uneasy)
    with pytest.warns(UserWarning, match="2 of 4 points came with a warning"):
        frame = run(explicit(modulations=["qpsk", "16qam"]), workers=1)
    assert frame.warning.tolist() == [""] * 4 + ["planted"] * 4


def test_the_false_alarm_is_shared_among_all_points(monkeypatch):
    shares, simulate = [], Design.simulate

    def watched(self, *arguments, **keywords):
        shares.append(keywords["false_alarm"])
        return simulate(self, *arguments, **keywords)

    monkeypatch.setattr(Design, "simulate", watched)
    run(fading(false_alarm=0.05), workers=1)
    assert sum(shares) == pytest.approx(0.05)


def test_one_worker_keeps_the_search_to_one_thread(monkeypatch):
    threads = []

    def watched(*arguments, **keywords):
        threads.append(keywords["threads"])
        return solve(*arguments, **keywords)

    monkeypatch.setattr(point, "solve", watched)
    run(explicit(symbols=0), workers=1)
    assert threads == [1, 1]


def test_one_wrong_precoder_among_many_is_found(monkeypatch):
    conjugate_precoders(monkeypatch, at=123)
    frame = run(fading(100, snr_db=20), workers=1)
    failed = frame[~frame.passed]
    assert set(failed.point) == {123}
    assert "conjugated" in failed.cause.iloc[0]
