import numpy as np
import pandas as pd
import pytest

from scenarios import Scenario, load_design, load_results, load_scenario, run
from scenarios._store.reading import stored_table
from simulator import Channel, rates
from tests.scenarios.small import explicit, fading

OF_THE_STUDY = ["point", "swept"]


def rows_at(frame, **values):
    chosen = frame[(frame[list(values)] == pd.Series(values)).all(axis=1)]
    return chosen.drop(columns=[*OF_THE_STUDY, *values]).reset_index(drop=True)


def test_a_swept_point_is_the_point_of_the_study_with_those_keys():
    study = Scenario(**fading(2, snr_db=10))
    frame = run(study.replace(sweep={"cross_gain": [0.1, 1], "transmit_evm": [0, 0.2]}), workers=1)
    assert set(frame.swept) == {"cross_gain transmit_evm"}
    assert frame.point.unique().tolist() == list(range(16))
    for gain, evm in [(0.1, 0.2), (1, 0)]:
        plain = run(study.replace(cross_gain=gain, transmit_evm=evm), workers=1)
        swept = rows_at(frame, cross_gain=gain, transmit_evm=evm)
        pd.testing.assert_frame_equal(swept, plain.drop(columns=OF_THE_STUDY), check_exact=True)
    assert (frame.channel_id.nunique(), frame.problem.nunique()) == (4, 2)


def test_gains_share_their_draws(tmp_path):
    run(fading(1, snr_db=0, methods="tdma", sweep={"cross_gain": [0.25, 1]}), tmp_path)
    weak, strong = (load_design(tmp_path, cross_gain=gain).channel for gain in (0.25, 1))
    np.testing.assert_allclose([weak[0, 0], 2 * weak[0, 1]], [strong[0, 0], strong[0, 1]])


def test_users_and_antennas_may_differ_between_points(tmp_path):
    keys = {"channel": {"model": "rayleigh", "draws": 2}, "methods": "tdma", "snr_db": 0}
    frame = run(fading(**keys, sweep={"users": [1, 3], "antennas": [1, 2]}), tmp_path, workers=1)
    assert len(frame) == len(stored_table(tmp_path)) == 2 * (1 + 3) * 2
    for _, rows in frame.groupby("point"):
        design, row = load_design(tmp_path, rows), rows.iloc[0]
        assert design.channel.transmit_antennas == (row.antennas,) * row.users
        np.testing.assert_allclose(rates(design.channel, design.slots), rows.rate)
        np.testing.assert_allclose(rows.coefficient, 1 / row.users)
        np.testing.assert_allclose(rows.mean_power, rows.peak_power / row.users)


def test_an_option_is_swept_for_its_method_and_the_others_repeat():
    study = explicit(methods=["tdma", "optimal"], sweep={"optimal.bound": [True, False]})
    first = run(study | {"symbols": 0}, workers=1).query("user == 0").set_index("method")
    assert first.upper_bound["optimal"].isna().tolist() == [False, True]
    assert first.bound["tdma"].tolist() == [True, False]
    assert first.value["tdma"].nunique() == 1


def test_a_file_writes_ranges_entries_lists_and_choices(tmp_path):
    (tmp_path / "study.toml").write_text(
        """methods = "tdma"\npower = [1, 1]\n[channel]\nmatrix = [[1, 0], [0, 1]]\n[SWEEP]
        "power[1]" = {start = 1, stop = 3, step = 2}
        channel.noise = [[1, 1], [1, 0.5]]\nsymbols = 0\nprecompensate = [false, true]"""
    )
    frame = run(tmp_path / "study.toml", tmp_path / "out", workers=1)
    assert frame.swept[0].split() == ["power_1", "noise", "swept_symbols", "precompensate"]
    second = frame[(frame.user == 1) & frame.precompensate]
    assert second.noise.tolist() == ["1, 1", "1, 0.5"] * 2
    np.testing.assert_allclose(second.rate, np.log2(1 + np.array([1, 2, 3, 6])) / 2)
    assert load_scenario(tmp_path / "out") == load_scenario(tmp_path / "study.toml")
    pd.testing.assert_frame_equal(load_results(tmp_path / "out"), frame)


def test_a_key_that_is_replaced_is_no_longer_swept():
    study = Scenario(**fading(sweep={"cross_gain": [1, 2], "separate.x": [1], "noise": [1, 2]}))
    assert list(study.replace(cross_gain=3, methods="proper").sweep) == ["noise"]
    moved = Scenario(sweep={"snr_db": [0, 5], "methods": ["tdma"]}, channel=Channel([[1]]))
    assert (moved.snr_db, moved.methods, moved.sweep) == ((0, 5), ("tdma",), {})


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"crossgain": [1]}, "Did you mean 'cross_gain'"),
        ({"tolerance": [1]}, "write separate.tolerance"),
        ({"optimal.tolerance": [1]}, "unknown entry of methods 'optimal'"),
        ({"separate.tolerence": [1]}, "at separate.tolerence = 1.*unknown separate option"),
        ({"cross_gain": [1, -1]}, "at cross_gain = -1: .*greater than"),
        ({"cross_gain": [1, 1.0]}, "holds a value twice"),
        ({"cross_gain": []}, "no values"),
        ({"cross_gain": [1], "channel": {"cross_gain": [2]}}, "given twice"),
        ({"snr_db": [1]}, "given twice"),
        ({"draws": [1, 2]}, "cannot be swept"),
        ({"min_rates[0]": [1]}, "needs min_rates as a list"),
        ({"users": [2, 3], "transmit_evm": [[0, 0.1]]}, "users = 3.*2 entries for 3 users"),
        ({"cross_gain": range(1000), "noise": range(1, 1000)}, "the limit is 10,000"),
        ({"cross_gain": range(10**12)}, "limit"),
        ([1, 2], "must be a table"),
    ],
)
def test_a_bad_sweep_is_named_before_anything_is_written(sweep, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(fading(sweep=sweep), tmp_path / "out")
    assert not (tmp_path / "out").exists()
