"""The command's start-up, and how a study's time and memory grow with its draws and workers.

Run ``python benchmarks/studies.py`` on an idle machine; it takes several minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

IGSIM = [sys.executable, "-c", "from scenarios._cli import main; main()"]
POINTS_A_DRAW = 10
STUDIES = [(1, 1), (100, 1), (1000, 1), (1000, 2)]  # draws and workers
ROUNDS = 3


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def igsim(*arguments: object, **environment: str) -> Cost:
    """The cost of a command that must succeed; the memory is that of its largest process."""
    start = time.perf_counter()
    command = [*IGSIM, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"igsim {arguments} gave exit status {process.returncode}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)


def study(folder: Path, draws: int, workers: int) -> Cost:
    scenario = Path(tempfile.mkdtemp(dir=folder)) / "study.toml"
    scenario.write_text(
        f"""snr_db = [0, 10, 20, 30, 40]
        methods = ["proper", "separate"]
        symbols = 100_000
        channel = {{model = "rayleigh", users = 2, draws = {draws}}}"""
    )
    return igsim("run", scenario, "--out", scenario.with_suffix(""), "--workers", workers, "-q")


def show(what: str, cost: Cost) -> None:
    seconds, cpu_seconds, megabytes = cost
    print(f"{what:<28}{seconds:7.2f} s {cpu_seconds:7.2f} s CPU {megabytes:5.0f} MB", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show("--help", min(igsim("--help") for _ in range(5)))
        show("quickstart, first run", igsim("run", "quickstart", NUMBA_CACHE_DIR=f"{name}/cache"))
        show("quickstart", min(igsim("run", "quickstart") for _ in range(4)))
        rounds = [[study(folder, *sizes) for sizes in STUDIES] for _ in range(ROUNDS)]
    medians = [sorted(costs)[ROUNDS // 2] for costs in zip(*rounds, strict=True)]
    for (draws, workers), cost in zip(STUDIES, medians, strict=True):
        show(f"{draws * POINTS_A_DRAW:,} points, {workers} worker{'s' * (workers > 1)}", cost)
    start, small, large, two = medians
    growth = (large.seconds - start.seconds) / (small.seconds - start.seconds)
    print(f"Ten times the draws: {large.seconds / small.seconds:.1f} times as long", end="")
    print(f" ({growth:.1f} without start-up), {large.megabytes - small.megabytes:.0f} MB more")
    print(f"Two workers: {large.seconds / two.seconds:.2f} times as fast as one")


if __name__ == "__main__":
    main()
