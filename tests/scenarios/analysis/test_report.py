import base64
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import simulator
from scenarios import load_results, run, write_report
from scenarios._report.study import verdict_on
from scenarios._study import point

from .frames import igsim

SMALL = {"power": 10, "methods": "proper", "symbols": 0, "channel": {"matrix": [[1, 1j], [1, 1]]}}


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    def having(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    scenario = {
        "name": "<script>alert(1)</script>",
        "description": '"><img src=x> {{ 7 * 7 }} 信道',
        "snr_db": [0, 15],
        "methods": ["proper", "<b>$_$"],
        "options": {"<b>$_$": {"method": "separate"}},
        "region": 3,
        "symbols": 1000,
        "modulations": "qpsk",
        "impairments": {"receive_gain_db": 1},
        "channel": {"model": "rayleigh", "users": 2, "draws": 2},
    }
    run(scenario, folder, workers=1)
    assert igsim("report", folder) == 0
    return folder


def test_the_page_needs_no_other_file_and_every_figure_is_saved_twice(folder):
    page = Parsed(folder / "report.html")
    expected = "region-0dB region-15dB rates gain error-rates users distribution estimate-error iq"
    assert page.having("alt") == expected.split()
    assert not page.having("href")
    for name, source in zip(page.having("alt"), page.having("src"), strict=True):
        embedded = base64.b64decode(source.removeprefix("data:image/png;base64,"))
        assert embedded == (folder / "figures" / f"{name}.png").read_bytes()
        pdf = (folder / "figures" / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_a_users_text_stays_text(folder):
    page = Parsed(folder / "report.html")
    assert "script" not in dict(page.tags)
    assert {"<script>alert(1)</script>", '"><img src=x> {{ 7 * 7 }} 信道', "<b>$_$"} <= set(
        page.text
    )


def test_the_tables_hold_the_results(folder):
    mean = load_results(folder).query("snr_db == 15 and objective == 1 and method == 'proper'")
    assert f"{mean['value'].mean():.4f}" in Parsed(folder / "report.html").text


def test_an_unfinished_or_unsimulated_study_is_not_called_passed(folder):
    frame = load_results(folder)
    assert verdict_on(frame, 24, 1e-3).kind == "passed"
    assert verdict_on(frame, 25, 1e-3).text.startswith("Unfinished: 24 of 25")
    assert verdict_on(frame, 25, 1e-3).kind == verdict_on(run(SMALL), 1, 1e-3).kind == "open"


def test_a_wrong_precoder_and_a_broken_point_are_shown(tmp_path, monkeypatch):
    solve = point.solve

    def fragile(channel, power, method, **keywords):
        if method == "tdma":
            raise RuntimeError("no slots today")
        return solve(channel, power, method, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(point, "solve", fragile)
        patch.setattr(simulator.Precoder, "from_signal", lambda signal: simulator.Precoder(1))
        with pytest.warns(UserWarning, match="could not be computed"):
            run(SMALL | {"methods": ["proper", "tdma"], "symbols": 1000}, tmp_path, workers=1)
    page = Parsed(write_report(tmp_path))
    assert "1 of 2 points failed a check. 1 of 2 points could not be computed." in page.text
    assert "RuntimeError: no slots today" in page.text


@pytest.mark.parametrize("theirs", ["report.html", "figures/users.pdf"])
def test_only_an_earlier_report_is_replaced(tmp_path, theirs):
    run(SMALL | {"channel": {"matrix": [[0]]}}, tmp_path)
    (tmp_path / "figures").mkdir()
    (tmp_path / theirs).write_text("mine")
    with pytest.raises(ValueError, match="no part of an igsim report"):
        write_report(tmp_path)
    assert (tmp_path / theirs).read_text() == "mine"
    assert write_report(tmp_path, tmp_path / "other") == write_report(tmp_path, tmp_path / "other")


def test_a_folder_without_results_is_bad_input(tmp_path, capsys):
    assert igsim("report", tmp_path) == 2
    assert "holds no igsim results" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_sweep_gets_its_own_figures_numbers_and_feasible_shares(tmp_path):
    keys = {"objective": "power", "min_rates": 1, "sweep": {"cross_gain": [0.1, 1]}}
    keys |= {
        "labels": {"proper": "PGS & Co"},
        "channel": {"model": "rayleigh", "users": 2, "draws": 4},
    }
    frame = run(SMALL | keys, tmp_path, workers=1)
    page = Parsed(write_report(tmp_path))
    assert page.having("alt")[:2] == ["rates-cross_gain", "infeasible-cross_gain"]
    points = frame[frame["user"] == 0].groupby("cross_gain")["value"]
    assert 0 < points.count().sum() < 8
    numbers = pd.read_csv(tmp_path / "figures" / "rates-cross_gain.dat", sep=" ", comment="#")
    np.testing.assert_allclose(numbers["PGS-Co-mean"], points.mean())
    assert {"PGS & Co", "Infeasible points", f"{points.count()[0.1] / 4:.3f}"} <= set(page.text)
    assert r"cross\_gain & PGS \& Co" in (tmp_path / "figures" / "summary.tex").read_text()
    assert verdict_on(frame, 8, 1e-3).kind != "failed"


def test_methods_with_different_aims_are_shown_but_not_paired(tmp_path):
    options = {"other": {"method": "proper", "objective": "power", "min_rates": 0.1}}
    run(SMALL | {"methods": ["proper", "tdma", "other"], "options": options}, tmp_path, workers=1)
    assert "Power" in Parsed(write_report(tmp_path)).text
    summary, gain = ((tmp_path / "figures" / f"{n}.tex").read_text() for n in ("summary", "gain"))
    assert "proper & tdma & other" in summary
    assert "& tdma \\\\" in gain
