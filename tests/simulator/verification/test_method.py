"""Every score and margin against the plain version of the method, and against closed forms."""

import functools

import numpy as np
import pytest
from scipy import stats

from simulator._verification.allowance import Allowance
from simulator._verification.batches import batches_of
from simulator._verification.comparison import Comparison
from simulator._verification.correlation import Correlation
from simulator._verification.estimates import Estimates, cosines

from . import plain
from .signals import composite, narrowband, noise, tone

LEVEL = 0.01


@functools.cache
def case(name):
    """Samples, target, tolerance and step. All are somewhat wrong, so that scores are not zero."""
    rng, n = np.random.default_rng(1), 4008
    rows = {"pair": 2, "many": 10, "constant modulus": 2, "short": 4}.get(name, 4)
    axes, mix = np.linalg.qr(rng.normal(size=(2, rows, rows)))[0]
    least = {"even": 0.55, "uneven": 0.4, "many": 0.8}.get(name, 0.1)
    factor = 7 * axes * np.sqrt(np.linspace(least, 1, rows))
    streams, tolerance, step = rng.normal(size=(rows, n)), 0.0, 0.0
    if name == "slow":
        streams[-1] = 0.8 * streams[-1] + 0.3 * narrowband(rng.normal(size=n + 1), 30)
        streams[0] = narrowband(rng.normal(size=n + 1), 50) * 0.6
    elif name == "tone":
        streams[:2] = 0.6 * streams[:2] + composite(tone(n))
    elif name == "glitch":
        streams[:, 3000] = 60
    elif name in ("rounded", "many"):
        streams, tolerance, step = streams * np.where(np.arange(n) < 1900, 1.2, 1.1), 0.02, 0.05
    elif name == "constant modulus":
        streams = np.sign(streams) * [[1], [0.99]] + 0.01 * streams
        factor = 7 * axes * [0.01, 1]
    elif name == "short":
        streams = streams[:, :304]
    wrong = (
        np.eye(rows) + (name != "constant modulus") * 0.15 * mix * np.linspace(-1, 1, rows) @ mix.T
    )
    return factor @ (wrong @ streams + 0.07 * mix[:, :1]), factor @ factor.T, tolerance, step


@functools.cache
def expected(name):
    known = plain.Plain(*case(name))
    scores = [known.power_score(), *known.entry_scores(), *known.search_scores()]
    return scores, known.p_values(), [*known.error(LEVEL), known.detectable(LEVEL)]


@pytest.mark.parametrize(
    "name",
    [
        "pair",
        "slow",
        "tone",
        "glitch",
        "rounded",
        "even",
        "uneven",
        "many",
        "constant modulus",
        "short",
    ],
)
def test_the_tests_are_those_of_the_manual(name):
    samples, *arguments = case(name)
    scores, p_values, sizes = expected(name)
    found = Comparison(batches_of(samples), *arguments)
    searched = [search.scores for search in found._searches]
    all_scores = np.concatenate([found._power_score(), found._entry_scores(), *searched])
    np.testing.assert_allclose(all_scores, scores, rtol=2e-5)
    np.testing.assert_allclose(list(found.p_values().values()), p_values, rtol=5e-3)
    np.testing.assert_allclose([*found.error(LEVEL), found.detectable(LEVEL)], sizes, rtol=2e-5)


@pytest.mark.parametrize(
    ("gain", "claimed"), [(0.32, False), (0.35, True), (2.9, True), (3.1, False)]
)
def test_nothing_is_claimed_from_samples_of_quite_another_power(gain, claimed):
    samples = np.sqrt(gain) * np.sign(composite(noise(1, 4000)))
    assert np.isfinite(Comparison(batches_of(samples), np.eye(2)).detectable(LEVEL)) == claimed


@pytest.mark.parametrize(("batch", "symbols"), [(3, 500), (40, 1e4), (500, 1e5), (500, 1000)])
@pytest.mark.parametrize("pieces", [1, 8])
def test_bartletts_sum_is_split_at_the_batch(pieces, batch, symbols):
    white = noise(7, 1601).real
    spurs = np.array([[0], [0.17], [0.2], [0.23], [0.27], [1]]) * tone(1600).real
    rows = (
        np.vstack([white[:6, 1:] + spurs, narrowband(white[6], 9)])
        * np.logspace(-25, 25, 7)[:, None]
    )
    found = Correlation(rows.reshape(7, pieces, -1).transpose(1, 0, 2)).split(batch, symbols)
    known = [plain.bartlett(row.reshape(8, -1), batch, symbols) for row in rows]
    np.testing.assert_allclose(np.transpose(found), known, rtol=1e-3)


def test_bartletts_sum_of_a_first_order_process_is_its_closed_form():
    excerpts = narrowband(noise(16, 1, 2049).real, 10)
    within, beyond = Correlation(excerpts).split(20, 8192)
    assert 0.9 < (within + beyond) * np.tanh(1 / 10) < 1.3  # it errs towards too much
    assert within == pytest.approx(10 - 2.5 * (1 - np.exp(-4)), rel=0.15)


def span_of(taps, length=1024, count=8):
    """Of excerpts with exactly the autocorrelation of these taps."""
    excerpts = np.zeros((count, 2, length))
    excerpts[:, 0, list(taps)] = list(taps.values())
    return Correlation(excerpts).span()


