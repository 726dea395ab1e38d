import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import erfc

import scenarios
from scenarios import plot_error_rates, plot_gain, plot_iq, plot_rates, plot_region, run
from scenarios._analysis.error_rate_figure import error_curves
from simulator import Channel, Precoder, Signal
from solvers import rate_region

from .frames import line, results

SWEEP = pd.concat(
    results({"proper": [[1, 2], [3, 4]], "auto": np.full((2, 2), snr)}, snr_db=snr, offset=0.5)
    for snr in (20.0, 10.0)
)
H = [[2, 1.4j], [0.7, 1 - 0.3j]]


def markers(ax):
    return [item.get_xydata().tolist() for item in ax.lines if item.get_linestyle() == "None"]


def test_rates_are_lines_and_estimates_are_markers():
    ax = plot_rates(SWEEP, "sum_rate")
    assert line(ax, "auto").tolist() == [[10, 20], [20, 40]]
    assert markers(ax) == [[[10, 6], [20, 6]], [[10, 21], [20, 41]]]
    assert line(plot_rates(SWEEP, "rate", user=1), "proper").tolist() == [[10, 3], [20, 3]]
    assert line(plot_gain(SWEEP, "sum_rate"), "auto").tolist() == [[10, 15], [20, 35]]


def test_given_axes_are_used_and_global_settings_are_left_alone():
    _, ax = plt.subplots()
    before = dict(mpl.rcParams)
    assert plot_rates(SWEEP, ax=ax) is ax
    assert plot_rates(SWEEP) is not ax
    assert dict(mpl.rcParams) == before


def test_a_label_is_not_read_as_a_formula():
    ax = plot_gain(SWEEP.replace({"auto": r"$\oops{$", "proper": "$_$"}), baseline="$_$")
    ax.figure.savefig(io.BytesIO())
    assert len(ax.get_legend().get_texts()) == 1


def test_a_studys_region_is_that_of_rate_region_and_lies_under_its_hull():
    keys = {"power": 10, "methods": "separate", "region": 15, "symbols": 20_000}
    ax = plot_region(run(keys | {"channel": {"matrix": H}}, workers=1))
    region = rate_region(Channel(H), 10, "separate", points=15)
    np.testing.assert_allclose(line(ax, "separate"), region[["rate_0", "rate_1"]], atol=1e-7)
    np.testing.assert_allclose(
        line(plot_region(region), "boundary"), line(ax, "separate"), atol=1e-7
    )
    boundary, hull, simulated = (item.get_xydata() for item in ax.lines)
    room = np.interp(boundary[:, 0], *hull.T) - boundary[:, 1]
    assert room.min() > -1e-9
    assert room.max() > 0.1
    assert len(simulated) == 15


def test_regions_are_averaged_unless_a_draw_is_named():
    frame = pd.concat(
        results({"proper": pairs}, weights, "weights", objective=objective)
        for objective, (weights, pairs) in enumerate(
            [((1, 0), [[2, 0], [4, 0]]), ((0, 1), [[0, 1], [0, 3]])]
        )
    )
    assert line(plot_region(frame), "proper").tolist() == [[0, 2], [3, 0]]
    assert line(plot_region(frame, draw=1), "proper").tolist() == [[0, 3], [4, 0]]


def test_the_ellipses_lie_at_two_standard_deviations():
    covariance = np.array([[2, -0.9], [-0.9, 1]])
    real, imaginary = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 200_000).T
    ax = plot_iq(real + 1j * imaginary, Signal.from_real_composite(covariance))
    for label, tolerance in (("target", 1e-9), ("measured", 0.02)):
        points = line(ax, label)
        distances = (points @ np.linalg.inv(covariance) * points).sum(axis=1)
        np.testing.assert_allclose(distances, 4, rtol=tolerance)


