"""Whole recordings: the right ones pass, and the wrong ones fail."""

import numpy as np
import pytest
from scipy import stats

from simulator import Signal, verify

from ..cases import assert_moments, gaussian
from .signals import SINGULAR, codewords, narrowband, noise, oversampled, singular_samples, tone

N = 200_000


@pytest.mark.parametrize("levels", [0, 2, 4])
@pytest.mark.parametrize("dtype", ["c16", "c8"])
def test_a_correct_singular_recording_passes_and_its_conjugate_fails(dtype, levels):
    x = singular_samples(levels).astype(dtype)
    assert verify(x, SINGULAR).passed
    assert "signal conjugated" in verify(x.conj(), SINGULAR).failures[0]


@pytest.mark.parametrize("levels", [0, 2, 8])
def test_a_small_image_fails_a_proper_target(levels):
    d = codewords(np.random.default_rng(0), levels, N)
    assert verify(d, Signal(1)).passed
    assert "improper" in verify(d + 0.01 * d.conj(), Signal(1)).failures[0]


@pytest.mark.parametrize("levels", [0, 2, 4])
@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_a_stated_quantisation_step_is_no_fault(rounding, levels):
    step = 1 / 32
    x = rounding(singular_samples(levels).view(float) / step).view(complex) * step
    assert not verify(x, SINGULAR).passed
    assert verify(x, SINGULAR, quantisation_step=step).passed
    assert not verify(x.conj(), SINGULAR, quantisation_step=step).passed


def test_a_tolerance_passes_errors_within_it_and_fails_those_beyond():
    x = singular_samples(2, N)
    within, beyond = (
        verify(np.sqrt(gain) * x, SINGULAR, tolerance=0.01) for gain in (1.009, 1.011)
    )
    assert within.passed
    assert within.error == pytest.approx(0.009, abs=1e-4)
    assert within.error <= within.error_limit < 0.01
    assert "power scaled by 1.011" in beyond.failures[0]
    assert "do not prove" in str(verify(singular_samples(), SINGULAR, tolerance=0.01))


def test_an_error_spread_over_the_antennas_is_held_to_the_tolerance_as_a_whole():
    rng, powers = np.random.default_rng(0), np.linspace(0.7, 1, 4)
    x = np.sqrt(powers)[:, None] * codewords(rng, 2, 4, N) + np.sqrt(0.04) * codewords(rng, 2, N)
    assert not verify(x, Signal(np.diag(powers)), tolerance=0.06).passed  # the error is 4 * 0.04
    assert verify(x, Signal(np.diag(powers)), tolerance=0.17).passed


@pytest.mark.parametrize("size", [300, 1e3, 1e9])
def test_a_glitch_cannot_hide_behind_its_own_scatter(size):
    x = gaussian(np.random.default_rng(0), N)
    x[150_000] = size
    assert "glitches" in verify(x, Signal(1)).failures[0]


def test_results_do_not_depend_on_cuts_or_units():
    x = singular_samples(count=300_001)
    whole = verify(x, SINGULAR)
    assert_moments(whole.signal, x - x.mean(axis=1, keepdims=True))
    assert verify(iter(np.array_split(x, 37, axis=1)), SINGULAR).checks.equals(whole.checks)
    tiny = Signal(1e-18 * SINGULAR.covariance, 1e-18 * SINGULAR.pseudo_covariance)
    np.testing.assert_allclose(verify(1e-9 * x, tiny).checks.p_value, whole.checks.p_value)


def late(rng, n):
    return np.r_[gaussian(rng, 3 * n // 4), narrowband(gaussian(rng, n // 4 + 1), 10)]


CAPTURES = {
    "16-QAM": lambda rng, n: codewords(rng, 4, n),
    "oversampled": lambda rng, n: oversampled(codewords(rng, 2, n), 4),
    "spur": lambda rng, n: 0.9**0.5 * gaussian(rng, n) + 0.1**0.5 * tone(n, rng.random()),
    "narrowband part": lambda rng, n: (
        0.98**0.5 * gaussian(rng, n) + 0.02**0.5 * narrowband(gaussian(rng, n + 1), n / 40)
    ),
    "mixed bandwidths": lambda rng, n: (
        gaussian(rng, n).real + 1j * narrowband(gaussian(rng, n + 1).real, 10)
    ),
    "narrowband late": late,
    "looped": lambda rng, n: np.resize(gaussian(rng, n // 7), n),
    "one burst": lambda rng, n: gaussian(rng, n) * (np.arange(n) < n // 4) * 2,
}


@pytest.mark.parametrize("kind", CAPTURES)
def test_false_alarms_are_as_rare_as_promised(kind):
    rng = np.random.default_rng(0)
    outcomes = [verify(CAPTURES[kind](rng, 2000), Signal(1), false_alarm=0.05) for _ in range(60)]
    assert sum(not outcome.passed for outcome in outcomes) <= stats.binom.isf(1e-3, 60, 0.05)


@pytest.mark.parametrize("kind", CAPTURES)
def test_a_long_capture_gets_the_right_verdict(kind):
    x = CAPTURES[kind](np.random.default_rng(0), N)
    assert verify(x, Signal(1)).passed
    assert not verify(x, Signal(0.9)).passed
    assert not verify(x, Signal(1, 0.12j)).passed


def test_a_step_in_the_gain_is_not_excused_as_slow_noise():
    assert not verify(noise(N) * np.where(np.arange(N) < N // 2, 1, 1.05), Signal(1)).passed


@pytest.mark.parametrize("antennas", [1, 16])
def test_the_printed_error_is_caught_in_any_direction_and_a_third_of_it_is_not(antennas):
    rng, target = np.random.default_rng(0), Signal(2 * np.eye(antennas))
    printed = verify(np.sqrt(2) * gaussian(rng, antennas, 4000), target).detectable_error
    caught = {1: 0, -1: 0, 1 / 3: 0}
    for share in list(caught) * 12:
        z, u = rng.normal(size=(2 * antennas, 4000)), rng.normal(size=(2 * antennas, 1))
        z += (np.sqrt(1 + share * printed) - 1) * u @ (u.T @ z) / (u.T @ u)
        caught[share] += not verify(z[:antennas] + 1j * z[antennas:], target).passed
    assert min(caught[1], caught[-1]) >= 10
    assert caught[1 / 3] <= 6


def test_rounding_on_64_antennas_excuses_no_real_error():
    mix = 25 * np.linalg.qr(noise(64, 64))[0] * np.sqrt(np.linspace(1, 1.2, 64))
    target = Signal(mix @ mix.conj().T)
    for powers, passes in ((1, True), (0.9, False), (np.resize([0.7, 1.3], 64), False)):
        x = np.rint((mix * np.sqrt(powers) @ noise(64, 8000)).view(float)).view(complex)
        assert verify(x, target, quantisation_step=1).passed == passes


@pytest.mark.parametrize("snr", [0.05, 100])
def test_mutual_information_intervals_cover(snr):
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):
        x = (1 + 1j) * gaussian(rng, 1, 2000).real
        y = np.array([[0.6], [0.8j]]) * np.sqrt(snr) * x + gaussian(rng, 2, x.shape[1])
        low, high = verify(x, Signal(1, 1j), received=y).mutual_information_interval
        covered.append(low < np.log2(1 + 2 * snr) / 2 < high)
        assert high - low < 0.17
    assert sum(covered) >= stats.binom.ppf(1e-3, 40, 0.95)
