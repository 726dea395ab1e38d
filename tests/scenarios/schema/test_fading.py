import numpy as np
import pytest

from scenarios import Scenario

DRAWS = 1500
ERROR = 4.5 / np.sqrt(DRAWS)  # of a mean of unit variance, in standard errors


def draws(seed=0, **keys):
    channel = {"model": "rayleigh", "users": 2, "draws": DRAWS} | keys
    source = Scenario(snr_db=0, channel=channel).channel.open(seed)
    return [source[draw] for draw in range(len(source))]


def link(channels, k, j):
    return np.array([channel[k, j] for channel in channels])


@pytest.mark.parametrize(
    ("keys", "gains"),
    [
        ({"direct_gain": 4, "cross_gain": 0.2}, [4, 0.2, 0.2, 4]),
        ({"gains": [[1, 1e-14], [9, 2]], "users": None}, [1, 1e-14, 9, 2]),
    ],
)
def test_rayleigh_links_are_independent_circular_gaussians_of_their_gain(keys, gains):
    channels = draws(**keys)
    h = np.array([link(channels, *index).ravel() for index in np.ndindex(2, 2)])
    h /= np.sqrt(gains)[:, None]
    np.testing.assert_allclose(h @ h.conj().T / DRAWS, np.eye(4), atol=ERROR)
    np.testing.assert_allclose(h @ h.T / DRAWS, 0, atol=1.5 * ERROR)
    assert np.mean(np.abs(h) ** 2 < 1) == pytest.approx(1 - np.exp(-1), abs=ERROR / 4)


def test_rician_power_has_the_moments_of_its_k_factor():
    k = 5
    power = np.abs(link(draws(model="rician", k_factor=k, users=1), 0, 0)) ** 2
    assert power.mean() == pytest.approx(1, abs=0.6 * ERROR)
    assert power.var() == pytest.approx((1 + 2 * k) / (1 + k) ** 2, abs=0.55 * ERROR)


def test_a_strong_line_of_sight_has_rank_one():
    (channel,) = draws(model="rician", k_factor=1e12, antennas=3, draws=1)
    np.testing.assert_allclose(np.linalg.svd(channel[0, 1])[1], [3, 0, 0], atol=1e-4)


def test_correlation_is_the_kronecker_model_of_each_links_own_ends():
    channels = draws(
        transmit_antennas=[1, 3],
        receive_antennas=[2, 1],
        transmit_correlation=[0, 0.8],
        receive_correlation=[-0.5, 0],
    )
    h = link(channels, 0, 1).reshape(DRAWS, 6)
    transmit = [[1, 0.8, 0.64], [0.8, 1, 0.8], [0.64, 0.8, 1]]
    expected = np.kron([[1, -0.5], [-0.5, 1]], transmit)
    np.testing.assert_allclose(h.T @ h.conj() / DRAWS, expected, atol=ERROR)


def test_a_draw_depends_on_the_seed_and_not_on_the_number_of_draws():
    assert draws(draws=2) == draws(draws=5)[:2]
    assert not set(draws(draws=3)) & set(draws(seed=1, draws=3))