def test_a_maximally_improper_target_is_a_line():
    points = line(plot_iq([1 + 1j, -1 - 1j], Signal(2e-14, 2e-14j)), "target")
    np.testing.assert_allclose(points[[0, -1]], [[2e-7, 2e-7], [-2e-7, -2e-7]])


def test_the_estimates_error_follows_the_prediction_unless_the_precoder_is_wrong():
    def errors(**keywords):
        ax = scenarios.plot_estimate_error(
            Channel([[1]]), [Signal(10)], [1000, 16_000], repeats=60, **keywords
        )
        return line(ax, "user 0")[:, 1], ax.lines[0].get_ydata()

    closed_form = np.sqrt(2 * 10 / 11 / np.array([1000, 16_000])) / np.log(2)
    measured, predicted = errors()
    np.testing.assert_allclose(predicted, closed_form, rtol=0.01)
    np.testing.assert_allclose(measured, closed_form, rtol=0.3)
    np.testing.assert_allclose(errors(precoders=[Precoder(21**0.5)])[0], 1, rtol=0.05)


def test_error_rates_follow_the_closed_form_and_end_in_an_upper_limit():
    keys = {"snr_db": [0, 6, 30], "methods": "proper", "modulations": "qpsk", "symbols": 100_000}
    frame = run(keys | {"channel": {"matrix": [[1, 0], [0, 1]]}}, workers=1)
    ax = plot_error_rates(frame)
    curve = line(ax, "proper, qpsk, widely-linear")[:, 1]
    np.testing.assert_allclose(curve[:2], erfc(np.sqrt(np.array([1, 10**0.6]) / 2)) / 2, rtol=0.05)
    assert np.isnan(curve[2])
    assert markers(ax)[0] == [[30, pytest.approx(frame["ber_high"].iloc[-1])]]
    assert ax.get_legend().get_texts()[0].get_text() == "proper (2 streams)"


def test_users_are_pooled_by_their_bits_and_silent_ones_left_out():
    frame = results({"auto": np.ones((2, 2))}, modulation="qpsk", receiver="linear")
    frame = frame.assign(ber=[0.1, 0.4, 0.2, np.nan], bits_per_symbol=[2, 1, 2, 0])
    curves = error_curves(frame.assign(ber_low=frame["ber"], ber_high=frame["ber"]))
    assert curves["mean"].item() == pytest.approx((0.2 + 0.4 + 0.4) / 5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot_rates(SWEEP, "rate"), "several values of user"),
        (lambda: plot_rates(SWEEP, user=0), "goes with metric='rate'"),
        (lambda: plot_rates(SWEEP, objective=3), "no row has objective = 3"),
        (lambda: plot_rates(SWEEP, ax=plt.figure()), "one matplotlib Axes"),
        (lambda: plot_gain(SWEEP.query("method == 'proper'")), "no method to compare"),
        (lambda: plot_region(SWEEP), "several values of snr_db; give one of 20.0, 10.0"),
        (lambda: plot_region(SWEEP, snr_db=10), "several objectives"),
        (lambda: plot_iq(np.ones((50, 2))), r"shape \(2, symbols\)"),
        (lambda: plot_iq([1, np.nan]), "NaN"),
        (lambda: plot_iq([1, 2], antenna=1), "antenna"),
        (lambda: plot_error_rates(SWEEP), "no error rates"),
        (lambda: scenarios.plot_estimate_error(Channel([[1]]), [Signal(1)], 1000), "list"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_design_that_another_beats_leaves_no_dent_in_the_region():
    designs = {(0, 1): [0, 4], (0.25, 0.75): [0.2, 0.6], (0.5, 0.5): [3, 3], (1, 0): [np.nan] * 2}
    frame = pd.concat(
        results({"joint": [pair]}, profile, objective=objective)
        for objective, (profile, pair) in enumerate(designs.items())
    )
    expected = [[0, 4], [1, 3], [3, 3], [np.nan] * 2]
    np.testing.assert_array_equal(line(plot_region(frame), "joint"), expected)
