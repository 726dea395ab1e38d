"""The command among pipes, stray files and growing clusters."""

import os
import subprocess
import sys
from concurrent.futures import Future

import pytest

from scenarios import run
from scenarios._study import pools
from tests.scenarios.small import explicit, fading, write_toml

IGSIM = [sys.executable, "-m", "igsim"]


@pytest.mark.parametrize(("arguments", "status"), [(["list"], 0), (["new", "--from", "none"], 2)])
def test_closed_pipes_leave_the_exit_status_alone(tmp_path, arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*IGSIM, *arguments], stdout=writer, stderr=writer, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == status


def test_workers_do_not_import_stray_files_of_the_working_folder(tmp_path):
    for name in ("signal", "random", "numpy"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    write_toml(tmp_path / "study.toml", explicit(snr_db=[0, 10], methods="tdma", symbols=0))
    subprocess.run([*IGSIM, "run", "study.toml", "--workers", "2"], cwd=tmp_path, check=True)
    assert not (tmp_path / "ran").exists()


def test_a_cluster_is_shown_a_backlog_to_grow_on(monkeypatch):
    waiting = [0]

    class Cluster(pools.DaskPool):
        def __init__(self, *_):
            pass

        def size(self):
            return 0  # as before the first worker comes

        def close(self):
            pass

        def submit(self, batch):
            waiting.append(waiting[-1] + 1)
            (future := Future()).set_result(batch.evaluate())
            return future

        def outcome(self, future):
            waiting.append(waiting[-1] - 1)
            return future.result()

    monkeypatch.setattr("scenarios._study.run.DaskPool", Cluster)
    monkeypatch.setattr("scenarios._study.dispatch._BATCH_SECONDS", 0)
    frame = run(fading(600, snr_db=0, methods="tdma", symbols=0), client=object())
    assert len(frame) == 1200
    assert max(waiting) > 10
