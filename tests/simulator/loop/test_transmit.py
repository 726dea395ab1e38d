"""Users' own samples and functions in the one loop, and the distortion that is drawn for them."""

import numpy as np
import pytest

from simulator import Channel, Impairments, IQImbalance, Precoder, transmit, waveforms

from ..cases import all_samples, gaussian, unequal_link

CHANNEL, SIGNALS = unequal_link()
PRECODERS = [Precoder.from_signal(signal) for signal in SIGNALS]
MIXER = IQImbalance(-2, 9)
TRANSMIT, RECEIVE = (0.1, 0.3, 0), (0.2, 0, 0.5)


def arriving(x, k, channel=CHANNEL):
    return sum(channel[k, j] @ x[j] for j in range(channel.users))


def powers(samples):
    return np.mean(abs(samples) ** 2, axis=1)


def test_given_samples_get_the_noise_of_drawn_ones():
    _, x, y = all_samples(CHANNEL, PRECODERS, 20_003, seed=4)
    for found, expected in zip(transmit(CHANNEL, x, seed=4), y, strict=True):
        np.testing.assert_array_equal(found, expected)
    assert not np.allclose(transmit(CHANNEL, x, seed=5)[0], y[0])


@pytest.mark.parametrize("precompensate", [False, True])
@pytest.mark.parametrize("modulation", ["gaussian", "16qam"])
def test_a_function_gets_the_codewords_of_a_matrix(precompensate, modulation):
    def overwriting(d):
        d[:] = PRECODERS[1](d)
        return d

    keywords = {"impairments": Impairments(MIXER, MIXER, precompensate), "modulation": modulation}
    found = all_samples(CHANNEL, [PRECODERS[0], overwriting, PRECODERS[2]], 20_003, **keywords)
    expected = all_samples(CHANNEL, PRECODERS, 20_003, **keywords)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(np.vstack(ours), np.vstack(theirs), atol=1e-12)


@pytest.mark.parametrize("precoders", [PRECODERS, [p.__call__ for p in PRECODERS]])
def test_distortion_is_circular_noise_that_follows_each_antennas_power(precoders):
    hardware = Impairments(MIXER, transmit_evm=TRANSMIT, receive_evm=RECEIVE)
    blocks = list(waveforms(CHANNEL, precoders, 100_000, impairments=hardware))
    x, errors, y = (
        [np.hstack([getattr(block, name)[k] for block in blocks]) for k in range(3)]
        for name in ("x", "distortion", "y")
    )
    np.testing.assert_allclose(x[0], Precoder(*MIXER.coefficients)(PRECODERS[0](d0(blocks))))
    emitted = [own + error for own, error in zip(x, errors, strict=True)]
    noises = [y[k] - arriving(emitted, k) for k in range(3)]
    for k in range(3):
        np.testing.assert_allclose(powers(errors[k]), TRANSMIT[k] ** 2 * powers(x[k]), rtol=0.02)
        expected = RECEIVE[k] ** 2 * powers(arriving(emitted, k)) + CHANNEL.noise[k]
        np.testing.assert_allclose(powers(noises[k]), expected, rtol=0.02)
    drawn = np.vstack([d0(blocks), *errors[:2], *noises])
    correlations = np.corrcoef(np.vstack([drawn.real, drawn.imag]))
    assert abs(correlations - np.eye(len(correlations))).max() < 0.016


def d0(blocks):
    return np.hstack([block.d[0] for block in blocks])


def test_distortion_follows_the_power_of_the_whole_call_even_between_correlated_users():
    channel, burst = Channel([[1, 1], [1, -1]], noise=1e-20), np.zeros(80_000)
    burst[:20_000] = 4
    hardware = Impairments(receive_evm=0.1)
    added, cancelled = transmit(channel, [burst, burst], impairments=hardware)
    assert powers(added[:, 20_000:]) == pytest.approx(0.16, rel=0.02)
    assert powers(cancelled) < 1e-19


def test_any_array_of_numbers_can_be_sent():
    channel, sent = Channel([[1, 2j], [0, 1]], noise=1e-20), np.array([[1, 2, 3], [4, 5, -128]])
    for form in (sent.astype("i1"), sent.tolist(), sent[:, None].astype("c8"), sent.T.copy().T):
        np.testing.assert_allclose(transmit(channel, form)[0], [sent[0] + 2j * sent[1]])
    assert transmit(channel, [[], []])[1].shape == (1, 0)


def with_gap(samples):
    samples[1, 17_000] = np.nan
    return samples


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (np.zeros((20_000, 2)), r"user 1 has shape \(20000, 2\).*transpose it"),
        (np.zeros(20_000), r"must be \(2, symbols\)"),
        (np.zeros((2, 9)), "user 1 has 9 symbols, but that of user 0 has 20,000"),
        (with_gap(gaussian(np.random.default_rng(0), 2, 20_000)), "17,000 of antenna 1"),
        (None, "user 1 must hold numbers"),
    ],
)
def test_bad_samples_are_refused(second, cause):
    channel = Channel([[1, [[1, 1]]], [1, [[1, 1]]]])
    with pytest.raises(ValueError, match=cause):
        transmit(channel, [np.ones(20_000), second])
