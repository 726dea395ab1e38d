"""A progress line on standard error, for runs that turn out to be long."""

import sys
import time
from typing import Self

_QUIET_SECONDS = 2.0


class Progress:
    """One line that rewrites itself in a terminal or notebook; in a log, a line now and then.

    `show` is True for always, False for never, and None for runs longer than two seconds.
    """

    def __init__(self, total: int, show: bool | None = None) -> None:
        self._total, self._show, self._done = total, show, 0
        self._started = time.monotonic()
        self._due = self._started + (0 if show else _QUIET_SECONDS)
        self._line_is_open = False

    def advance(self, symbols: int) -> None:
        self._done += symbols
        now = time.monotonic()
        if self._show is False or now < self._due or sys.stderr is None:
            return
        if self._show is None and self._done == self._total:
            return
        left = (now - self._started) * (self._total / self._done - 1)
        text = f"sent {self._done / self._total:.0%} of {self._total:,} symbols, {left:.0f} s left"
        self._line_is_open = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._due = now + (0.2 if self._line_is_open else 10)
        sys.stderr.write(f"\r{text:<70}" if self._line_is_open else f"{text}\n")
        sys.stderr.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._line_is_open:
            sys.stderr.write(f"\r{'':<70}\r")
