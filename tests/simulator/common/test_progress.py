import time
from types import SimpleNamespace

import pytest

from simulator._common import progress
from simulator._common.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def points(done, total, left):
    return f"{done} of {total} points"


def test_a_log_gets_a_line_now_and_then_and_none_from_a_short_run(clock, capsys):
    for step in (1, 6):
        with Progress(5) as shown:
            for _ in range(5):
                clock.now += step
                shown.advance(1)
    assert capsys.readouterr().err.splitlines() == [
        "sent 40% of 5 symbols, 18 s left",
        "sent 80% of 5 symbols, 6 s left",
        "sent 100% of 5 symbols, 0 s left",
    ]


def next_line(capsys):
    for _ in range(1000):
        if text := capsys.readouterr().err.strip():
            return text
        time.sleep(0.02)
    raise AssertionError("nothing was shown")


def test_a_long_step_is_shown_with_the_run_inside_it(clock, capsys):
    with Progress(3, None, points) as outer, outer.ticking():
        clock.now = 20
        assert next_line(capsys) == "0 of 3 points; at work on the next for 20 s"
        with Progress(100, False) as inner:
            inner.advance(25)
            clock.now = 50
            expected = "0 of 3 points; the current one has sent 25% of 100 symbols, 90 s left"
            assert next_line(capsys) == expected
