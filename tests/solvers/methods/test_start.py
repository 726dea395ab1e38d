"""A method's result is never worse than its start, also if that shares time."""

import numpy as np
import pytest

from simulator import Channel, Signal, Slot
from solvers import solve


@pytest.mark.parametrize("form", ["design", "signals", "slots", "list"])
@pytest.mark.parametrize("users", [2, 3])
@pytest.mark.parametrize("method", ["auto", "proper", "separate"])
def test_a_time_shared_start_that_no_single_slot_beats_is_kept(method, users, form):
    channel = Channel(np.ones((users, users)))
    tdma = solve(channel, 100, "tdma")
    start = {"design": tdma, "list": list(tdma.slots)}.get(form) or getattr(tdma, form)
    design = solve(channel, 100, method, start=start, starts=0)
    assert design.value >= np.log2(101) * (1 - 1e-12)
    assert design.upper_bound is None or design.upper_bound >= design.value


def test_wmmse_keeps_a_better_schedule():
    channel, weights = Channel(np.ones((3, 3))), np.ones(3)
    start = solve(channel, 100, "tdma", weights=weights)
    design = solve(channel, 100, "wmmse", weights=weights, start=start, max_iterations=1)
    assert (design.status, design.slots) == ("feasible", start.slots)


def test_a_single_slot_that_beats_the_schedule_is_returned_with_its_proof():
    channel = Channel([[1, 0.01], [0.01, 1]])
    design = solve(channel, 100, start=solve(channel, 100, "tdma"))
    assert (len(design.slots), design.status) == (1, "optimal")


@pytest.mark.parametrize(
    ("method", "signal", "message"),
    [
        ("proper", Signal(1, 1), "improper signals, which method 'proper' cannot keep"),
        ("auto", Signal(2), "start of user 0 has power 2 in a slot, above its limit 1"),
    ],
)
def test_a_schedule_that_the_method_could_not_return_is_refused(method, signal, message):
    start = [Slot(0.5, [signal, Signal(0)]), Slot(0.5, [Signal(0), signal])]
    with pytest.raises(ValueError, match=message):
        solve(Channel(np.ones((2, 2))), 1, method, start=start)
