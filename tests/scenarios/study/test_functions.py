"""Users' own functions as the methods of a study."""

import functools
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from scenarios import Scenario, export_results, load_design, load_results, load_scenario, run
from scenarios._cli import main
from scenarios._study.source import source_digest
from simulator import Signal
from tests.scenarios.small import contents, count_solves, explicit, fading, write_toml

SOURCE = """
import numpy as np
from simulator import Signal

BACKOFF, log, calls = 0.5, [], 0

def share(power):
    return BACKOFF * power

def Mine(problem, Turn=0):
    global calls
    calls += 1
    log.append(problem.seed)
    return [Signal(share(p), share(p) * np.exp(1j * Turn)) for p in problem.power]
"""


def defined(source, name="Mine"):
    """As in a notebook, whose cells are in no file."""
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope[name]


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def test_a_function_is_labelled_swept_and_stored_like_any_method(tmp_path):
    keys = {"channel": {"matrix": [[1]]}, "sweep": {"turn": [0, 1]}}
    frame = run(explicit(methods=["tdma", defined(SOURCE)], **keys), tmp_path / "out")
    mine = frame[frame.method == "mine"]
    assert (set(mine.label), set(mine.status), mine.passed.all()) == ({"Mine"}, {"feasible"}, True)
    np.testing.assert_allclose(mine.rate, np.log2(1 + 10) / 2)
    design = load_design(tmp_path / "out", label="Mine", turn=1)
    assert np.angle(design.signals[0].pseudo_covariance) == pytest.approx(1)
    assert not load_scenario(tmp_path / "out").functions
    pd.testing.assert_frame_equal(load_results(tmp_path / "out"), frame)
    assert export_results(tmp_path / "out", tmp_path / "out.mat")


def test_replacing_a_method_drops_the_function_that_it_stood_for():
    study = Scenario(**explicit(methods={"A": defined(SOURCE)}, options={"a": {"turn": 1}}))
    assert study.replace(seed=1, methods=["a", "tdma"]).functions == study.functions
    assert not study.replace(methods={"A": "tdma"}).functions
    assert not study.replace(options={"a": {"method": "tdma"}}).functions


def test_every_way_to_name_a_function():
    def level(problem, power=1, gain=1):
        return [Signal(gain * power)]

    methods = [functools.partial(level, gain=3), {"Ours-IGS": lambda problem: [Signal(1)]}, "Loud"]
    options = {"Loud": {"method": level, "gain": 7}}
    frame = run(explicit(methods=methods, options=options, channel={"matrix": [[1]]}))
    assert frame.label.tolist() == ["level", "Ours-IGS", "Loud"]
    np.testing.assert_allclose(frame.rate, [2, 1, 3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"methods": lambda problem: []}, "a lambda has no name"),
        ({"methods": [3]}, "a name or a function"),
        ({"methods": {"a": lambda: []}}, "cannot take a problem"),
        ({"methods": {"a": lambda problem: []}, "options": {"a": {"x": 1}}}, "argument 'x'"),
        ({"methods": "mine"}, "needs --plugin"),
        ({"methods": "os.getcwd"}, "unknown method"),
        ({"methods": "a", "functions": {"a": "print(1)"}}, "must be callable"),
        ({"labels": {"proper": "A", "separate": "A"}}, "holds 'A' twice"),
    ],
)
def test_a_bad_method_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        run(fading(**keys))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda problem: [Signal(11), Signal(1)], "user 0 has the power 11"),
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: sys.exit(3), "SystemExit"),
    ],
)
def test_a_faulty_function_fails_only_its_points(function, cause):
    with pytest.warns(UserWarning, match=f"1 of 2 points could not be computed.*{cause}"):
        run(explicit(methods=["tdma", {"mine": function}]))


def test_a_function_that_cannot_travel_is_refused_for_workers(monkeypatch):
    def locked(problem, lock=threading.Lock()):  # noqa: B008
        return [Signal(1), Signal(1)]

    with pytest.raises(ValueError, match="'locked' cannot be sent to workers"):
        run(fading(methods=locked), workers=2)
    monkeypatch.setattr("scenarios._study.dispatch.Dispatcher.worth_a_pool", lambda self: True)
    assert run(fading(methods=locked)).passed.all()


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("def Mine", "# a remark\n\ndef Mine", False),
        ("    global calls", '    """A docstring."""\n    global calls', False),
        ("[], 0", "[1, 2], 7", False),
        ("0.5", "0.6", True),
        ("BACKOFF * power", "BACKOFF / power", True),
        ("Turn=0", "Turn=1", True),
        ("1j *", "2j *", True),
        ("np.exp", "np.cos", True),
        ("0.5", "np.array([0.5])", True),
    ],
)
def test_the_digest_follows_what_the_function_does(old, new, counts):
    assert old in SOURCE
    before, after = (source_digest(defined(text)) for text in (SOURCE, SOURCE.replace(old, new)))
    assert (before != after) == counts


