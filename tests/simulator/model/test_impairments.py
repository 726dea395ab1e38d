import numpy as np
import pytest

from simulator import Channel, Impairments, IQImbalance, Precoder, Signal, rates, simulate

from ..cases import all_samples, assert_same_signal, unequal_link

MIXER = IQImbalance(gain_db=1, phase_deg=5)


def through_mixer(z, gain_db, phase_deg):
    g = 10 ** (gain_db / 20)
    return (z.real + 1j * g * np.exp(1j * np.radians(phase_deg)) * z.imag) * np.sqrt(2 / (1 + g**2))


def test_every_sample_passes_the_mixers():
    channel, signals = unequal_link()
    precoders = [Precoder.from_signal(signal) for signal in signals]
    impairments = Impairments(transmit=[MIXER, None, MIXER], receive=IQImbalance(-2, 8))
    _, clean_x, clean_y = all_samples(channel, precoders, 100)
    _, x, y = all_samples(channel, precoders, 100, impairments=impairments)
    for k in range(3):
        expected = clean_x[k] if k == 1 else through_mixer(clean_x[k], 1, 5)
        np.testing.assert_allclose(x[k], expected, atol=1e-13)
        arrived = clean_y[k] + sum(channel[k, j] @ (x[j] - clean_x[j]) for j in range(3))
        np.testing.assert_allclose(y[k], through_mixer(arrived, -2, 8), atol=1e-12)


def test_the_prediction_has_its_closed_form():
    mu, nu = MIXER.coefficients
    assert through_mixer(np.array(2 + 3j), 1, 5) == pytest.approx(mu * (2 + 3j) + nu * (2 - 3j))
    assert_same_signal(MIXER.distort(Signal(4)), Signal(4, 8 * mu * nu))


def test_simulated_statistics_match_the_prediction_and_not_the_ideal():
    channel, signals = unequal_link()
    impairments = Impairments(MIXER, MIXER)
    report = simulate(channel, signals, impairments=impairments)
    assert report.passed
    for found, ideal in zip(report.transmitted, signals, strict=True):
        assert_same_signal(found, MIXER.distort(ideal), 0.006)
        with pytest.raises(AssertionError):
            assert_same_signal(found, ideal, 0.006)
    np.testing.assert_allclose(
        report.rates.analytic, rates(channel, signals, impairments=impairments)
    )


def test_precompensation_restores_the_target():
    channel, signals = unequal_link()
    restored = simulate(channel, signals, impairments=Impairments(MIXER, precompensate=True))
    assert restored.passed
    for found, clean in zip(restored.received, simulate(channel, signals).received, strict=True):
        assert_same_signal(found, clean)


def test_imbalance_breaks_alignment_at_the_transmitter_and_costs_nothing_at_the_receiver():
    channel, signals = Channel([[1, 30j], [30j, 1]]), [Signal(2, 2), Signal(2, 2j)]
    ideal = rates(channel, signals)
    assert rates(channel, signals, impairments=Impairments(receive=MIXER)) == pytest.approx(ideal)
    assert abs(rates(channel, signals, impairments=Impairments(MIXER)) - ideal).min() > 0.01


def test_bad_mixers_are_refused():
    with pytest.raises(ValueError, match="phase_deg"):
        IQImbalance(0, 90)
    with pytest.raises(ValueError, match="gain_db"):
        IQImbalance(np.nan)
    with pytest.raises(ValueError, match="2 transmit mixers for 1 users"):
        rates(Channel([[1]]), [Signal(1)], impairments=Impairments([MIXER, MIXER]))
