"""From a problem to a searched design: first a point that meets the floors, then the best one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from simulator import Schedule, Signal

from .._problem.evaluation import Evaluation, rank
from .._problem.powers import fixed_power, within_limits
from .._problem.problem import Problem
from .._problem.solution import Solution
from .criterion import floors_criterion
from .network import Beams, Network
from .options import Effort
from .search import Search, search

Signals = Sequence[Signal]

_WORTHWHILE = 1e-9  # the relative gain for which a searched design replaces a given one
_RUNNERS_UP = 7
_AMPLE = 1.02  # the share of its floor that every user must have to end the first stage early


class _Candidate(NamedTuple):
    signals: Signals
    outcome: Evaluation


def searched(
    problem: Problem,
    network_of: Callable[[Problem, Sequence[int]], Network],
    users: Sequence[int],
    effort: Effort,
    given: Sequence[Signals],
    hints: Sequence[Signals] = (),
) -> tuple[Solution, Iterable[Signals]]:
    """The best of `given` and of a search that begins with them and `hints`; and its runners-up.

    If nothing meets the floors, it is the design that gives all users the largest share of them.
    """
    candidates = [_candidate(problem, signals) for signals in given]
    searches: list[Search] = []
    owed = [user for user in users if problem.min_rates[user]]
    for enough in (_AMPLE, np.inf):
        if owed and not _best(problem, candidates).outcome.feasible:
            network = network_of(problem, owed)
            network = network.seeking(floors_criterion(network))
            searches.append(search(network, _beams(network, candidates, hints), effort, enough))
            candidates[:0] = [_candidate(problem, s) for s in islice(_found(searches[-1]), 1)]
            if not searches[-1].ended_early:
                break
    kept = best = _best(problem, candidates)
    history: list[float] = []
    if kept.outcome.feasible:
        network = network_of(problem, users)
        searches.append(search(network, _beams(network, candidates, hints), effort))
        history = searches[-1].history
    found = _found(searches[-1]) if searches else iter(())
    for signals in found if history else ():
        new = _candidate(problem, signals)
        if new.outcome.feasible:
            old_value, new_value = (rank(problem, c.outcome)[1] for c in (kept, new))
            best = new if new_value > old_value + _WORTHWHILE * abs(old_value) else kept
            break
    solution = Solution(
        best.signals,
        "converged" if not searches or searches[-1].levelled else "work-limit",
        history=_values(problem, history, kept.outcome.value, best.outcome.value),
        details={
            "starts": sum(s.starts for s in searches),
            "evaluations": sum(s.evaluations for s in searches),
        },
    )
    return solution, islice(found, _RUNNERS_UP)


def _candidate(problem: Problem, signals: Signals) -> _Candidate:
    if not problem.is_basic:
        signals = within_limits(problem, Schedule(signals))[0].signals
    return _Candidate(signals, problem.evaluate(signals))


def _best(problem: Problem, candidates: list[_Candidate]) -> _Candidate:
    return max(candidates, key=lambda candidate: rank(problem, candidate.outcome))


def _beams(network: Network, candidates: list[_Candidate], hints: Sequence[Signals]) -> list[Beams]:
    return [network.beams(signals) for signals in (*(c.signals for c in candidates), *hints)]


def _found(done: Search) -> Iterator[Signals]:
    return (done.network.signals(peak.beams) for peak in done.peaks)


def _values(problem: Problem, history: list[float], first: float, last: float) -> list[float]:
    """A search's history as values of the problem's objective."""
    history = list(accumulate(history, max))  # a nearly feasible peak may later lose a little
    if problem.objective == "power":
        history = [1 / value + fixed_power(problem) if value else first for value in history]
    return [*np.clip(history, min(first, last), max(first, last)), last]
