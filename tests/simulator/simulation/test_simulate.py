"""The sample loop: it sends what it should, the same way every time."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import special

from simulator import Channel, Precoder, Signal, Slot, simulate, symbols_needed

from ..cases import (
    all_samples,
    assert_moments,
    assert_same_signal,
    gaussian,
    random_channel,
    random_signal,
    reference_cases,
    unequal_link,
)


@pytest.mark.parametrize(("channel", "signals", "expected"), list(reference_cases()))
def test_reference_cases_pass(channel, signals, expected):
    report = simulate(channel, signals, 200_000, false_alarm=1e-4)
    assert report.passed, report
    table = report.rates
    assert (abs(table.estimate - expected) <= 5 * table.standard_error).all()


@pytest.mark.parametrize("symbols", [101, 1024, 70_001])
def test_numpy_gives_the_same_moments_from_the_same_samples(symbols):
    channel, signals = unequal_link()
    precoders = [Precoder.from_signal(signal) for signal in signals]
    report = simulate(channel, signals, symbols, seed=5)
    d, x, y = all_samples(channel, precoders, symbols, seed=5)
    for k in range(3):
        np.testing.assert_allclose(x[k], precoders[k](d[k]), atol=1e-13)
        assert_moments(report.transmitted[k], x[k])
        assert_moments(report.received[k], y[k])
        assert_moments(report.interference[k], y[k] - channel[k, k] @ x[k])


def test_numpy_gives_the_same_mutual_information():
    rng, n = np.random.default_rng(0), 500
    channel, signals = random_channel(rng, (2, 2), (1, 3)), [random_signal(rng, 2, 4, 9)] * 2
    _, x, y = all_samples(channel, [Precoder.from_signal(s) for s in signals], n)

    def log_det(z):
        return np.linalg.slogdet(np.vstack([z.real, z.imag]) @ np.vstack([z.real, z.imag]).T)[1]

    for k, estimate in enumerate(simulate(channel, signals, n).rates.estimate):
        plug_in = log_det(x[k]) + log_det(y[k]) - log_det(np.vstack([x[k], y[k]]))
        free = n - np.arange(2 * len(y[k]))
        bias = np.sum(special.digamma(free / 2) - special.digamma((free - 4) / 2))
        assert estimate == pytest.approx((plug_in - bias) / (2 * np.log(2)), abs=1e-10)


@pytest.mark.parametrize(("transmit", "receive"), [((1, 4, 2), (3, 1, 5)), ((45,) * 7, (3,) * 7)])
def test_each_sample_is_the_channel_output_plus_the_noise(transmit, receive):
    rng = np.random.default_rng(0)
    channel = random_channel(rng, transmit, receive, noise=np.arange(len(transmit)) + 1)
    precoders = [Precoder(gaussian(rng, m, 2), gaussian(rng, m, 2)) for m in transmit]
    _, x, y = all_samples(channel, precoders, 300)
    noise = all_samples(channel, [Precoder(np.zeros((m, 1))) for m in transmit], 300)[2]
    for k in range(channel.users):
        arrived = sum(channel[k, j] @ x[j] for j in range(channel.users))
        np.testing.assert_allclose(y[k], arrived + noise[k], atol=1e-11)


def test_reports_do_not_depend_on_the_threads():
    channel, signals = unequal_link()
    one, *others = (simulate(channel, signals, 300_001, threads=count) for count in (1, 2, 5))
    for other in others:
        assert (one.transmitted, one.received) == (other.transmitted, other.received)
        pd.testing.assert_frame_equal(one.checks, other.checks, check_exact=True)
        pd.testing.assert_frame_equal(one.rates, other.rates, check_exact=True)
    assert simulate(channel, signals, 300_001, seed=1).received != one.received


def test_real_and_maximally_improper_inputs_get_circular_noise():
    noise = simulate(Channel(np.array([[2]]), 3), [Signal(1, 1)]).interference[0]
    assert_same_signal(noise, Signal(3), 0.006)


def test_one_real_stream_on_two_antennas_keeps_its_conventions():
    beam = np.array([[1], [1j]]) / np.sqrt(2)
    target = Signal([[1, -1j], [1j, 1]], [[1, 1j], [1j, -1]])
    report = simulate(Channel([[np.eye(2)]]), [target], precoders=[Precoder(beam, beam)])
    assert report.passed
    assert_same_signal(report.transmitted[0], target, 0.004)


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_the_measured_snr_is_the_one_asked_for(antennas):
    signal = Signal(np.eye(antennas) * 10 * 0.3 / antennas)
    report = simulate(Channel([[np.eye(antennas)]], noise=0.3), [signal])
    noise_per_sample = report.interference[0].power / antennas
    assert report.transmitted[0].power / noise_per_sample == pytest.approx(10, rel=0.007)


def test_verdicts_do_not_depend_on_units():
    channel, signals = unequal_link()
    links = [[channel[k, j] * 1e-7 for j in range(3)] for k in range(3)]
    physical = simulate(Channel(links, channel.noise * 1e-14), signals, 5000).checks
    np.testing.assert_allclose(physical.p_value, simulate(channel, signals, 5000).checks.p_value)


def test_slots_are_simulated_one_by_one():
    on, off = Signal(15), Signal(0)
    report = simulate(Channel(np.ones((2, 2))), [Slot(0.25, [on, off]), Slot(0.75, [off, on])])
    assert report.passed
    assert report.rates.estimate.tolist() == pytest.approx([1, 3], abs=0.01)
    assert report.transmitted[0].power == pytest.approx(15 / 4, rel=0.01)


def test_a_rate_is_measured_after_the_combiner():
    report = simulate(Channel([[1]]), [Signal(4, 4)], combiners=[[np.exp(1j * np.pi / 3)]])
    assert report.passed
    assert report.rates.estimate[0] == pytest.approx(np.log2(3) / 2, abs=0.006)


def test_symbols_needed_gives_the_precision():
    channel, signals = unequal_link()
    table = simulate(channel, signals, symbols_needed(channel, signals, 0.02)).rates
    assert (table.high - table.low).max() / 2 == pytest.approx(0.02, rel=0.03)


def test_memory_does_not_grow_with_the_symbols():
    def peak(symbols):
        tracemalloc.start()
        simulate(Channel([[1]]), [Signal(1)], symbols, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1000)
    assert peak(10**8) < peak(10**6) + 200_000


def test_progress_goes_to_standard_error(capsys):
    simulate(Channel([[1]]), [Signal(1)], 1000, progress=True)
    assert capsys.readouterr() == ("", "sent 100% of 1,000 symbols, 0 s left\n")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"symbols": 3}, "too few to test the statistics of user 0; use at least 100"),
        ({"symbols": 1000.5}, "symbols must be a whole number"),
        ({"symbols": 10**15}, "symbols must be at most"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"false_alarm": 0}, "false_alarm must lie"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"precoders": [Precoder(np.eye(2))]}, "precoder of user 0 is for 2 antennas"),
    ],
)
def test_bad_arguments_are_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(Channel([[1]]), [Signal(1)], **keywords)
