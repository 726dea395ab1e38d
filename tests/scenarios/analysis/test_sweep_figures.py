"""Figures along a swept key, over the draws, and for coded links."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scenarios import (
    plot_distribution,
    plot_error_rates,
    plot_gain,
    plot_outage,
    plot_rates,
    plot_region,
    run,
)
from scenarios._analysis.error_rate_figure import error_curves

from .frames import identified, least_power, legend, line, results, with_infeasible


def sweep(values, snrs=(10.0,), key="cross_gain"):
    """The sum rates are snr + n for proper and snr + 3 n for ours, at the n-th value."""
    return pd.concat(
        identified(
            results({"proper": [[snr, n]], "ours": [[snr, 3 * n]]}, snr_db=snr),
            channels=10 * n,
            swept=key,
            label=["proper"] * 2 + ["_Ours-IGS"] * 2,
            **{key: value},
        )
        for n, value in enumerate(values, 1)
        for snr in snrs
    )


GRID = sweep([1, 0.1, 0.3], snrs=(10.0, 20.0))


def test_the_axis_is_the_swept_key_and_the_legend_is_as_typed():
    expected = [[0.1, 26], [0.3, 29], [1, 23]]
    for ax in (
        plot_rates(GRID, "sum_rate", x="cross_gain", snr_db=20),
        plot_rates(GRID, "sum_rate", snr_db=20),
        plot_rates(GRID.query("snr_db == 20"), "sum_rate"),
    ):
        assert line(ax, "_Ours-IGS").tolist() == expected
        assert (ax.get_xlabel(), ax.get_xscale()) == ("cross_gain", "log")
        assert legend(ax) == ["proper", "_Ours-IGS"]
    gain = plot_gain(GRID, "sum_rate", cross_gain=0.3, baseline="_Ours-IGS")
    assert line(gain, "proper").tolist() == [[10, -6], [20, -6]]
    assert plot_rates(sweep([1, 5, 10, 15])).get_xscale() == "linear"


def test_by_gives_a_curve_for_each_value():
    ax = plot_rates(GRID, "sum_rate", x="cross_gain", by="snr_db")
    assert line(ax, "proper, 10 dB")[:, 1].tolist() == [12, 13, 11]
    assert legend(ax) == ["proper", "_Ours-IGS", "10 dB", "20 dB"]


def test_choices_stand_in_the_order_given():
    ax = plot_rates(sweep(["none", "hull", "coded"], key="time_sharing"), "sum_rate")
    assert line(ax, "proper").tolist() == [[0, 11], [1, 12], [2, 13]]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["none", "hull", "coded"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot_rates(GRID), "several values of cross_gain; give one of 1.0, 0.1, 0.3, or"),
        (lambda: plot_gain(GRID, x="cross_gain"), "several values of snr_db"),
        (lambda: plot_outage(GRID), "several values of cross_gain"),
        (lambda: plot_distribution(GRID, snr_db=10), "several values of cross_gain"),
        (lambda: plot_region(GRID, snr_db=10), "several values of cross_gain"),
        (lambda: plot_error_rates(CODED.assign(swept="n", n=[1, 2] * 4), "bler"), "values of n"),
        (lambda: plot_rates(GRID, x="crossgain"), "no column 'crossgain'"),
        (lambda: plot_rates(GRID, x="draw"), "snr_db or a swept key"),
        (lambda: plot_rates(GRID, cross_gain=0.2), "no row has cross_gain = 0.2"),
        (lambda: plot_rates(GRID, colour="red"), "no column 'colour'"),
        (lambda: plot_outage(GRID, "rate", np.nan), "finite number"),
        (lambda: plot_error_rates(CODED, "fer"), "unknown metric"),
        (lambda: plot_distribution(results({"a": [[np.nan] * 2]})), "could be computed"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_ten_methods_differ_in_grey_by_dashes_and_by_markers():
    names = ["proper", "optimal", "auto", "tdma", "rank1", *"abcde"]
    ax = plot_rates(results(dict.fromkeys(names, np.ones((1, 2)))))
    handles = ax.get_legend().legend_handles
    assert len({handle.get_marker() for handle in handles}) == 10
    assert len({str(handle._unscaled_dash_pattern) for handle in handles}) == 10


def test_a_method_does_not_look_better_for_failing_on_the_hard_channels():
    ax = plot_rates(least_power({"proper": [4, -1], "auto": [3, 50], "tdma": [-1, -1]}))
    assert [line(ax, name)[0, 1] for name in ("proper", "auto")] == [4, 3]
    assert ax.get_ylabel() == "Total power (linear)"
    assert "all are feasible" in ax.get_title()
    assert legend(ax)[2] == "tdma (infeasible)"


def test_the_distribution_counts_an_infeasible_draw_as_the_worst():
    rates = with_infeasible({"auto": np.c_[[3, -1, 1, np.nan, 2]]}, [1])
    assert line(plot_distribution(rates), "auto").tolist() == [
        [1, 0.25],
        [1, 0.5],
        [2, 0.75],
        [3, 1],
    ]
    powers = least_power({"auto": [3, -1, 1, 2]})
    assert line(plot_distribution(powers), "auto").tolist() == [
        [1, 0],
        [1, 0.25],
        [2, 0.5],
        [3, 0.75],
    ]


def test_outage_is_the_share_below_the_threshold_or_infeasible():
    rates = with_infeasible({"auto": np.c_[[3, -1, 1, np.nan, 2 - 1e-9, 5]]}, [1])
    assert line(plot_outage(rates, "min_rate", 2), "auto").tolist() == [[10, 0.4]]
    assert line(plot_outage(rates), "auto").tolist() == [[10, 0.2]]
    ax = plot_outage(least_power({"auto": [3, -1, 1, 2, 9]}), threshold=2)
    assert (line(ax, "auto")[0, 1], ax.get_ylabel()) == (0.6, "P(total power > 2)")


def test_rare_outages_have_exact_intervals_on_a_logarithmic_axis():
    rates = np.c_[np.arange(200.0)]
    frame = pd.concat(results({"auto": rates + snr}, [1], snr_db=snr) for snr in (0.0, 10.0))
    ax = plot_outage(frame, threshold=3)
    assert ax.get_yscale() == "log"
    bar = ax.collections[0].get_segments()[0][:, 1]
    assert bar == pytest.approx(stats.binomtest(3, 200).proportion_ci())
    assert ax.lines[1].get_xydata().tolist() == [[10, pytest.approx(1 - 0.025 ** (1 / 200))]]


CODED = pd.concat(
    results(
        {"auto": [[3, 4], [5, 8]]}, snr_db=snr, modulation="adaptive", receiver="linear"
    ).assign(
        goodput=np.array([1, 2, 3, 6]) * snr,
        bler=np.array([0.1, 0.2, 0.3, 0.6]) / snr,
        bler_low=0.01,
        bler_high=0.7,
        bits_per_symbol=[2, 2, 6, 6],
        code_rate=0.5,
    )
    for snr in (1.0, 2.0)
)


def test_goodput_stands_beside_the_gaussian_rate():
    ax = plot_rates(CODED, "min_goodput")
    assert line(ax, "auto").tolist() == [[1, 2], [2, 4]]
    assert ax.lines[2].get_xydata().tolist() == [[1, 4], [2, 4]]


def test_a_waterfall_pools_blocks_alike_and_says_what_they_carry():
    ax = plot_error_rates(CODED, "bler")
    np.testing.assert_allclose(line(ax, "auto, adaptive, linear"), [[1, 0.3], [2, 0.15]])
    assert legend(ax)[0] == "auto (2 message bits)"


def test_the_pooled_error_rate_has_a_ratios_interval_or_the_simulators_if_wider():
    generator = np.random.default_rng(0)
    ber, bits = generator.uniform(0.1, 0.3, (9, 2)), generator.integers(1, 5, (9, 2))
    frame = results({"auto": np.ones((9, 2))}, modulation="qpsk", receiver="linear")
    frame = frame.assign(ber=ber.ravel(), bits_per_symbol=bits.ravel())
    errors, sent = (ber * bits).sum(axis=1), bits.sum(axis=1)
    mean = errors.sum() / sent.sum()
    gradient = np.array([1, -mean]) / sent.mean()
    expected = stats.t.interval(
        0.95, 8, mean, np.sqrt(gradient @ np.cov(errors, sent) @ gradient / 9)
    )
    for width, interval in ((0, expected), (0.09, (mean - 0.09, mean + 0.09))):
        limits = {"ber_low": frame["ber"] - width, "ber_high": frame["ber"] + width}
        row = error_curves(frame.assign(**limits)).iloc[0]
        assert row[["mean", "low", "high"]].tolist() == pytest.approx([mean, *interval])
        assert row["bits"] == pytest.approx(bits.mean())
    wild = frame.head(4).assign(ber=[0, 0, 0.5, 0.5], ber_low=0, ber_high=0.5)
    assert error_curves(wild)[["low", "high"]].to_numpy().tolist() == [[0, 1]]


def test_an_interval_without_a_neighbour_is_a_bar():
    channel = {"model": "rayleigh", "users": 2, "draws": 3}
    frame = run({"snr_db": [0, 10], "methods": "tdma", "symbols": 0, "channel": channel})
    ax = plot_rates(frame.query("snr_db == 0 or draw == 0"), "sum_rate")
    sums = frame.query("snr_db == 0").groupby("draw").rate.sum()
    margin = 4.303 * sums.std() / np.sqrt(3)
    (bar,) = ax.collections[0].get_segments()
    np.testing.assert_allclose(bar, [[0, sums.mean() + s * margin] for s in (-1, 1)], atol=1e-3)
