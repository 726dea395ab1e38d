import numpy as np
import pandas as pd
import pytest

from scenarios import Scenario, load_design, load_results, run
from solvers import solve
from tests.scenarios.small import fading

UNEQUAL = {
    "model": "rayleigh",
    "users": 2,
    "draws": 2,
    "transmit_antennas": [3, 1],
    "receive_antennas": [2, 4],
    "noise": [1, 0.5],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run(fading(), folder, workers=1)
    return folder


@pytest.mark.parametrize(
    "keys",
    [{"methods": ["separate", "optimal", "rank1-zf"]}, {"methods": "tdma", "channel": UNEQUAL}],
)
def test_every_row_loads_back_as_exactly_its_design(tmp_path, keys):
    scenario = Scenario(**fading(2, **keys))
    frame = run(scenario, tmp_path, workers=1)
    for row in frame[frame.user == 1].itertuples():
        loaded = load_design(tmp_path, row)
        channel = scenario.channel.open(0)[row.draw]
        design = solve(channel, row.power, row.method, seed=row.draw)
        for name in ("channel", "signals", "precoders", "slots", "value", "upper_bound", "details"):
            assert getattr(loaded, name) == getattr(design, name)
        np.testing.assert_equal(loaded.combiners, design.combiners)
        assert loaded.simulate(row.symbols, row.seed).rates.estimate[1] == row.rate_estimate


def test_a_design_can_be_named_by_its_coordinates(folder):
    rows = load_results(folder).query("draw == 2 and snr_db == 10 and method == 'proper'")
    design = load_design(folder, draw=2, snr_db=10, method="proper")
    np.testing.assert_array_equal(design.rates, rows.rate)
    assert load_design(folder, rows).signals == design.signals


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"draw": 0}, "4 points match; give also snr_db, method"),
        ({"draw": 0, "snr_db": 10}, r"number:\n *point +method\n +2 +\w+\n +3 +\w+$"),
        ({"snr_db": 5}, "there are: 0.0, 10.0"),
        ({"snr": 10}, "Did you mean 'snr_db'"),
        ({"point": 12}, "at most 11"),
        ({"row": 3}, "write point="),
    ],
)
def test_a_point_that_is_not_singled_out_is_explained(folder, where, message):
    with pytest.raises(ValueError, match=message):
        load_design(folder, **where)


def test_the_parts_are_ordinary_parquet(folder):
    plain = pd.read_parquet(folder / "parts").sort_values(["point", "user"])
    np.testing.assert_array_equal(plain.rate, load_results(folder).rate)


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(ValueError, match="no such folder"):
        load_results(tmp_path / "missing")
