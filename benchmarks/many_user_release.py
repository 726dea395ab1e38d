"""The many-user design's time and value, beside those of another checkout of igsim.

    python benchmarks/many_user_release.py OTHER_CHECKOUT [--draws 1] [--cache FILE]
    python benchmarks/many_user_release.py --threads

Each design is made by both in turn, on one thread. With `--cache`, the other checkout's values and
times are kept, and a later run compares with those. `--threads` times one large design instead.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from simulator import Channel
from solvers import solve

SIZES = [(3, 1), (3, 2), (4, 2)]


def rayleigh(users: int, antennas: int, *seed: int) -> Channel:
    generator = np.random.default_rng([17, users, antennas, *seed])
    return Channel(generator.normal(size=(users, users, antennas, antennas, 2)) @ [1, 1j] / 2**0.5)


def design(
    users: int, antennas: int, snr_db: int, objective: str, draw: int
) -> tuple[float, float]:
    """The value and the processor time."""
    channel, began = rayleigh(users, antennas, snr_db, draw), time.process_time()
    value = solve(channel, 10 ** (snr_db / 10), **{objective: np.ones(users)}).value
    return value, time.process_time() - began


def compare(other: Path, draws: int, cache: Path | None) -> None:
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    with subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(other.resolve())},
    ) as server:
        print(
            "users x antennas: median seconds there and here, ratio of total times, share of value"
        )
        for size in SIZES:
            rows = []
            for case in itertools.product((0, 10, 20, 30), ("weights", "profile"), range(draws)):
                if (key := json.dumps([*size, *case])) not in known:
                    print(key, file=server.stdin, flush=True)
                    known[key] = json.loads(server.stdout.readline())
                    if cache:
                        cache.write_text(json.dumps(known))
                rows.append([known[key], design(*size, *case)])
            (old, old_time), (new, new_time) = np.transpose(rows, (1, 2, 0))
            print(
                f"  {size[0]} x {size[1]}, {len(rows)} designs: {np.median(old_time):.3f}, "
                f"{np.median(new_time):.3f}, {old_time.sum() / new_time.sum():.1f} times as fast; "
                f"mean {(new / old).mean():.5f}, worst {(new / old).min():.4f}",
                flush=True,
            )


def on_threads() -> None:
    for users, antennas in (5, 3), (6, 4), (10, 4):
        seconds, values = [], set()
        for threads in (1, None):
            began = time.perf_counter()
            values.add(solve(rayleigh(users, antennas), 100, starts=200, threads=threads).value)
            seconds.append(time.perf_counter() - began)
        print(
            f"{users} x {antennas}, 200 starts: {seconds[0]:.2f} s on one thread, "
            f"{seconds[0] / seconds[1]:.2f} times as fast on all; same value: {len(values) == 1}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("other", nargs="?", type=Path)
    parser.add_argument("--draws", type=int, default=1)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--threads", action="store_true")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    solve(Channel(np.ones((3, 3))), 1, starts=1)  # compiles
    if options.serve:
        for line in sys.stdin:
            print(json.dumps(design(*json.loads(line))), flush=True)
    elif options.other and not options.threads:
        compare(options.other, options.draws, options.cache)
    else:
        on_threads()
