"""What a verdict says."""

import math

import numpy as np
import pandas as pd
import pytest

from simulator import Signal, verify
from simulator._statistics import diagnosis
from simulator._verification.batches import batches_of
from simulator._verification.comparison import Comparison

from .signals import SINGULAR, composite, narrowband, noise, singular_samples, tone

C, P = np.array([[2, 0.5j], [-0.5j, 3]]), np.array([[0.6 + 0.8j, 0.2], [0.2, -0.5j]])
N = 5120
X = noise(N)
CLEAN = np.resize(np.array([1, 1j, -1, -1j]), N)  # of power 1, with no scatter at all


def cause(sent, target):
    sample = sent.real_composite
    return diagnosis.transmitter_cause(
        sample, target.real_composite, lambda c: np.allclose(c, sample)
    )


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (Signal(0 * C), "the transmitter is silent"),
        (Signal(C), "pseudo-covariance missing (is b2 applied?)"),
        (Signal(C, P.conj()), "pseudo-covariance conjugated"),
        (Signal(C, -P), "pseudo-covariance negated"),
        (Signal(C.conj(), P.conj()), "signal conjugated (both matrices are)"),
        (Signal(C.conj(), -P.conj()), "I and Q swapped"),
        (Signal(1.0012 * C, 1.0012 * P), "power scaled by 1.0012"),
        (Signal(2 * C, 2 * P), "power scaled by 2"),
        (Signal(10.5 * C, 10.5 * P), "power scaled by 10.5 (wrong units?)"),
        (Signal(9.5 * C, 9.5 * P), "power scaled by 9.5"),
        (Signal(0.105 * C, 0.105 * P), "power scaled by 0.105"),
        (Signal(0.095 * C, 0.095 * P), "power scaled by 0.095 (wrong units?)"),
        (Signal(C, 0.54321 * P), "pseudo-covariance scaled by 0.543"),
        (Signal(C, P * np.exp(0.2j * np.pi)), "phase turned by 18 degrees"),
        (Signal(1.3 * C), "power scaled by 1.3; also, pseudo-covariance missing (is b2 applied?)"),
        (Signal(0.75 * C, -0.75 * P), "power scaled by 0.75; also, pseudo-covariance negated"),
        (Signal(np.diag([1.3, 0])), ""),
        (Signal(np.diag([1.2, 0])), "power scaled by 0.24"),
        (Signal(np.diag([19, 0])), ""),
        (Signal(np.diag([21, 0])), "power scaled by 4.2"),
    ],
)
def test_common_mistakes_are_named(sent, words):
    assert cause(sent, Signal(C, P)) == words


def test_a_pseudo_covariance_with_zeros_is_one_too():
    diagonal = np.diag([1, 0])
    assert "missing" in cause(Signal(C), Signal(C, diagonal))
    sample, target, half = (
        Signal(a * C, b * diagonal).real_composite for a, b in ((1.1, 0.55), (1, 1), (1, 0.5))
    )
    words = diagnosis.transmitter_cause(sample, target, lambda c: np.allclose(c, half))
    assert words == "pseudo-covariance scaled by 0.5"


def test_mistakes_against_a_proper_or_a_silent_target():
    assert cause(Signal(1.1 * C, P), Signal(C)).startswith("the signal is improper")
    assert cause(Signal(C), Signal(0 * C)) == ""
    assert cause(Signal(np.diag([1, 0]), np.diag([1, 0])), Signal(np.diag([1, 0]))).startswith(
        "the sig"
    )


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (0.01234, "1.2 %"),
        (0.99, "99 %"),
        (0.996, "100 %"),
        (1.234, "123 %"),
        (99.5, "9950 %"),
        (100, "100 times"),
    ],
)
def test_shares_are_worded(share, words):
    assert diagnosis.percent(share) == words


def test_errors_are_relative_to_the_covariance():
    sample, target, zero = (
        Signal(4.4, 2j).real_composite,
        Signal(4, 1j).real_composite,
        np.zeros((2, 2)),
    )
    assert diagnosis.describe_errors(sample, target).startswith(
        "is off by 10 % in covariance and 25 %"
    )
    assert diagnosis.describe_errors(np.diag([3, 0]), zero) == "has power 3 but should be silent"
    assert diagnosis.relative_errors(np.eye(2), zero) == (math.inf, 0)


@pytest.mark.parametrize(
    ("extra", "words"),
    [([0.3, 1.7], "were 1.88, not 1"), ([-0.45] * 2, "were 0.1,"), ([-0.5] * 2, "transposed")],
)
def test_a_receivers_excess_is_put_down_to_its_noise(extra, words):
    """The weakest direction counts for most: (0.3 + 1.7 / 9) / (1 + 1 / 9) is 0.44."""
    target = np.diag([2.0, 6.0])
    noise_added = target + np.average(extra, weights=[9, 1]) * np.eye(2)
    arguments = target + np.diag(extra), target, 1.0
    assert words in diagnosis.receiver_cause(*arguments, lambda c: np.allclose(c, noise_added))
    assert "transposed" in diagnosis.receiver_cause(*arguments, lambda c: False)


