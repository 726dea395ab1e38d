"""The built wheel, which an editable installation hides the faults of."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

PACKAGES = ("simulator", "solvers", "scenarios")


@pytest.fixture(scope="module")
def folder(pytestconfig, tmp_path_factory):
    """Holds a clean copy of the project in ``source`` and its unpacked wheel in ``installed``."""
    root, folder = pytestconfig.rootpath, tmp_path_factory.mktemp("wheel")
    for name in PACKAGES:
        shutil.copytree(
            root / name,
            folder / "source" / name,
            ignore=shutil.ignore_patterns("__pycache__", ".*"),
        )
    for name in ("pyproject.toml", "setup.cfg", "README.md", "LICENSE", "igsim.py"):
        shutil.copy(root / name, folder / "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=folder / "source", check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "installed")
    return folder


def files(root):
    paths = (path for name in PACKAGES for path in (root / name).rglob("*") if path.is_file())
    return {path.relative_to(root) for path in paths if "__pycache__" not in path.parts}


def test_the_wheel_holds_every_file_of_the_packages(folder):
    assert files(folder / "installed") == files(folder / "source")


def test_quickstart_runs_from_the_wheel_in_another_folder(folder, tmp_path):
    script = (
        "import igsim; print(igsim.__file__, igsim.solve.__code__.co_filename); "
        "import scenarios._cli as cli; cli.main(['run', 'quickstart'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(folder / "installed")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(str(folder / "installed")) == 2
    assert "2.2203" in done.stdout
