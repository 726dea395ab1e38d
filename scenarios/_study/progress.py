"""A study's progress on standard error: a bar in a terminal, plain lines in a log."""

import sys
import time
from typing import Any, Self


class Progress:
    def __init__(self, total: int, done: int, failed: int, shown: bool) -> None:
        self._total, self._before, self._done, self._failed = total, done, done, failed
        self._shown = shown and sys.stderr is not None
        self._in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        self._started = self._printed = time.monotonic()
        self._workers = 1
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self._shown and self._before:
            finished = self._before == self._total
            print(
                f"All {self._total:,} points are already stored."
                if finished
                else f"Resuming: {self._before:,} of {self._total:,} points are already stored.",
                file=sys.stderr,
            )
        if self._shown and sys.stderr.isatty() and not self._in_notebook:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.TextColumn("{task.description}"),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._task = self._bar.add_task(self._text(), total=self._total, completed=self._done)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()
        elif self._printed > self._started:
            print(f"\r{self._text():<70}" if self._in_notebook else self._text(), file=sys.stderr)

    def advance(self, points: int, failed: int) -> None:
        self._done += points
        self._failed += failed
        self._show()

    def show_workers(self, workers: int) -> None:
        self._workers = workers
        self._show()

    def _show(self) -> None:
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._task, completed=self._done, description=self._text())
        elif self._shown and self._done < self._total:
            if self._in_notebook and now - self._printed > 1:
                print("\r" + self._text().ljust(70), end="", file=sys.stderr, flush=True)
                self._printed = now
            elif now - self._printed > max(10, (now - self._started) / 10):
                print(self._text(), file=sys.stderr, flush=True)
                self._printed = now

    def _text(self) -> str:
        facts = [f"{self._done:,} of {self._total:,} points"]
        if self._failed:
            facts.append(f"{self._failed:,} failed")
        if self._workers != 1:
            facts.append(f"{self._workers} workers" if self._workers else "waiting for a worker")
        if self._before + 2 < self._done < self._total:  # the first points include compilation
            pace = (time.monotonic() - self._started) / (self._done - self._before)
            facts.append(f"about {_duration(pace * (self._total - self._done))} left")
        return ", ".join(facts)


def _duration(seconds: float) -> str:
    """
    >>> _duration(42.4), _duration(200), _duration(9000)
    ('42 s', '3 min', '2.5 h')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
