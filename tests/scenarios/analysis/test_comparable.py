"""Joined studies: true pairs are found, and anything else is refused with its cause."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from scenarios import (
    paired_gain,
    plot_distribution,
    plot_gain,
    plot_outage,
    plot_rates,
    plot_region,
    run,
    summarise,
)

from .frames import identified, line, results

RATES = np.random.default_rng(0).gamma(3, size=(4, 2))
OLD_PROPER = results({"proper": RATES}, power=10.0)
OLD_OURS = results({"auto": RATES + 1}, power=10.0)
PROPER, OURS = identified(OLD_PROPER), identified(OLD_OURS)
NEW_COLUMNS = ["label", "channel_id", "problem", "swept"]


def gains(*frames, **keywords):
    table = paired_gain(pd.concat(frames), "sum_rate", **keywords)
    return table[["draws", "low", "high"]].round(9).to_numpy().tolist()


@pytest.mark.parametrize(
    "ours",
    [
        OURS,
        OLD_OURS,
        OURS.assign(draw=3 - OURS["draw"]),
        OURS.assign(draw=OURS["draw"] + 9),
        OURS.assign(objective=1),
        OURS.assign(power=10 * (1 + 0.9e-9)),
        OURS.astype({"method": "category", "problem": "category"}),
    ],
    ids=["same", "older", "reordered", "shifted", "objective", "round-off", "categories"],
)
def test_true_pairs_are_found_across_studies(ours):
    assert gains(PROPER, ours) == gains(ours, PROPER) == [[4, 2, 2]]


def test_a_study_on_some_of_the_channels_takes_the_larger_ones_numbers():
    some = OURS.query("draw >= 2").assign(draw=lambda rows: rows["draw"] - 2)
    assert gains(some, PROPER) == gains(PROPER, some) == [[2, 2, 2]]


def test_one_channel_may_serve_many_draws():
    assert gains(PROPER.assign(channel_id=7), OURS.assign(channel_id=7)) == [[4, 2, 2]]
    last = OURS.assign(channel_id=7).query("draw == 3")
    assert paired_gain(pd.concat([PROPER.assign(channel_id=7), last]))["gain"].item() == 2


def test_one_channel_may_serve_two_draws():
    pair = [frame.query("draw < 2").assign(channel_id=7) for frame in (PROPER, OURS)]
    assert gains(*pair) == [[2, 2, 2]]


def test_a_sweep_whose_problem_column_was_dropped_still_pairs():
    both = pd.concat([PROPER.assign(k_factor=1.0), OURS.assign(k_factor=[1, 1] * 3 + [np.nan] * 2)])
    table = paired_gain(both.assign(swept="k_factor").drop(columns="problem"), "sum_rate")
    assert table.query("k_factor == 1")["draws"].tolist() == [3]


def test_a_study_pairs_with_the_value_of_a_sweep_that_has_its_channels():
    swept = [
        identified(results({"proper": RATES * k}), 10 * k, swept="k_factor", k_factor=k)
        for k in (3, 1)
    ]
    ours = identified(OLD_OURS, 10)
    assert gains(*swept, ours) == [[4, 2, 2]]
    assert paired_gain(pd.concat([*swept, ours]))["k_factor"].item() == 1
    with pytest.raises(ValueError, match="differ in k_factor"):
        gains(swept[1], swept[1].assign(k_factor=2), ours)


@pytest.mark.parametrize(
    "function", [summarise, paired_gain, plot_rates, plot_gain, plot_distribution, plot_outage]
)
def test_every_summary_and_figure_refuses_other_channels(function):
    with pytest.raises(
        ValueError, match=r"draw 0 stands for different channels .*'proper' and 'auto'"
    ):
        function(pd.concat([PROPER, identified(OLD_OURS, channels=50)]))


@pytest.mark.parametrize(
    ("proper", "ours", "cause"),
    [
        (PROPER, OURS.replace({"channel_id": {1002: 5}}), "draw 2 stands for different channels"),
        (PROPER, OURS.assign(problem="weights 1"), "problems .*: profile equal against weights 1"),
        (
            PROPER,
            OURS.assign(problem="profile equal; transmit_evm 0.1; min_rates 1"),
            "nothing of the kind against transmit_evm 0.1; min_rates 1\\.",
        ),
        (
            OLD_PROPER,
            OLD_OURS.assign(objective_kind="weights"),
            "objectives .* profile against wei",
        ),
        (OLD_PROPER, OLD_OURS.assign(coefficient=[0.2, 0.8] * 4), "for user 0 .* 0.5 against 0.2"),
        (OLD_PROPER, OLD_OURS.assign(power=[10, 5] * 4), "limits for user 1 .* 10 against 5"),
        (OLD_PROPER, OLD_OURS.assign(power=10 * (1 + 1.1e-9)), "power limits"),
        (
            OLD_PROPER.assign(nominal_rate=OLD_PROPER["rate"]),
            OLD_OURS.assign(nominal_rate=OLD_OURS["rate"] * np.r_[[1] * 7, 1 - 1.1e-6]),
            "'auto' was run with impairments and 'proper' without",
        ),
    ],
)
def test_other_problems_are_refused_unless_kept_apart(proper, ours, cause):
    frame = pd.concat([proper.assign(study=1), ours.assign(study=2)])
    for function in (summarise, paired_gain):
        with pytest.raises(ValueError, match=cause):
            function(frame, "sum_rate")
    assert summarise(frame, "sum_rate", by="study")["draws"].tolist() == [4, 4]
    with pytest.raises(ValueError, match=r"no point has a partner .* differ in study\b"):
        paired_gain(frame, "sum_rate", by="study")


def test_draws_of_different_problems_are_not_pooled():
    more = identified(OLD_PROPER.assign(draw=OLD_PROPER["draw"] + 4))
    assert summarise(pd.concat([PROPER, more]))["draws"].item() == 8
    with pytest.raises(ValueError, match=r"different problems .* of 'proper':"):
        summarise(pd.concat([PROPER, more.assign(problem="profile equal; total_power 3")]))


def test_another_snr_is_no_pair():
    with pytest.raises(ValueError, match=r"they differ in snr_db$"):
        gains(PROPER, OURS.assign(snr_db=20.0))
    partly = gains(PROPER, OURS, OURS.assign(snr_db=20.0, power=100.0))
    np.testing.assert_array_equal(partly, [[4, 2, 2], [0, np.nan, np.nan]])


def test_a_curve_keeps_to_one_problem():
    frame = pd.concat([PROPER, PROPER.assign(snr_db=20.0, problem="profile equal; min_rates 1")])
    assert len(summarise(frame)) == 2
    with pytest.raises(ValueError, match="min_rates 1"):
        plot_rates(frame)
    assert plot_rates(frame, by="problem").lines


def region(method, weights, channels=0, conditions=""):
    return pd.concat(
        identified(
            results({method: [pair]}, pair, "weights", objective=objective),
            channels,
            f"weights {pair}{conditions}",
        )
        for objective, pair in enumerate(weights)
    )


def test_regions_may_differ_in_their_objectives_but_in_nothing_else():
    proper, weights = region("proper", [(0, 1), (1, 0)]), [(0, 1), (1, 1), (1, 0)]
    assert len(line(plot_region(pd.concat([proper, region("auto", weights)])), "auto")) == 3
    with pytest.raises(ValueError, match="different channels"):
        plot_region(pd.concat([proper, region("auto", weights, channels=5)]))
    with pytest.raises(ValueError, match=r"receive_evm 0\.1"):
        plot_region(pd.concat([proper, region("auto", weights, conditions="; receive_evm 0.1")]))


def seeded(frame, seed, snr_db=10.0):
    """With the points' seeds as igsim 0.1 made them."""
    texts = (
        repr((seed, d, snr_db, (0.5, 0.5), m))
        for d, m in zip(frame.draw, frame.method, strict=True)
    )
    return frame.assign(seed=[int(hashlib.sha256(t.encode()).hexdigest()[:12], 16) for t in texts])


