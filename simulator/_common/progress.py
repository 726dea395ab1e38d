"""Progress on standard error: a bar in a terminal, a line in a notebook, a few lines in a log."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

# From what is done, the total and the seconds left (None if unknown) to the words shown.
Describe = Callable[[int, int, float | None], str]

_QUIET_SECONDS = 2.0
_LOG_SECONDS = 10.0


def symbols_sent(done: int, total: int, left: float | None) -> str:
    return f"sent {done / total:.0%} of {total:,} symbols, {duration(left or 0)} left"


def duration(seconds: float) -> str:
    """
    >>> duration(42.4), duration(200), duration(9000)
    ('42 s', '3 min', '2.5 h')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Progress:
    """`show` is True for at once, False for never, and None for runs that turn out to be long."""

    def __init__(
        self, total: int, show: bool | None = None, describe: Describe = symbols_sent, done: int = 0
    ) -> None:
        self._total, self._before, self._done, self._describe = total, done, done, describe
        self._show = False if sys.stderr is None else show
        self._in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        self._in_terminal = self._show is not False and sys.stderr.isatty()
        self._in_log = not (self._in_notebook or self._in_terminal)
        self._started = time.monotonic()
        self._due = self._started + (
            0 if show else _LOG_SECONDS if self._in_log else _QUIET_SECONDS
        )
        self._shown: int | None = None  # how much was done at the last line
        self._bar: Any = None

    def advance(self, count: int = 0) -> None:
        """Count `count` more as done, and show the state if that is due."""
        self._done += count
        now = time.monotonic()
        if self._show is False or now < self._due:
            return
        if self._show or self._done < self._total:
            self._due = now + (
                max(_LOG_SECONDS, (now - self._started) / 10) if self._in_log else 0.2
            )
            self._write()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        elif self._shown is not None and self._in_notebook:
            print(f"\r{'':<70}\r", end="", file=sys.stderr)
        elif self._shown not in (None, self._done):
            self._write()

    def _write(self) -> None:
        self._shown, new = self._done, self._done - self._before
        left = (
            (time.monotonic() - self._started) / new * (self._total - self._done) if new else None
        )
        text = self._describe(self._done, self._total, left)
        if self._in_notebook:
            print(f"\r{text:<70}", end="", file=sys.stderr, flush=True)
        elif self._in_log:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar = self._bar or _started_bar(self._total)
            self._bar.update(self._bar.task_ids[0], completed=self._done, description=text)


def _started_bar(total: int) -> Any:
    from rich import console, progress

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    bar.add_task("", total=total)
    bar.start()
    return bar