@pytest.mark.parametrize(
    ("taps", "length", "span"),
    [
        ({0: 1}, 1024, 0),
        ({0: 1, 1: 1, 2: 1}, 1024, 2),
        ({0: 1, 40: 0.105}, 1024, 40),  # 2 rho**2 is over 2 % of Bartlett's sum
        ({0: 1, 40: 0.095}, 1024, 0),
        ({0: 1, 1: 1, 40: 0.18}, 2048, 39),  # of the two echoes, only both together matter
        ({0: 1, 1: 1, 40: 0.16}, 2048, 1),  # against a sum that the main lobe has made 1.5
        ({0: 1, 4: 0.225}, 128, 4),  # rho**2 is over 50 / 1024
        ({0: 1, 4: 0.223}, 128, 0),
        ({0: 1, 1: 0.35}, 32, 1),  # rho**2 is over 0.1, so in the main lobe
        ({0: 1, 1: 0.33}, 32, 0),
        ({0: 1, 1: 1, 9: 0.77}, 96, 9),  # a main lobe raises what chance can do
        ({0: 1, 1: 1, 9: 0.56}, 96, 1),
        ({0: 1, 4: 0.6}, 16, 4),  # rho**2 is over a quarter
        ({0: 1, 4: 0.4}, 16, 0),
    ],
)
def test_the_span_is_the_last_lag_that_matters_and_is_no_chance(taps, length, span):
    assert span_of(taps, length) == span


def test_cosines_are_orthonormal_and_blind_to_the_mean():
    weights = cosines(np.eye(20), np.ones(20))
    np.testing.assert_allclose(20 * weights @ weights.T, np.eye(19), atol=1e-12)
    counts = np.r_[np.full(40, 7.0), 2]
    np.testing.assert_allclose(cosines(3 * counts, counts), np.zeros(32), atol=1e-12)


@pytest.mark.parametrize("freedom", [8, 16, 255])
def test_scores_follow_students_law(freedom):
    tails = np.array([1e-2, 1e-4, 1e-8])
    ones = np.ones((1, 3))
    estimates = Estimates(stats.t.isf(tails, freedom), ones, freedom * ones, 0 * ones, ones)
    np.testing.assert_allclose(estimates.scores(0, 0), stats.norm.isf(tails), rtol=0.012)


def test_the_margin_of_a_deficit_holds_its_own_growth():
    parts = np.array([[[0.01]], [[1e9]], [[1]], [[0]]])
    excess, deficit = Estimates(np.ones(1), *parts).margins(4, 0.5)
    assert excess == pytest.approx(0.04)
    assert deficit == pytest.approx(excess * (1 + deficit / 0.04) ** (2 / 3), rel=2e-4)


def test_a_slow_part_makes_a_deficit_the_harder_error_to_catch():
    samples = 0.9 * noise(2, 8008).real + 0.25 * narrowband(noise(2, 8009, seed=1).real, 150)
    known = plain.Plain(samples, np.diag([0.43, 0.44]), 0, 0)
    found = Comparison(batches_of(samples), np.diag([0.43, 0.44])).detectable(LEVEL)
    assert found == pytest.approx(known.detectable(LEVEL), rel=1e-4)


def test_a_low_chi_square_is_scored_by_its_own_law():
    low = stats.chi2.ppf(1e-5, 100) / 100
    parts = np.array([[[low * np.sqrt(2 / 100)]], [[1e9]], [[0]], [[0]]])
    score = Estimates(np.array([low]), *parts).scores(1, 1, True)
    assert score == pytest.approx(stats.norm.isf(1e-5), rel=0.03)


def test_rounding_one_stream_can_use_the_whole_allowance():
    """Every coordinate is 3.5 steps, and all are rounded up."""
    allowance = Allowance(np.ones((16, 16)) / 16, 0, 1 / 14)
    moved = (4 / 3.5) ** 2 - 1
    assert allowance.ceilings[-1] - 1 == pytest.approx(moved, rel=1e-4)
    assert allowance.entries[-1, -1] == pytest.approx(moved, rel=1e-4)
    assert allowance.power == pytest.approx(moved, rel=1e-4)
    assert allowance.largest_rounding == pytest.approx(moved)
    assert allowance.mean[-1] == pytest.approx(4 / 28 + 1e-3)


def test_the_allowance_of_independent_antennas_does_not_grow_with_their_number():
    target = np.diag(np.r_[np.ones(126), 0, 0])
    allowance = Allowance(target, 0, 0.04)
    spread = allowance.axes.T @ np.sqrt(target.diagonal() / 126)[:, None]
    assert allowance.along(spread) == pytest.approx(1.04**2 - 1, rel=1e-4)
    assert allowance.power == pytest.approx(126 * (1.02**2 - 1) + 2 * 0.02**2, rel=1e-4)
    assert Allowance(np.zeros((16, 16)), 0.1, 2).largest_rounding == 8


@pytest.mark.parametrize("streams", [1, 2, 3, 5, 32])
def test_no_rounding_of_mixed_alphabets_exceeds_the_allowance(streams):
    rng = np.random.default_rng(streams)
    for size in np.geomspace(0.3, 30, 8):
        x = rng.choice([-size, size], (32, streams)) @ rng.choice([-1, 1], (streams, 300))
        x = np.hstack([x, -x])
        target = np.cov(x, bias=True)
        unit = np.linalg.norm(target, 2)
        allowance = Allowance(target / unit, 0, unit**-0.5)
        errors, directions = np.linalg.eigh((np.cov(np.rint(x), bias=True) - target) / unit)
        assert all(abs(errors) <= allowance.along(allowance.axes.T @ directions))
        assert abs(errors.sum()) <= allowance.power