def comparison(x, target=Signal(1)):  # noqa: B008
    return Comparison(batches_of(composite(x)), target.real_composite)


@pytest.mark.parametrize(
    ("gain", "named"), [(1e-6, "1e-06"), (0.75, "0.75"), (0.85, ""), (1.2, ""), (1.3, "1.3")]
)
def test_wrong_units_are_named_before_bursts(gain, named):
    bursts = np.where(np.arange(N) % 1280 < 160, np.sqrt(8 * gain), 0) * CLEAN * np.sign(X.real)
    words = comparison(3 * bursts / bursts.std() * np.sqrt(gain), Signal(9)).cause()
    assert words.startswith(f"power scaled by {named}" if named else "the power is far from steady")
    assert words.endswith("(bursts, gaps or glitches)")


@pytest.mark.parametrize(("gain", "named"), [(0.75, True), (0.9, False), (1.2, False), (1.4, True)])
def test_a_glitch_is_no_wrong_unit(gain, named):
    x = np.sqrt(gain) * np.exp(1j * np.angle(X)) + 3 - 2j
    x[3000] = 1e4
    assert ("power scaled" in comparison(x).cause()) == named


@pytest.mark.parametrize(("depth", "unsteady"), [(0.6, False), (0.72, True)])
def test_unsteady_is_five_times_the_scatter_of_gaussian_samples(depth, unsteady):
    """The powers of batches of 128 scatter by `depth`; Gaussian ones would by 1 / 8."""
    powers = np.resize(np.repeat([1 + depth, 1 - depth], 128), 128 * 256)
    x = 1e3 * np.sqrt(powers) * np.sign(noise(2, len(powers)).real)
    assert Comparison(batches_of(x), np.eye(2))._moments.unsteady == unsteady


@pytest.mark.parametrize(
    ("gain", "candidate", "fits"),
    [(1.5, 1.465, True), (1.5, 1.462, False), (4, 3.82, True), (4, 3.8, False)],
)
def test_an_explanation_may_leave_a_twentieth_of_the_error(gain, candidate, fits):
    assert comparison(np.sqrt(gain) * CLEAN).fits(candidate * np.eye(2) / 2) == fits


@pytest.mark.parametrize(("p_value", "fits"), [(0.7e-4, False), (1.4e-4, True)])
def test_an_explanation_stands_at_one_in_ten_thousand(monkeypatch, p_value, fits):
    monkeypatch.setattr(Comparison, "p_values", lambda _: {"power": p_value, "second_moments": 1})
    assert comparison(2 * X).fits(2 * np.eye(2)) == fits


def test_an_explanation_must_pass_both_checks_and_improve_on_the_target():
    assert not comparison(X).fits(np.eye(2) / 2)
    assert not comparison(2 * CLEAN).fits(np.diag([1.5, 2.5]))


def test_a_weak_recording_has_a_span_and_can_be_unsteady():
    assert comparison(1e-5 * (X + np.roll(X, 3))).correlation_span == 3
    assert "far from steady" in comparison(1e-5 * X * (np.arange(N) < 80)).cause()


def test_the_summary_of_a_correct_recording():
    outcome = verify(X, Signal(1))
    lines = str(outcome).splitlines()
    assert lines[0] == "PASSED: 5,120 samples (false alarm 0.001)"
    assert [line.split()[::2] for line in lines[3:6]] == [
        [c, "passed"] for c in outcome.checks.check
    ]
    sizes = map(diagnosis.percent, (outcome.error, outcome.error_limit, outcome.detectable_error))
    assert lines[7:] == [
        "The error is {}, and at most {}. Nine runs in ten would catch {}.".format(*sizes)
    ]
    assert (outcome.failures, outcome.period, outcome.delay, outcome.correlation_span) == (
        (),
        0,
        0,
        0,
    )
    direct = comparison(X)
    assert (outcome.error, outcome.error_limit) == pytest.approx(direct.error(1e-3 / 3))
    assert outcome.detectable_error == pytest.approx(direct.detectable(1e-3 / 3))


def test_the_false_alarms_are_shared_evenly():
    x = X + 0.05
    least = verify(x, Signal(1)).checks.p_value.iloc[2]
    assert verify(x, Signal(1), 2.9 * least).passed
    assert not verify(x, Signal(1), 3.1 * least).passed
    assert "DC" not in str(verify(x, Signal(1), 2.9 * least, remove_dc=True))
    assert "DC" in str(verify(x, Signal(1), 3.1 * least, remove_dc=True))


