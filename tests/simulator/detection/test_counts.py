import numpy as np
import pytest
from scipy import stats

from simulator._detection.counts import Counts, Tally, has_enough, pooled_rate, stages


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (1, 1), (3, 10), (10, 10), (7, 10**9)])
def test_one_slot_has_the_limits_of_clopper_and_pearson(errors, trials):
    low = stats.beta.ppf(0.025, errors, trials - errors + 1) if errors else 0
    high = stats.beta.ppf(0.975, errors + 1, trials - errors) if errors < trials else 1
    found = pooled_rate([Tally(0.3, errors, trials), Tally(0, 0, 0)])
    assert found == pytest.approx((errors / trials, low, high), rel=1e-6, abs=0)


def test_slots_sampled_by_their_weights_count_as_one():
    parts = pooled_rate([Tally(3, 20, 300_000), Tally(1, 5, 100_000)])
    assert parts == pytest.approx(pooled_rate([Tally(1, 25, 400_000)]), rel=1e-4)


def test_the_errors_that_a_heavy_slot_may_hide_widen_the_limits():
    rate, _, high = pooled_rate([Tally(0.01, 0, 50), Tally(0.99, 0, 1000)])
    assert (rate, high) == (0, pytest.approx(0.99 * (1 - 0.025**0.001), rel=1e-3))
    rate, low, _ = pooled_rate([Tally(0.01, 50, 50), Tally(0.99, 1000, 1000)])
    assert (rate, 1 - low) == (1, pytest.approx(0.99 * (1 - 0.025**0.001), rel=1e-3))


def test_the_slot_with_fewer_trials_may_hide_more():
    hidden = 0.5 * (1 - 0.025 ** (1 / 50))
    assert pooled_rate([Tally(1, 0, 999), Tally(1, 0, 50)])[2] == pytest.approx(hidden, rel=0.02)
    low = pooled_rate([Tally(1, 999, 999), Tally(1, 50, 50)])[1]
    assert 1 - low == pytest.approx(hidden, rel=0.02)


def test_round_off_lifts_no_rate_above_one():
    for weights in np.random.default_rng(0).random((40, 5)):
        assert pooled_rate(Tally(weight, 9, 9) for weight in weights)[0] <= 1


def test_a_slot_that_is_all_right_or_all_wrong_leaves_one_limit_to_the_other():
    limit = 0.5 * stats.beta.ppf(0.025, 1, 20)
    assert pooled_rate([Tally(0.5, 0, 2), Tally(0.5, 1, 20)])[1] == pytest.approx(limit, rel=0.2)
    high = pooled_rate([Tally(0.5, 2, 2), Tally(0.5, 19, 20)])[2]
    assert 1 - high == pytest.approx(limit, rel=0.2)


@pytest.mark.parametrize(
    ("weights", "rates", "trials"),
    [
        ((0.999, 0.001), (1e-3, 0.4), (2000, 500)),
        ((0.5, 0.5), (0.02, 0.9), (100, 3000)),
        ((0.6, 0.3, 0.1), (0.01, 0.05, 0.5), (1000, 1000, 1000)),
    ],
)
def test_pooled_limits_cover(weights, rates, trials):
    draws = np.random.default_rng(0).binomial(trials, rates, (400, len(rates)))
    rows = np.array([pooled_rate(map(Tally, weights, errors, trials)) for errors in draws])
    truth = np.dot(weights, rates)
    assert rows[:, 0] == pytest.approx(draws / trials @ weights)
    assert max(np.mean(rows[:, 1] > truth), np.mean(rows[:, 2] < truth)) < 0.045
    assert np.mean(rows[:, 2] - rows[:, 1]) < 5.7 * np.std(rows[:, 0])


def test_nothing_sent_has_no_rate():
    assert np.isnan(pooled_rate([Counts(0, 0, 0, 0, 0, 0).of_bits(0.5)])).all()


def test_bits_that_fail_together_count_as_fewer():
    # 100 symbols of 4 bits on 2 streams; 10 symbols have all four wrong.
    counts = Counts(2, 100, 400, 40, 160, 10)
    clustering = (100 * 4**2 * 0.1 * 0.9 + 2**2) / (400 * 0.1 * 0.9 + 2)
    assert counts.of_bits(0.5) == (2, 40, 400)
    assert counts.of_symbols(0.5) == (0.5, 10, 100)
    found = counts.of_bits(0.5, independent=True)
    assert found == pytest.approx((2, 40 / clustering, 400 / clustering))
    # One wrong bit in every symbol varies less than independent bits do, which earns nothing.
    assert Counts(2, 100, 400, 100, 100, 100).of_bits(1, independent=True) == (4, 100, 400)


def test_errors_are_enough_by_what_they_tell():
    assert has_enough([Tally(0.3, 7, 11)], 7)
    assert not has_enough([Tally(0.3, 7, 11)], 8)
    assert not has_enough([Tally(1, 0, 100)], 1)
    assert has_enough([Tally(0, 0, 0)], 1)
    # The rate is 2 * 0.01 + 100 * 0.0001, and its variance 2 * 0.01**2 + 100 * 0.0001**2.
    uneven = [Tally(0.9, 2, 90), Tally(0.1, 100, 1000), Tally(0.1, 0, 1000)]
    assert has_enough(uneven, 4)
    assert not has_enough(uneven, 5)
    assert not has_enough([Tally(1, 0, 100), Tally(1, 10, 200)], 11)


def test_stages_grow_by_a_quarter_in_whole_units():
    assert [due for (due,) in stages([215], [10])] == [*range(10, 81, 10), 100, 120, 150, 180, 215]
    assert list(stages([30, 9, 0], [10, 2, 5])) == [
        *([10, 2, 0], [20, 4, 0], [20, 6, 0], [30, 8, 0], [30, 9, 0])
    ]
    assert list(stages([5], [10])) == [[5]]
