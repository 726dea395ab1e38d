"""Plant small faults in the source, one at a time, and list those that no test notices.

    pip install mutmut
    python benchmarks/mutation.py verification | detection | statistics [--again SURVIVORS.txt]

The changes are mutmut's, but not the runner: mutmut passes over every decorated function, so over
properties and compiled kernels, and over constants. Here the tests run once, to see which of them
reach each line. Each mutant then lives in a fork of that warm process; no file is changed.
"""

import argparse
import os
import resource
import sys
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # threads do not survive a fork

import coverage
import pytest
from _pytest.runner import runtestprotocol
from mutants import Mutant, mutants_of

# What is changed, and the tests that should notice.
AREAS = {
    "verification": (
        ["simulator/_verification/*.py", "simulator/_statistics/diagnosis.py"],
        ["tests/simulator/verification"],
    ),
    "detection": (["simulator/_detection/*.py"], ["tests/simulator/detection"]),
    "statistics": (
        [f"scenarios/_analysis/{name}.py" for name in ("statistics", "points", "comparable")],
        [f"tests/scenarios/analysis/test_{name}.py" for name in ("statistics", "comparable")],
    ),
}
MOST_BYTES = 2**33


class Runner:
    """A pytest plugin that replaces the loop over the tests."""

    def __init__(self, mutants: list[Mutant]) -> None:
        self.mutants, self.survivors = mutants, 0
        self._out = os.fdopen(os.dup(1), "w", buffering=1)  # pytest captures the original
        self._seconds: dict[str, float] = {}
        self._kills: dict[tuple[Path, str], list[str]] = {}

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        reached = self._unchanged_run(session.items)
        for mutant in self.mutants:
            names = reached.contexts_by_lineno(str(mutant.path.resolve())).get(mutant.line)
            items = [i for i in session.items if not mutant.function or i.nodeid in (names or ())]
            killers = self._kills.setdefault((mutant.path, mutant.function), [])
            ordered = sorted(
                items or session.items,  # coverage cannot see into compiled code
                key=lambda item: self._seconds[item.nodeid] / (1 + 5 * killers.count(item.nodeid)),
            )
            if (killer := self._killer(mutant, ordered)) is not None:
                killers.append(killer)
            else:
                self.survivors += 1
                print(f"{mutant.path}:{mutant.line}: {mutant.text}", file=self._out)
        killed = len(self.mutants) - self.survivors
        print(f"killed {killed} of {len(self.mutants)} mutants", file=self._out)
        return True

    def _unchanged_run(self, items: list[pytest.Item]) -> coverage.CoverageData:
        files = {str(mutant.path.resolve()) for mutant in self.mutants}
        meter = coverage.Coverage(data_file=None, include=sorted(files))
        meter.start()
        for item, following in zip(items, [*items[1:], None], strict=True):
            meter.switch_context(item.nodeid)
            start = time.process_time()
            if not _passes(item, following):
                pytest.exit(f"{item.nodeid} fails without any change", 2)
            self._seconds[item.nodeid] = time.process_time() - start
        meter.stop()
        return meter.get_data()

    def _killer(self, mutant: Mutant, items: list[pytest.Item]) -> str | None:
        """The first test that fails, crashes or hangs under the mutant."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                seconds = int(20 + 3 * sum(self._seconds[item.nodeid] for item in items))
                resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
                resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                mutant.activate()
                for item, following in zip(items, [*items[1:], None], strict=True):
                    os.write(writer, b".")
                    if not _passes(item, following):
                        break
                else:
                    os._exit(0)
            finally:
                os._exit(1)
        os.close(writer)
        with os.fdopen(reader, "rb") as pipe:
            begun = len(pipe.read())
        return items[max(begun - 1, 0)].nodeid if os.waitpid(child, 0)[1] else None


def _passes(item: pytest.Item, following: pytest.Item | None) -> bool:
    item.config.option.tbstyle = "no"  # a traceback takes longer to format than most tests to run
    return not any(report.failed for report in runtestprotocol(item, False, following))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("area", choices=AREAS)
    parser.add_argument("--files", nargs="+", help="change these files, not the area's")
    parser.add_argument("--tests", nargs="+", help="run these tests, not the area's")
    parser.add_argument("--again", type=Path, help="try only the survivors in an earlier output")
    options = parser.parse_args()
    patterns, tests = AREAS[options.area]
    paths = sorted(path for pattern in options.files or patterns for path in Path().glob(pattern))
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    if options.again:
        rows = (line.split(":", 2) for line in options.again.read_text().splitlines())
        wanted = {(row[0], row[2].strip()) for row in rows if len(row) == 3}
        mutants = [mutant for mutant in mutants if (str(mutant.path), mutant.text) in wanted]
    quiet = ["-p", "no:terminal", "-p", "no:cacheprovider", "-p", "no:faulthandler"]
    sys.exit(pytest.main([*quiet, *(options.tests or tests)], [Runner(mutants)]))


if __name__ == "__main__":
    main()
