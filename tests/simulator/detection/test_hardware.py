"""Error rates under I/Q imbalance and distortion, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from simulator import Channel, Impairments, IQImbalance, Signal, error_rates

from ..cases import gaussian

ALONE = Channel([[0.6 + 0.8j]])


@pytest.mark.parametrize("mixer", [IQImbalance(0, 8), IQImbalance(2, 0), IQImbalance(-1, 5)])
@pytest.mark.parametrize("pseudo", [0, 1e-6])
def test_the_linear_receiver_takes_the_image_as_noise(mixer, pseudo):
    mu, nu = np.abs(mixer.coefficients) ** 2
    arguments = ALONE, [Signal(1e4, pseudo)], "64qam", "linear", 20_000
    table = error_rates(*arguments, impairments=Impairments(mixer), per_stream=True)
    expected = [10 * np.log10(1e4 * mu / (1e4 * nu + 1))] * 2
    assert table.sinr_db.tolist() == pytest.approx(expected)
    assert table.sinr_db_estimate.tolist() == pytest.approx(expected, abs=0.15)


def test_the_linear_receiver_is_the_complex_mmse_filter_with_several_antennas():
    h, powers = gaussian(np.random.default_rng(1), 3, 2), np.array([300, 100])
    sender, receiver = IQImbalance(1, 7), IQImbalance(-2, 4)
    (a, b), (c, d) = sender.coefficients, receiver.coefficients
    g = h * np.sqrt(powers)
    direct, image = c * a * g + d * np.conj(b * g), c * b * g + d * np.conj(a * g)
    covariance = direct @ direct.conj().T + image @ image.conj().T + np.eye(3)
    gains = np.diag(direct.conj().T @ np.linalg.solve(covariance, direct)).real
    arguments = Channel([[h]]), [Signal(np.diag(powers))], "qpsk", "linear", 10
    table = error_rates(*arguments, impairments=Impairments(sender, receiver), per_stream=True)
    errors = (10 ** (-table.sinr_db.to_numpy() / 10)).reshape(2, 2).mean(axis=1)
    assert errors == pytest.approx(1 / gains - 1)


def test_precompensation_restores_the_linear_receiver():
    hardware = Impairments(IQImbalance(2, 9), precompensate=True)
    table = error_rates(
        ALONE, [Signal(100)], None, "linear", 20_000, impairments=hardware, per_stream=True
    )
    assert table.sinr_db.tolist() == pytest.approx([20, 20])
    assert table.sinr_db_estimate.tolist() == pytest.approx([20, 20], abs=0.15)


@pytest.mark.parametrize("pseudo", [0, 50])
@pytest.mark.parametrize(("sent", "received"), [(0.4, 0), (0, 0.4), (0.3, 0.5)])
def test_distortion_is_circular_noise_in_proportion_to_the_power(pseudo, sent, received):
    hardware = Impairments(transmit_evm=sent, receive_evm=received)
    noise = 1 + 50 * sent**2 + 50 * (1 + sent**2) * received**2
    x = np.sqrt((50 + pseudo) / noise / 5)
    row = error_rates(ALONE, [Signal(50, pseudo)], "16qam", symbols=50_000, impairments=hardware)
    assert row.sinr_db[0] == pytest.approx(10 * np.log10(5 * x**2))
    expected = stats.norm.sf([x, 3 * x, 5 * x]) @ [3, 2, -1] / 4
    assert abs(row.ber[0] - expected) < 1.1 * (row.high[0] - row.low[0])
    assert row.rate[0] == pytest.approx(np.log2(1 + 5 * x**2) / (2 if pseudo else 1))