def test_a_dc_offset_fails_by_name_or_is_removed():
    failed, removed = (
        verify(2 * CLEAN + 0.3 - 0.4j, Signal(4), remove_dc=r) for r in (False, True)
    )
    assert failed.checks.passed.tolist() == [True, True, False]
    assert failed.failures == (
        "A DC offset of magnitude 0.5 holds 5.9 % of the power. "
        "Choose to remove it if it is no fault.",
    )
    assert str(failed).splitlines()[5].split()[::2] == ["dc_offset", "FAILED"]
    assert "removed" not in str(failed)
    assert removed.passed
    assert "it was removed" in str(removed)
    np.testing.assert_allclose(removed.dc_offset, [0.3 - 0.4j])


def test_what_is_special_in_the_samples_is_noted():
    assert "repeat every 700 symbols" in str(verify(np.resize(X[:700], N), Signal(1)))
    assert "correlated in time over 4 symbols" in str(verify(X + np.roll(X, 3), Signal(2)))
    assert "%. So few independent samples" in str(verify(narrowband(X, 200), Signal(1)))
    assert "catch" not in str(verify(X / 1000, Signal(1)))
    assert "can miss" not in str(verify(X / 1000, Signal(1)))
    assert "The error" not in str(verify(X, Signal(0)))


@pytest.mark.parametrize(
    ("size", "offset", "span"),
    [(2e-3, 0, True), (1e-4, 0, False), (2e-3, 1e4, False), (2e-3, 1e3, True)],
)
def test_round_off_has_no_span(size, offset, span):
    x = X.real + 1j * size * tone(N).real + offset
    assert bool(comparison(x, Signal(0.5, 0.5)).correlation_span) == span


@pytest.mark.parametrize(("deviation", "share"), [(20, "7.2 %"), (130, "1.1 %"), (150, None)])
def test_a_notable_allowance_for_rounding_is_named(deviation, share):
    # Half a step on both coordinates of a diagonal: (1 + 0.5 * sqrt(2) / deviation)^2 - 1.
    parts = np.rint(deviation * np.random.default_rng(0).normal(size=(2000, 2)))
    right, wrong = (
        str(verify(parts @ [1, 1j], Signal(gain * deviation**2), quantisation_step=1))
        for gain in (2, 4)
    )
    assert f"Up to {share} is excused" in right if share else "excused" not in right
    assert "excused" not in wrong


def test_passing_at_a_tolerance_is_no_proof():
    unsure, sure = (str(verify(X, Signal(1), tolerance=share)) for share in (0.01, 0.5))
    assert "tolerance 1 %" in unsure
    assert "do not prove" in unsure
    assert "do not prove" not in sure + str(verify(2 * X, Signal(1), tolerance=0.01))


def test_power_where_the_target_has_none_is_named():
    leaky = comparison(0.3 * (CLEAN.real + 0.1j * CLEAN.imag), Signal(1, 1))
    assert leaky.leakage == pytest.approx(1 / 101)
    assert leaky.symptom().startswith("is off by")
    assert leaky.symptom().endswith("; 0.99 % of its power lies where the target has none")
    assert "none" not in comparison(2 * singular_samples(count=999), SINGULAR).symptom()
    assert "none" not in comparison(X, Signal(0)).symptom()
    assert comparison(0 * X).leakage == 0


def test_a_series_is_read_like_its_values():
    assert verify(pd.Series(X.ravel()), Signal(1)).error == verify(X, Signal(1)).error


def test_silence():
    quiet = verify(np.zeros(256), Signal(0))
    assert (quiet.passed, quiet.error, quiet.error_limit) == (True, 0, 0)
    assert not verify(np.resize([1, 1j, -1, -1j], 256), Signal(0)).passed
    assert not verify(np.full(256, 0.5), Signal(0)).passed
    assert "silent" in verify(np.zeros(1000), Signal(1)).failures[0]
    assert verify(1e-9 * X, Signal(0)).error == math.inf
    assert verify(1e-9 * X, Signal(0)).failures[0].endswith("should be silent.")
    assert not verify(np.ones(1000), Signal(1, 1)).passed


@pytest.mark.parametrize(
    ("samples", "keywords", "cause"),
    [
        (X[:0], {}, "no symbols"),
        (X[:255], {}, "255 symbols, too few"),
        (X.ravel(), {"target": Signal(np.eye(2))}, "1 antennas, not 2$"),
        (X, {"target": 1}, "must be a Signal"),
        (X, {"tolerance": 1}, "0.01 for 1 %"),
        (X, {"quantisation_step": -1}, "quantisation_step"),
    ],
)
def test_bad_input_is_refused(samples, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        verify(samples, **{"target": Signal(1)} | keywords)
