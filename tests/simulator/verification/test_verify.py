"""All samples here are made with NumPy alone."""

import numpy as np
import pytest
from scipy import signal as dsp
from scipy import stats

from simulator import Signal, verify

from ..cases import assert_moments, gaussian

N = 200_000
BEAM = np.array([[1 + 0.5j], [0.3 - 1j]])
SINGULAR = Signal(BEAM @ BEAM.conj().T, BEAM @ BEAM.T)


def codewords(rng, levels, *shape):
    if not levels:
        return gaussian(rng, *shape)
    amplitudes = np.arange(levels) - (levels - 1) / 2
    real, imaginary = rng.choice(amplitudes / amplitudes.std(), (2, *shape))
    return (real + 1j * imaginary) / np.sqrt(2)


def singular_samples(levels=0, count=N):
    return BEAM * codewords(np.random.default_rng(0), levels, 1, count).real * np.sqrt(2)


def oversampled(d, factor=8):
    taps = dsp.firwin(8 * factor + 1, 1 / factor)
    return dsp.fftconvolve(d, taps[None] / np.linalg.norm(taps), "valid", axes=1)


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


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("levels", [0, 2, 4])
def test_false_alarms_are_as_rare_as_promised(levels, correlated):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        d = codewords(rng, levels, 1, 4000 if correlated else 1000)
        d = oversampled(d, 4) if correlated else d
        alarms += not verify(d + 0.5j * d.conj(), Signal(1.25, 1j), false_alarm=0.1).passed
    assert 2 <= alarms <= stats.binom.isf(1e-3, 200, 0.1)


def test_oversampling_is_named_and_a_fault_in_it_still_caught():
    x = oversampled(gaussian(np.random.default_rng(0), 1, N))
    outcome = verify(x, Signal(1))
    assert 4 <= outcome.correlation_span <= 24
    assert "correlated in time" in str(outcome)
    assert not verify(1.04 * x, Signal(1)).passed
    assert verify(singular_samples(), SINGULAR).correlation_span == 0


def test_a_dc_offset_fails_by_name_or_is_removed():
    x = singular_samples() + np.array([[0.02], [0.01j]])
    failed, removed = verify(x, SINGULAR), verify(x, SINGULAR, remove_dc=True)
    assert failed.checks.query("not passed").check.tolist() == ["dc_offset"]
    assert "DC offset" in failed.failures[0]
    assert removed.passed
    assert "it was removed" in str(removed)
    np.testing.assert_allclose(removed.dc_offset, x.mean(axis=1))


@pytest.mark.parametrize("levels", [0, 2, 4])
@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_a_stated_quantisation_step_is_no_fault(rounding, levels):
    step = 1 / 32
    x = rounding(singular_samples(levels).view(float) / step).view(complex) * step
    assert not verify(x, SINGULAR).passed
    assert verify(x, SINGULAR, quantisation_step=step).passed
    assert not verify(x.conj(), SINGULAR, quantisation_step=step).passed


def test_a_tolerance_passes_errors_within_it_and_fails_those_beyond():
    x = singular_samples(levels=2)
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


def test_silence():
    assert verify(np.zeros(1000), Signal(0)).passed
    assert "silent" in verify(np.zeros(1000), Signal(1)).failures[0]
    assert not verify(singular_samples()[0], Signal(0)).passed
    assert not verify(np.ones(1000), Signal(1, 1)).passed


def test_results_do_not_depend_on_cuts_or_units():
    x = singular_samples(count=300_001)
    whole = verify(x, SINGULAR)
    assert_moments(whole.signal, x - x.mean(axis=1, keepdims=True))
    assert verify(iter(np.array_split(x, 37, axis=1)), SINGULAR).checks.equals(whole.checks)
    tiny = Signal(1e-18 * SINGULAR.covariance, 1e-18 * SINGULAR.pseudo_covariance)
    np.testing.assert_allclose(verify(1e-9 * x, tiny).checks.p_value, whole.checks.p_value)


@pytest.mark.parametrize("snr", [0.05, 100])
def test_mutual_information_intervals_cover(snr):
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        x = (1 + 1j) * gaussian(rng, 1, 2000).real
        y = np.array([[0.6], [0.8j]]) * np.sqrt(snr) * x + gaussian(rng, 2, x.shape[1])
        low, high = verify(x, Signal(1, 1j), received=y).mutual_information_interval
        covered.append(low < np.log2(1 + 2 * snr) / 2 < high)
        assert high - low < 0.17
    assert np.mean(covered) > 0.87


X = singular_samples(count=1000)


@pytest.mark.parametrize(
    ("samples", "keywords", "cause"),
    [
        (X[:, :0], {}, "no symbols"),
        (X[:, :100], {}, "100 symbols, too few"),
        (X[0], {}, "1 antennas, not 2"),
        (X.T, {}, "transpose it"),
        (X[None], {}, r"\(antennas, symbols\)"),
        (np.where(np.arange(1000) == 700, [[0], [np.nan]], X), {}, "symbol 700 of antenna 1"),
        ("x.npy", {}, "must hold numbers"),
        (X, {"received": X[:, :900]}, "received ends after 900"),
        (X, {"tolerance": 5}, "0.01 for 1 %"),
        (X, {"quantisation_step": -1}, "quantisation_step"),
    ],
)
def test_bad_input_is_refused(samples, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        verify(samples, SINGULAR, **keywords)