@pytest.mark.parametrize(
    ("value", "use", "counts"),
    [
        ("[{}, 1]", "max(OUTSIDE)", True),
        ("dict(gain=[{}])", "OUTSIDE['gain']", True),
        ("[{}]", "out[OUTSIDE[0]] = OUTSIDE", True),
        ("[{}]", "OUTSIDE.append(out)", False),
        ("dict(calls={})", "OUTSIDE['calls'] += 1", False),
        ("dict(seen={})", "remember(OUTSIDE.get(out))", False),
    ],
)
def test_an_outside_list_counts_unless_the_code_writes_to_it(value, use, counts):
    source = f"OUTSIDE = {value}\ndef remember(x): OUTSIDE[x] = x\ndef Mine(out): {use}"
    before, after = (source_digest(defined(source.format(number))) for number in (0, 1))
    assert (before != after) == counts


def test_a_second_label_can_name_a_function_of_the_study():
    options = {"Turned": {"method": "Mine", "Turn": 1}}
    frame = run(explicit(methods=[defined(SOURCE), "Turned"], options=options), workers=1)
    twice = {"Mine": defined(SOURCE), "Turned": defined(SOURCE)}
    expected = run(explicit(methods=twice, options={"Turned": {"Turn": 1}}), workers=1)
    assert frame.rate.tolist() == expected.rate.tolist()


def test_the_digest_reaches_closures_partials_and_objects():
    def closure(value):
        return lambda problem: value

    class Method:
        def __init__(self, value):
            self.value = value

        def __call__(self, problem):
            return self.value

    for make in (closure, Method, lambda value: functools.partial(max, key=[value])):
        assert source_digest(make(1)) == source_digest(make(1)) != source_digest(make(2))


def test_a_changed_function_is_noticed_and_alone_computed_again(tmp_path, monkeypatch):
    def study(source):
        return Scenario(**fading(2, methods=["tdma", defined(source)]))

    edited = SOURCE.replace("0.5", "0.25")
    run(study(SOURCE), tmp_path, workers=1)
    before, expected = contents(tmp_path), run(study(edited), workers=1)
    solves = count_solves(monkeypatch)
    run(study(SOURCE), tmp_path)
    with pytest.raises(ValueError, match=r"source of method 'mine' has changed.*--recompute mine"):
        run(study(edited), tmp_path)
    assert (contents(tmp_path), solves) == (before, [])
    frame = run(study(edited), tmp_path, workers=1, recompute=defined(edited))
    pd.testing.assert_frame_equal(frame, expected)
    assert len(solves) == 4


def test_another_python_cannot_tell_and_says_so(tmp_path):
    study = explicit(methods=defined(SOURCE))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("scenarios._study.plan.source_digest", lambda function: "python3.0:a")
        run(study, tmp_path)
    with pytest.warns(UserWarning, match="begun with python3.0"):
        frame = run(study | {"snr_db": [10, 0]}, tmp_path, workers=1)
    assert frame.point.nunique() == 2


def test_a_plugin_runs_only_when_it_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    scenario = write_toml(tmp_path / "s.toml", explicit(methods=["tdma", "mine"]))
    (tmp_path / "mine.py").write_text(SOURCE + "\nopen('ran', 'w').close()")
    assert command("run", scenario, "-o", "out") == 2
    assert not (tmp_path / "ran").exists()
    assert command("run", scenario, "-o", "out", "--plugin", "mine.py") == 0
    assert set(load_results("out").label) == {"tdma", "Mine"}
    (tmp_path / "mine.py").write_text(SOURCE.replace("0.5", "0.1"))
    assert command("run", "out", "--plugin", "mine.py") == 2
    assert command("run", "out", "--plugin", "mine.py", "--recompute", "mine") == 0
    np.testing.assert_allclose(load_results("out").power_used[2:], 1)
    for text, cause in [("1 / 0", "raised ZeroDivisionError"), ("", "defines none of the methods")]:
        (tmp_path / "mine.py").write_text(text)
        assert command("run", scenario, "--plugin", "mine.py") == 2
        assert cause in capsys.readouterr().err
