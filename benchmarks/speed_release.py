"""`simulate` beside that of another checkout, such as the last release, in alternating rounds.

git worktree add ../release COMMIT
python benchmarks/speed_release.py ../release
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
ROUNDS = 9

# Runs in each checkout, with that checkout's own benchmarks. It answers "users antennas symbols".
SERVER = """
import sys, time
from speed import random_link
from speed_limit import unit_costs
from simulator import simulate
for line in sys.stdin:
    users, antennas, symbols = map(int, line.split())
    if not users:
        print(unit_costs()[0], flush=True)
        continue
    channel, signals = random_link(users, antennas)
    simulate(channel, signals, 1000)
    time.sleep(0.2)  # idle BLAS threads spin for a while
    start = time.perf_counter()
    simulate(channel, signals, symbols, progress=False)
    print(time.perf_counter() - start, flush=True)
"""
WORK = {
    "one normal": "0 0 0",
    "2 x 1": "2 1 40000000",
    "3 x 2": "3 2 14000000",
    "4 x 4": "4 4 4000000",
    "8 x 8": "8 8 700000",
    "16 x 16": "16 16 100000",
}


def server(root):
    path = os.pathsep.join(map(str, (root, root / "benchmarks")))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", SERVER], env=os.environ | {"PYTHONPATH": path}, **pipes
    )


def seconds(process, request):
    print(request, file=process.stdin, flush=True)
    return float(process.stdout.readline())


if __name__ == "__main__":
    with server(HERE.parent.resolve()) as ours, server(Path(sys.argv[1]).resolve()) as theirs:
        print("this checkout's speed over the other's: median (least, most)")
        for name, request in WORK.items():
            ratios = [seconds(theirs, request) / seconds(ours, request) for _ in range(ROUNDS)]
            print(
                f"{name:11}{statistics.median(ratios):5.2f} ({min(ratios):.2f}, {max(ratios):.2f})"
            )
