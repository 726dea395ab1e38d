import numpy as np
import pytest
from scipy.special import ndtr

from scenarios import load_design, run
from scenarios._store.manifest import read_manifest
from scenarios._store.reading import stored_points
from simulator import IQImbalance, rates
from solvers import solve
from tests.scenarios.small import count_solves, explicit, fading

ALONE = {"channel": {"matrix": [[1]]}, "methods": "tdma", "symbols": 100_000}


def test_transmit_imbalance_costs_its_closed_form_rate():
    gain, phase, snr = 10 ** (6 / 20), np.radians(30), 10
    impairments = {"transmit_gain_db": 6, "transmit_phase_deg": 30}
    (row,) = run(explicit(**ALONE, impairments=impairments)).itertuples()
    determinant = 2 * gain * np.cos(phase) / (1 + gain**2)
    assert row.rate == pytest.approx(np.log2(1 + 2 * snr + (snr * determinant) ** 2) / 2)
    assert row.nominal_rate == pytest.approx(np.log2(1 + snr))
    assert row.value == row.rate
    assert row.passed
    assert row.rate_estimate == pytest.approx(row.rate, abs=0.03)


def test_each_user_has_its_own_mixer_and_precompensation_undoes_it(tmp_path):
    impairments = {"transmit_gain_db": [0, 3], "transmit_phase_deg": [0, 20]}
    study = explicit(methods="optimal", impairments=impairments)
    frame = run(study, tmp_path)
    design = load_design(tmp_path, point=0)
    sent = [design.signals[0], IQImbalance(3, 20).distort(design.signals[1])]
    np.testing.assert_allclose(frame.rate, rates(design.channel, sent))
    assert frame.upper_bound.isna().all()
    assert not np.allclose(frame.rate, frame.nominal_rate)
    undone = run(study | {"impairments": impairments | {"precompensate": True}})
    np.testing.assert_allclose(undone.rate, frame.nominal_rate)
    assert undone.passed.all()


def test_the_design_sees_the_estimate_and_the_symbols_the_true_channel(tmp_path):
    frame = run(fading(impairments={"estimate_error": 0.1}), tmp_path / "noisy", workers=1)
    run(fading(), tmp_path / "exact", workers=1)
    estimates = {}
    for rows, channel, estimate, design in stored_points(
        tmp_path / "noisy", read_manifest(tmp_path / "noisy")
    ):
        row = rows[0]
        assert channel == design.channel == load_design(tmp_path / "exact", row).channel
        assert estimates.setdefault(row["draw"], estimate) == estimate != channel
        planned = solve(estimate, row["power"], row["method"])
        assert design.signals == planned.signals
        assert row["nominal_rate"] == planned.rates[0]
        np.testing.assert_allclose(design.rates, rates(channel, planned.signals))
    assert frame.passed.all()


def test_each_draw_of_one_channel_has_its_own_estimate(tmp_path):
    channel = {"matrix": [[2j]], "draws": 200}
    keys = {"channel": channel, "symbols": 0, "impairments": {"estimate_error": 0.01}}
    run(explicit(**ALONE | keys), tmp_path, workers=1)
    errors = [p.estimate[0, 0] - 2j for p in stored_points(tmp_path, read_manifest(tmp_path))]
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(0.04, rel=4.5 / np.sqrt(200))
    assert len(np.unique(errors)) == 200


def test_error_rates_match_the_closed_forms():
    qpsk, qam = run(explicit(**ALONE, snr_db=6, modulations=["QPSK", "16-QAM"])).itertuples()
    distance = np.sqrt(10**0.6 / 5)
    assert (qpsk.modulation, qam.modulation, qam.receiver) == ("qpsk", "16qam", "widely-linear")
    assert qpsk.ber == pytest.approx(ndtr(-(10**0.3)), rel=0.07)
    assert qpsk.ser == pytest.approx(1 - ndtr(10**0.3) ** 2, rel=0.07)
    expected = np.dot([3, 2, -1], ndtr(-distance * np.array([1, 3, 5]))) / 4
    assert qam.ber == pytest.approx(expected, rel=0.02)
    assert qam.ber_low < qam.ber < qam.ber_high < qam.ser_low < qam.ser < qam.ser_high
    assert (qam.bits_per_symbol, qam.bits, qam.stop) == (4, 400_000, "symbols")
    assert qpsk.gmi < qam.gmi < qam.rate
    assert qam.sinr_db == pytest.approx(6)


def test_error_rates_suffer_the_impairments():
    study = explicit(**ALONE, modulations="qpsk", receivers="linear")
    impaired = run(study | {"impairments": {"receive_phase_deg": 40}})
    assert impaired.ber_low[0] > 2 * run(study).ber_high[0]


def test_receivers_share_a_design_and_stop_on_enough_errors(monkeypatch):
    solves = count_solves(monkeypatch)
    keys = {"modulations": "16qam", "receivers": ["widely-linear", "linear"], "errors": 200}
    frame = run(explicit(methods="rank1", snr_db=[5, 10, 15], symbols=20_000, **keys), workers=1)
    widely, linear = (rows for _, rows in frame.groupby("receiver", sort=False))
    np.testing.assert_array_equal(widely.rate_estimate, linear.rate_estimate)
    gains_db = widely.sinr_db.to_numpy() - linear.sinr_db.to_numpy()
    assert gains_db.min() > -1e-9
    assert gains_db.max() > 0.5
    assert set(frame.stop[frame.snr_db == 5]) == {"errors"}
    assert (frame.bit_errors[frame.stop == "errors"] >= 200).all()
    assert len(solves) < 6
