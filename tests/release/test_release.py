"""Release 0.1.0 wrote the data beside this file. Never write them again: they must keep holding."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igsim

from .interface import interface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-0.1.0.json").read_text())


def breaks(old, new):
    """Whether some call that fits the `old` parameters means something else to the `new` ones."""
    positional = [item for item in old if not item.startswith("*")]
    kept = {item.lstrip("*") for item in new} | {item.lstrip("*").split("=")[0] for item in new}
    names = [item.split("=")[0] for item in new[: len(positional)]]
    required = {item for item in new if "=" not in item and not item.startswith("**")}
    return (
        names != [item.split("=")[0] for item in positional]
        or not {item.lstrip("*") for item in old} <= kept
        or not required <= set(old)
    )


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 *c=2 *d=3", False),
        ("a=0 b=1 c=2", False),
        ("a d=0 b=1 *c=2", True),
        ("a b=2 *c=2", True),
        ("a *b=1 *c=2", True),
        ("a b=1", True),
        ("a b=1 *c=2 *d", True),
    ],
)
def test_a_changed_signature_is_noticed(new, broken):
    assert breaks(["a", "b=1", "*c=2"], new.split()) is broken


def test_released_names_signatures_flags_keys_and_columns_remain():
    now = interface()
    for kind in RELEASED:
        assert set(RELEASED[kind]) - set(now[kind]) == set()
    # None now stands for this default, so that a bit loading can take its place.
    now["names"]["simulator.error_rates"][2] = "modulation='qpsk'"
    changed = [name for name, old in RELEASED["names"].items() if breaks(old, now["names"][name])]
    assert changed == []


def test_the_default_alphabet_is_still_qpsk():
    link = igsim.Channel([[1]]), [igsim.Signal(2)]
    default, named = (
        igsim.error_rates(*link, symbols=999, **given) for given in ({}, {"modulation": "qpsk"})
    )
    pd.testing.assert_frame_equal(default, named)


def test_a_released_results_folder_opens_whole(tmp_path):
    folder = shutil.copytree(HERE / "results-0.1.0", tmp_path / "old")
    written = pd.read_csv(HERE / "results-0.1.0.csv").dropna(axis=1)
    frame = igsim.load_results(folder)
    pd.testing.assert_frame_equal(frame[list(written)], written, check_dtype=False, rtol=1e-14)
    scenario = igsim.load_scenario(folder)
    channels = scenario.channel.open(scenario.seed)
    for _, rows in frame.groupby("point"):
        design = igsim.load_design(folder, rows)
        np.testing.assert_allclose(igsim.rates(design.channel, design.signals), rows.rate)
        np.testing.assert_allclose(design.channel[0, 1], channels[rows.draw.iloc[0]][0, 1])
    assert igsim.summarise(frame).draws.tolist() == [2] * 6
    assert igsim.paired_gain(frame).query("method == 'optimal'").worse.tolist() == [0, 0]
