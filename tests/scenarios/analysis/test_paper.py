import pytest

from scenarios import load_results, load_scenario
from scenarios._paper import reproduce
from scenarios._paper.claims import claims_table

from .frames import igsim


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        for name, fewer in (("figure-1", {"draws": 6}), ("figure-5", {"draws": 3})):
            patch.setitem(reproduce._QUICK, name, reproduce._QUICK[name] | fewer)
        for name in ("figure-2", "figure-3", "figure-4"):
            patch.setitem(reproduce._QUICK, name, reproduce._QUICK[name] | {"region": 11})
        assert igsim("paper", "--quick", "--out", out, "--workers", 1) == 0
    return out


@pytest.fixture(scope="module")
def frames(out):
    return {name: load_results(out / name) for name in reproduce.paper_scenarios(quick=True)}


def verdicts(frames):
    where, claims, _, holds = claims_table(frames).columns.values()
    return [
        (place[-2:].strip(), claim, word)
        for place, claim, word in zip(where, claims, holds, strict=True)
    ]


def test_all_five_figures_and_both_tables_are_written(out):
    names = {f"figure-{n}.{suffix}" for n in range(1, 6) for suffix in ("pdf", "png", "dat")}
    assert {path.name for path in (out / "figures").iterdir()} == names
    page = (out / "paper.html").read_text(encoding="utf-8")
    # Once as printed, and once as our formula gives it for the printed signals.
    assert page.count(">4.6775<") == page.count(">5.6839<") == 2


def test_the_tables_match_independent_values(frames):
    values = frames["tables"].groupby("method")["value"].first()
    assert values[["separate", "optimal"]].tolist() == pytest.approx([5.5618, 5.6795], abs=2e-4)
    wmmse = frames["tables-wmmse"].query("method == 'wmmse'")["rate"].sum()
    assert wmmse == pytest.approx(4.679, abs=1e-3)


def test_the_channels_have_the_printed_interference_ratios():
    for name, printed in (("paper-figure-2", 0.53), ("paper-figure-4", 0.051)):
        (channel,) = load_scenario(name).channel.open(seed=0)
        assert abs(channel[0, 1] / channel[0, 0]).item() ** 2 == pytest.approx(printed, rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "method", "factor", "place", "words"),
    [
        ("figure-1", "exhaustive", 0.9, "1", "Exhaustive search"),
        ("figure-1", "separate", 0.5, "1", "separate design"),
        ("figure-3", "proper", 1.5, "3", "enlarge the region"),
        ("figure-3", "proper", 1.5, "3", "time sharing"),
        ("figure-3", "joint", 0.9, "3", "almost optimal, as a pair"),
        ("figure-3", "separate", 0.9, "3", "close to optimal"),
        ("figure-4", "optimal", 1.1, "4", "nothing notable"),
        ("figure-4", "rank1", 1.5, "4", "strictly inside"),
        ("figure-4", "separate", 0.9, "4", "separate design"),
        ("figure-5", "proper", 0.8, "5", "nothing notable"),
        ("tables", "joint", 0.99, "II", "joint design"),
        ("tables-wmmse", "wmmse", 1.01, "II", "WMMSE stops"),
    ],
)
def test_a_claim_fails_on_results_that_contradict_it(
    frames, scenario, method, factor, place, words
):
    def verdict(frames):
        (word,) = (w for where, claim, w in verdicts(frames) if where == place and words in claim)
        return word

    changed = frames[scenario].copy()
    changed.loc[changed["method"] == method, ["rate", "value"]] *= factor
    assert (verdict(frames), verdict(frames | {scenario: changed})) == ("yes", "no")


def test_the_full_form_does_not_mix_with_the_quick_one(out, capsys):
    assert igsim("paper", "--out", out) == 2
    assert "different scenario" in capsys.readouterr().err
    assert load_results(out / "figure-1")["draw"].nunique() == 6
