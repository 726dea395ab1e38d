"""Studies under faults: killed again and again, and with one wrong precoder in 10,000 points.

Run ``python benchmarks/studies_faults.py``; it needs Dask, and takes about three minutes.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import pandas as pd
from distributed import Client, LocalCluster

from scenarios import load_results, run
from simulator import Precoder, Signal

IGSIM = [sys.executable, "-c", "from scenarios._cli import main; main()"]
KILLS = 4
EVERY_METHOD = """
snr_db = [0, 20]
methods = ["proper", "separate", "joint", "optimal", "rank1", "rank1-zf", "tdma"]
symbols = 1_000_000
channel = {model = "rayleigh", users = 2, draws = 40}
"""
LARGE = {
    "snr_db": [0, 10, 20, 30, 40],
    "methods": ["proper", "separate"],
    "symbols": 100_000,
    "channel": {"model": "rayleigh", "users": 2, "draws": 1000},
}


def killed_and_resumed(
    scenario: Path, folder: Path, options: list[str], sabotage: Callable[[], None] = lambda: None
) -> int:
    """Kill the command at random moments, then let it finish. Returns the number of kills."""
    command = [*IGSIM, "run", str(scenario), "--out", str(folder), "--quiet", *options]
    for kills in range(KILLS + 1):
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            if kills == KILLS - 2:
                time.sleep(2)
                sabotage()
            try:
                status = process.wait(random.uniform(0.5, 5) if kills < KILLS else None)
            except subprocess.TimeoutExpired:
                process.kill()
                continue
        if status:
            sys.exit(f"the study gave exit status {status}")
        break
    return kills


def compare(what: str, kills: int, folder: Path, expected: pd.DataFrame) -> None:
    pd.testing.assert_frame_equal(load_results(folder), expected, check_exact=True)
    rows, parts = len(pd.read_parquet(folder / "parts")), len(list(folder.glob("parts/*.parquet")))
    if rows != len(expected):
        sys.exit(f"{what}: {rows} rows are stored, not {len(expected)}")
    print(f"{what}: killed {kills} times; the same {rows:,} rows in {parts} parts", flush=True)


def interruptions(folder: Path) -> None:
    scenario = folder / "study.toml"
    scenario.write_text(EVERY_METHOD)
    expected = run(scenario, workers=1, progress=False)
    for workers in "12":
        kills = killed_and_resumed(scenario, folder / workers, ["--workers", workers])
        compare(f"--workers {workers}", kills, folder / workers, expected)
    keys = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**keys) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        options = ["--scheduler", cluster.scheduler_address]
        kills = killed_and_resumed(
            scenario, folder / "dask", options, lambda: os.kill(victim, signal.SIGKILL)
        )
        if victim in client.run(os.getpid).values():
            sys.exit("the study ended before a worker was killed")
    compare("Dask, losing a worker", kills, folder / "dask", expected)


def one_wrong_precoder() -> None:
    """The other 9,999 points show at the same time that correct ones pass."""
    from_signal, wrong_call, calls = Precoder.from_signal, 2 * random.randrange(10_000), 0

    def faulty(target: Signal) -> Precoder:
        nonlocal calls
        right, calls = from_signal(target), calls + 1
        gain = 1.05**0.5 if calls - 1 == wrong_call else 1
        return Precoder(gain * right.b1, gain * right.b2)

    with mock.patch.object(Precoder, "from_signal", faulty):
        frame = run(LARGE, workers=1, progress=False)
    failed = frame[~frame.passed]
    if set(failed.point) != {wrong_call // 2}:
        sys.exit(f"point {wrong_call // 2} was wrong, but {sorted(set(failed.point))} failed")
    print(f"5 % too much power at point {wrong_call // 2:,} of 10,000: only it fails.")
    print(failed.cause.iloc[0])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        interruptions(Path(name))
    one_wrong_precoder()
