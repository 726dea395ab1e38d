"""The one namespace, and the walls between the packages behind it."""

import importlib.metadata
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import igsim
import scenarios
import simulator
import solvers

ROOT = Path(igsim.__file__).parent


def python(*arguments, cwd):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def test_it_offers_every_public_name_and_no_other():
    offered = {n: getattr(p, n) for p in (simulator, solvers, scenarios) for n in p.__all__}
    assert {name: getattr(igsim, name) for name in igsim.__all__} == offered
    assert set(dir(igsim)) == {*offered, "__version__"}
    assert igsim.__version__ == importlib.metadata.version("igsim")
    with pytest.raises(AttributeError, match="solv"):
        igsim.solv  # noqa: B018


def test_importing_it_loads_nothing_slow(tmp_path):
    done = python("-c", "import igsim, sys; print('numpy' in sys.modules)", cwd=tmp_path)
    assert done.stdout == "False\n"


def test_it_runs_as_a_module(tmp_path):
    done = python("-m", "igsim", "--version", cwd=tmp_path)
    assert done.stdout == f"igsim {igsim.__version__}\n"


@pytest.mark.parametrize("command", [("-c", "import igsim; igsim.solve"), ("-m", "igsim", "list")])
@pytest.mark.parametrize("file", ["solvers.py", "simulator/__init__.py", "scenarios.py"])
def test_a_users_module_of_the_same_name_is_named_and_not_run(tmp_path, file, command):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("open('ran', 'w')")
    done = python(*command, cwd=tmp_path)
    assert done.returncode
    assert f"{tmp_path / file.split('/')[0]} hides igsim's package" in done.stderr
    assert not (tmp_path / "ran").exists()


def test_a_users_folder_of_scenario_files_hides_nothing(tmp_path):
    (tmp_path / "scenarios").mkdir()
    done = python("-c", "import igsim; print(igsim.Scenario.__name__)", cwd=tmp_path)
    assert done.stdout == "Scenario\n"


def test_each_wall_stops_a_planted_import(tmp_path):
    for package in ("simulator", "solvers", "scenarios"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=ignored)
    shutil.copy(ROOT / "setup.cfg", tmp_path)
    planted = {
        "simulator/_common": "import matplotlib, solvers, simulator._model.signal",
        "simulator/_loop": "import simulator._model.rates",
        "solvers/_problem": "import simulator._model.signal, solvers._design.solve",
        "scenarios/_schema": "import solvers._design.solve, scenarios._store.manifest",
    }
    for folder, line in planted.items():
        (tmp_path / folder / "planted.py").write_text(line)
    script = "from importlinter.cli import lint_imports_command as main; main()"
    assert "Contracts: 0 kept, 8 broken" in python("-c", script, cwd=tmp_path).stdout
