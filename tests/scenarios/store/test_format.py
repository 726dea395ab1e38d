"""The folder format-1 was written by igsim 0.1.0. Never write it again: it must keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from scenarios import export_results, load_design, load_results, load_scenario, run
from scenarios._store import encoding, parts
from scenarios._store.manifest import Manifest, read_manifest
from simulator import Impairments, IQImbalance, rates
from tests.scenarios.small import count_solves

STUDY = {
    "seed": 3,
    "snr_db": 10,
    "methods": ["optimal", "rank1-zf", "tdma"],
    "options": {"optimal": {"tolerance": 0.01}},
    "symbols": 1000,
    "modulations": "qpsk",
    "impairments": {"transmit_gain_db": 1, "estimate_error": 0.01},
    "channel": {"model": "rayleigh", "users": 2},
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "old")


def test_its_rows_and_designs_open(folder, tmp_path):
    frame = load_results(folder)
    assert list(frame) == list(encoding.COLUMNS)
    assert frame.rate[0] == pytest.approx(0.790126, abs=1e-6)
    assert (frame.bit_errors[0], frame.passed.all()) == (86, True)
    for _, rows in frame.groupby("point"):
        design, hardware = load_design(folder, rows), Impairments(IQImbalance(gain_db=1))
        again = rates(
            design.channel, design.slots, combiners=design.combiners, impairments=hardware
        )
        np.testing.assert_allclose(again, rows.rate)
    assert len(export_results(folder, tmp_path / "old.csv")) == 4


def test_its_scenario_still_means_the_same_study(folder, monkeypatch):
    scenario, solves = load_scenario(STUDY), count_solves(monkeypatch)
    assert Manifest.new(scenario, points=3, users=2).study == read_manifest(folder).study
    assert len(run(scenario, folder)) == 6
    assert not solves
    drawn, stored = scenario.channel.open(3)[0], load_design(folder, point=0).channel
    np.testing.assert_allclose(drawn[0, 1], stored[0, 1])


def test_a_column_of_a_later_release_is_filled(folder, monkeypatch):
    monkeypatch.setitem(encoding.COLUMNS, "later", ("double", np.nan))
    monkeypatch.setitem(parts._TYPES, "later", "double")
    assert load_results(folder)["later"].isna().all()
