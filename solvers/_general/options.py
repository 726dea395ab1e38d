"""The options that the searching methods share."""

import multiprocessing
import numbers
from typing import Any, NamedTuple

from simulator import Precoder, Schedule, Signal, Slot
from simulator._common.arguments import whole_number
from simulator._common.threads import thread_count

from .._problem.powers import ROUNDING, within_limits
from .._problem.problem import Problem
from .._problem.schedules import as_schedule, is_list, main_signals

_MOST_EFFORT = 1000


class Effort(NamedTuple):
    """Where a search begins, and from how many points of its own; None leaves that to it."""

    start: list[Signal] | None = None
    starts: int | None = None
    effort: float = 1.0
    threads: int | None = None  # None is every core


def effort_of(problem: Problem, start: Any, starts: Any, effort: Any, threads: Any) -> Effort:
    signals = None if start is None else signals_from(problem, start, "start")
    if starts is not None:
        starts = whole_number(starts, "starts", most=10**6)
    is_number = isinstance(effort, numbers.Real) and not isinstance(effort, bool)
    if not is_number or not 0 < effort <= _MOST_EFFORT:
        raise ValueError(
            f"effort must be a number above 0 and at most {_MOST_EFFORT:,} (1 is the default, and "
            f"4 searches about four times as long), not {effort!r:.60}"
        )
    if starts is not None and effort != 1:
        raise ValueError("give either starts or effort, not both")
    if threads is not None:
        threads = thread_count(threads)
    elif multiprocessing.parent_process():  # a worker, whose pool already fills the cores
        threads = 1
    return Effort(signals, starts, float(effort), threads)


def signals_from(problem: Problem, given: Any, name: str) -> list[Signal]:
    """One slot's signals within the power limits, from what `schedule_from` takes."""
    return one_slot(problem, schedule_from(problem, given, name))


def one_slot(problem: Problem, slots: Schedule) -> list[Signal]:
    return list(within_limits(problem, Schedule(main_signals(slots)))[0].signals)


def schedule_from(problem: Problem, given: Any, name: str) -> Schedule:
    """A schedule within the power limits, from a design, slots, signals or covariances.

    Above a user's own limit it was made for another problem, and is refused. It is scaled down to
    the other limits, so that an unconstrained design can start a constrained one.
    """
    if not hasattr(given, "slots") and not hasattr(given, "schedule"):
        given = _entries(problem, given, name)
    try:
        slots = as_schedule(given, problem.channel)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    kept = within_limits(problem, slots)
    coded, uses = problem.time_sharing == "coded", problem.channel.uses
    asked, left = ((s.mean_power if coded else s.peak_power) / uses for s in (slots, kept))
    for user, limit in enumerate(problem.power):
        # Behind a mixer, a signal above the limit may radiate within it, and then stays as it is.
        if asked[user] > max(limit, left[user]) * (1 + ROUNDING):
            when = (" in the mean" if coded else " in a slot") * (len(slots) > 1)
            raise ValueError(
                f"{name} of user {user} has power {asked[user]:g}{when}, above its limit {limit:g}"
            )
    return kept


def _entries(problem: Problem, given: Any, name: str) -> list[Any]:
    if not is_list(given):
        raise ValueError(
            f"{name} must be a Design, or a Signal or covariance for each user, not {given!r:.60}"
        )
    entries = list(given)
    if any(isinstance(entry, Slot) for entry in entries):
        return entries
    if len(entries) != problem.channel.users:
        raise ValueError(f"{name} has {len(entries)} entries for {problem.channel.users} users")
    for user, entry in enumerate(entries):
        try:
            entries[user] = entry if isinstance(entry, Signal | Precoder) else Signal(entry)
        except ValueError as error:
            raise ValueError(f"{name} of user {user}: {error}") from None
    return entries
