"""Designs made elsewhere, for the channels of an export."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

from scenarios import Scenario, export_results, load_design, run
from simulator import Precoder, Signal
from tests.scenarios.small import explicit

CHANNEL = {"model": "rayleigh", "users": 2, "draws": 3, "transmit_antennas": [3, 2]}
STUDY = Scenario(seed=2, snr_db=[10, 0], methods="tdma", symbols=1000, channel=CHANNEL)
MATLAB = {"holds": "precoders", "variable": "W", "axes": "tx tx_ant stream draw snr"}


def matched(problem):
    beams = [problem.channel[k, k].conj().T for k in (0, 1)]
    return [
        Precoder(b * p**0.5 / np.linalg.norm(b)) for b, p in zip(beams, problem.power, strict=True)
    ]


def cells(arrays):
    return np.array([*arrays, None], dtype=object)[:-1]


def rates_of(path, study=STUDY, out=None, **keys):
    study = study.replace(methods="Ours", options={"Ours": {"file": path, **keys}})
    frame = run(study, out, workers=1)
    assert frame.passed.all()
    return frame.rate


@pytest.fixture(scope="module")
def expected():
    return run(STUDY.replace(methods=matched), workers=1).rate


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """What the manual's MATLAB recipe has at its end."""
    folder = tmp_path_factory.mktemp("export")
    run(STUDY, folder / "out", workers=1)
    data = loadmat(export_results(folder / "out", folder / "out.mat")[0])
    beams = [data["H"][k, k].conj().transpose(1, 0, 2) for k in (0, 1)]
    data["W"] = cells(
        (b / np.linalg.norm(b, axis=0))[..., None] * np.sqrt(data["power_limit"][k])
        for k, b in enumerate(beams)
    )
    return data


def saved(path, data, *names, **changed):
    savemat(path / "ours.mat", {name: data[name] for name in names} | changed)
    return path / "ours.mat"


@pytest.mark.parametrize("evidence", [("channel_ids", "snr_db"), ("H",)])
def test_the_round_trip_equals_the_same_algorithm_in_python(tmp_path, exported, expected, evidence):
    file = saved(tmp_path, exported, "W", *evidence)
    np.testing.assert_allclose(rates_of(file, **MATLAB), expected)
    for other in (STUDY.replace(seed=3), STUDY.replace(cross_gain=0.5)):
        with pytest.raises(ValueError, match=f"for other channels: by its {evidence[0]}"):
            rates_of(file, other, **MATLAB)


def test_channels_and_snrs_are_found_by_what_the_file_says(tmp_path, exported, expected):
    backward = cells(w[:, :, ::-1] for w in exported["W"])
    file = saved(
        tmp_path, exported, "snr_db", W=backward, channel_ids=exported["channel_ids"][::-1]
    )
    found = rates_of(file, STUDY.replace(draws=2, snr_db=0), **MATLAB)
    np.testing.assert_allclose(found, expected[[2, 3, 6, 7]])


def test_a_long_table_and_a_bare_array_read_alike(tmp_path, exported, expected):
    rows = [
        (draw + 1, int(exported["channel_ids"].flat[draw]), (10, 0)[snr], k, m, w.real, w.imag)
        for k, stack in enumerate(exported["W"])
        for (m, _, draw, snr), w in np.ndenumerate(stack)
    ]
    table = pd.DataFrame(rows, columns=["draw", "channel_id", "snr_db", "tx", "tx_ant", "re", "im"])
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "W.csv", index=False)
    np.testing.assert_allclose(rates_of(tmp_path / "W.csv", holds="precoders"), expected)
    table[1:].to_csv(tmp_path / "W.csv", index=False)
    with pytest.raises(ValueError, match="user 0 has 17 of its 18 rows"):
        rates_of(tmp_path / "W.csv", holds="precoders")

    np.save(tmp_path / "Q.npy", [[[3, 3j], [1, 0]], [[7, 7], [7, 7]]])
    study = Scenario(**explicit(channel={"matrix": [[1, 0], [0, 1]]}))
    keys = {"holds": "covariances", "axes": "trial tx pair", "select": {"trial": 0}}
    with pytest.warns(UserWarning, match="does not say which channels"):
        found = rates_of(tmp_path / "Q.npy", study, tmp_path / "out", conjugate=True, **keys)
    np.testing.assert_allclose(found, [np.log2(7) / 2, 1])
    assert load_design(tmp_path / "out", point=0).signals[0] == Signal(3, -3j)


def test_swept_keys_are_axes_and_nan_is_infeasible(tmp_path):
    savemat(tmp_path / "all.mat", {"G": [[1]], "Q": [1, 3, np.nan], "P": [0, 0, np.nan]})
    options = {"file": tmp_path / "all.mat", "holds": "covariances", "variable": ["Q", "P"]}
    channel = {
        "file": tmp_path / "all.mat",
        "variable": "G",
        "axes": "rx tx",
        "values": "amplitude",
    }
    keys = {"channel": channel, "sweep": {"min_rates": [1, 2, 3]}}
    frame = run(explicit(methods="q", options={"q": options | {"axes": "min_rates"}}, **keys))
    np.testing.assert_allclose(frame.rate, [1, 2, np.nan])
    assert frame.status[2] == "infeasible"


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (
            lambda w: 1.01 * w,
            {},
            "draw 0 at 10 dB, user 0 has the power 10.201, above its limit of 10",
        ),
        (lambda w: w[..., ::-1], {}, "at 0 dB, user 0 has the power 10, above its limit of 1"),
        (lambda w: w * [1, np.nan], {}, "at 0 dB, b1 holds NaN"),
        (lambda w: w[:, :, :2], {}, "designs for 2 channels, but the study has 3"),
        (lambda w: w[..., :1], {}, "designs for 1 SNRs, but the study 2"),
        (lambda w: w, {"axes": "tx stream tx_ant draw snr"}, r"\[1, 1\] transmit antennas"),
        (lambda w: w, {"axes": "tx tx_ant stream draw sn"}, "Did you mean 'snr'"),
        (lambda w: w, {"axes": None}, "give axes"),
        (lambda w: w, {"holds": "covariances"}, "square, not 3 x 1"),
        (lambda w: w, {"holds": None}, "holds: this key is required"),
        (lambda w: w, {"variabel": "W"}, "Did you mean 'variable'"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_at_once(tmp_path, exported, change, keys, message):
    file = saved(tmp_path, exported, "channel_ids", W=cells(map(change, exported["W"])))
    with pytest.raises(ValueError, match=message):
        rates_of(file, out=tmp_path / "out", **MATLAB | keys)
    assert not (tmp_path / "out").exists()


def test_a_changed_file_is_noticed(tmp_path, exported):
    rates_of(saved(tmp_path, exported, "W", "H"), out=tmp_path / "out", **MATLAB)
    file = saved(tmp_path, exported, "H", W=cells(w / 2 for w in exported["W"]))
    with pytest.raises(ValueError, match="the file of method 'ours' has changed"):
        rates_of(file, out=tmp_path / "out", **MATLAB)
