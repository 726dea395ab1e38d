"""The paper's Tables I and II, with the corrections of docs/misprints.md."""

import pytest

from simulator import Channel, rates
from solvers import solve

from ..cases import TABLE_H, TABLE_PROFILE, polar

CHANNEL = Channel(TABLE_H)
ROWS = {
    "wmmse": [polar(9.9981, 9.9981, 0.4575), polar(9.98, 9.98, -3.0980)],
    "separate": [polar(8.7366, 8.7366, 0), polar(9.9887, 9.9885, 0.0142)],
    "joint": [polar(10, 10, 1.1204), polar(10, 10, 1.0440)],
}
PRINTED = {"wmmse": (2.8673, 1.8102), "separate": (3.4079, 2.1515), "joint": (3.4761, 2.2078)}


@pytest.mark.parametrize("row", ROWS)
def test_the_signals_of_table_one_give_the_rates_of_table_two(row):
    assert rates(CHANNEL, ROWS[row]) == pytest.approx(
        PRINTED[row], abs=3e-4
    )  # inputs have four decimals


def test_the_printed_channel_does_not():
    H = TABLE_H.copy()
    H[1, 0] = 0.6680 - 1.6470j
    second = [rates(Channel(H), signals)[1] for signals in ROWS.values()]
    assert second == pytest.approx([1.8927, 2.0833, 2.1454], abs=3e-4)


def test_the_printed_phase_does_not():
    assert rates(CHANNEL, [ROWS["joint"][0], polar(10, 10, -1.0440)]).sum() < 4


def test_wmmse_from_the_printed_start():
    start = [polar(10, 9.546, 0.5512), polar(10, 7.6118, 2.8995)]
    design = solve(CHANNEL, 10, "wmmse", weights=(1, 1), start=start)
    assert design.value == pytest.approx(4.679, abs=5e-4)


def test_separate_solved_exactly():
    design = solve(CHANNEL, 10, "separate", profile=TABLE_PROFILE)
    assert [signal.power for signal in design.signals] == pytest.approx([8.7466, 10], abs=1e-4)
    assert design.value == pytest.approx(5.5618, abs=1e-4)


def test_the_printed_joint_sum_is_out_of_reach_on_the_profile():
    design = solve(CHANNEL, 10, "optimal", profile=TABLE_PROFILE)
    assert design.value == pytest.approx(5.6795, abs=1e-4)
    assert design.upper_bound < 5.6839


def test_joint_comes_near_the_optimum_from_a_loose_relaxation():
    design = solve(CHANNEL, 10, "joint", profile=TABLE_PROFILE)
    assert design.details["relaxation"] == pytest.approx(10.21, abs=5e-3)
    assert 5.65 < design.value < 5.6796