@pytest.mark.parametrize("snr_db", [10.0, None])
def test_older_frames_are_told_apart_by_their_seeds(snr_db):
    proper, ours = seeded(OLD_PROPER, 0, snr_db), seeded(OLD_OURS, 12_345, snr_db)
    for other in (ours, ours.query("draw < 2"), identified(ours)):
        with pytest.raises(ValueError, match="'proper' with seed 0 and 'auto' with seed 12345"):
            gains(proper.query("draw < 2"), other)
    assert gains(proper, seeded(OLD_OURS, 0, snr_db)) == [[4, 2, 2]]
    assert gains(proper, OLD_OURS.assign(seed=1)) == [[4, 2, 2]]
    assert gains(identified(proper), identified(ours)) == [[4, 2, 2]]
    assert gains(proper.query("draw == 0"), ours.query("draw == 0"))[0][0] == 1


@pytest.mark.parametrize("losses", [(0, 0.9e-6), (1e-15, 0.1)])
def test_round_off_in_older_frames_is_no_sign_of_other_hardware(losses):
    frames = (OLD_PROPER, OLD_OURS)
    lossy = [
        f.assign(nominal_rate=f["rate"] * (1 + x)) for f, x in zip(frames, losses, strict=True)
    ]
    assert gains(*lossy) == [[4, 2, 2]]


def test_real_studies_pair_only_on_the_same_channels_and_problem():
    def study(method, **keys):
        channel = {"model": "rayleigh", "users": 2, "draws": 3}
        keys = {"snr_db": 10, "symbols": 0, "seed": 1, "channel": channel} | keys
        return run(keys | {"methods": method}, workers=1)

    proper, together = study("proper"), paired_gain(study(["proper", "tdma"]))
    pd.testing.assert_frame_equal(paired_gain(pd.concat([proper, study("tdma")])), together)
    for keys, cause, older_cause in [
        ({"seed": 2}, "different channels", "with seed 2"),
        ({"weights": [1, 1]}, "against weights", "profile against weights"),
        ({"power": [2, 1]}, "against power", "power limits"),
        ({"impairments": {"estimate_error": 0.1}}, "estimate_error 0.1", None),
    ]:
        frame = pd.concat([proper, study("tdma", **keys)])
        with pytest.raises(ValueError, match=cause):
            paired_gain(frame)
        with pytest.raises(ValueError, match=older_cause or "with impairments"):
            paired_gain(frame.drop(columns=NEW_COLUMNS))
