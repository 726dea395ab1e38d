"""The proper, improper and separate designs for any channel: exact if possible, else searched."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from simulator import Channel, Signal, rates

from .._problem.arguments import repeated
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._problem.uncertainty import single_use
from .feasibility import alone, audible, capacity, disproof
from .options import Effort
from .power_control import exact_powers

Signals = Sequence[Signal]

_PADDING = 1 + 1e-11  # covers the round-off in a bound that is attained


def best_proper(problem: Problem, effort: Effort) -> Solution:
    return _proper_and_runners_up(problem, effort)[0]


def best_improper(problem: Problem, effort: Effort) -> Solution:
    """Never worse than `best_proper` with the same arguments, nor than the start."""
    proper, runners_up = _proper_and_runners_up(problem, effort)
    users = _active_users(problem)
    if problem.is_basic and not _interfere(problem.channel, users):
        return replace(proper, upper_bound=problem.evaluate(proper.signals).value * _PADDING)
    if not users or disproof(problem):
        return proper

    from .network import improper_network  # imports numba
    from .stages import searched

    given = [proper.signals, *([effort.start] if effort.start else [])]
    if single := _single_use(problem):
        given.append(_repeated(best_improper(single, effort._replace(start=None)), problem))
    return searched(_counting(problem), improper_network, users, effort, given, list(runners_up))[0]


def best_pseudo_covariances(problem: Problem, signals: Signals, effort: Effort) -> Solution:
    """The best signals with the covariances of `signals`, and never worse than those."""
    proper = [Signal(signal.covariance) for signal in signals]
    users = [k for k, signal in enumerate(signals) if signal.power]
    heard = rates(problem.channel, proper) > 0
    if not problem.coefficients[heard].any() or not _interfere(problem.channel, users):
        return Solution(proper, "optimal")

    from .network import separate_network
    from .stages import searched

    given = [proper] if proper == list(signals) else [proper, signals]
    network_of = functools.partial(separate_network, kept=signals)
    return searched(_counting(problem, heard), network_of, users, effort, given)[0]


def _active_users(problem: Problem) -> list[int]:
    """The free users whose rates matter, and who can be heard. The others do best to be silent."""
    matters = np.flatnonzero(problem.coefficients + problem.min_rates).tolist()
    return [k for k in matters if k not in problem.fixed and audible(problem, k)]


def _counting(problem: Problem, heard: np.ndarray | None = None) -> Problem:
    """The problem in which only those users count who can be heard.

    A profile that serves any other user has the value 0; the rest are still balanced.
    """
    if heard is None:
        heard = np.array([audible(problem, k) for k in range(problem.channel.users)])
    coefficients = problem.coefficients * heard
    if (coefficients == problem.coefficients).all() or not coefficients.any():
        return problem
    name = "profile" if problem.objective == "profile" else "weights"
    return replace(problem, **{name: coefficients})


def _proper_and_runners_up(problem: Problem, effort: Effort) -> tuple[Solution, Iterable[Signals]]:
    users = _active_users(problem)
    if not users or disproof(problem):
        return Solution(alone(problem, []), "optimal"), []
    if problem.is_basic and not _interfere(problem.channel, users):
        return Solution(alone(problem, users), "optimal"), []
    if exact := exact_powers(_counting(problem), users):
        return exact, []

    from .network import proper_network
    from .stages import searched

    given: list[Signals] = []
    if effort.start:
        given.append([Signal(signal.covariance) for signal in effort.start])
    if effort.starts != 0 or not given:
        given.append(alone(problem, users))
        if problem.objective in ("weights", "efficiency"):
            strongest = max(users, key=lambda k: problem.coefficients[k] * capacity(problem, k))
            given.append(alone(problem, [strongest]))
        if problem.fixed:
            given.append(alone(problem, []))
    if single := _single_use(problem):
        given.append(_repeated(best_proper(single, effort._replace(start=None)), problem))
    return searched(_counting(problem), proper_network, users, effort, given)


def _interfere(channel: Channel, users: list[int]) -> bool:
    return any(channel[k, j].any() for k in users for j in users if j != k)


def _single_use(problem: Problem) -> Problem | None:
    """The problem that this one is an extension of, if there is one."""
    uses = problem.channel.uses
    if uses == 1 or not (channel := single_use(problem.channel)):
        return None
    fixed = {}
    for user, signal in problem.fixed.items():
        first = (slice(channel.transmit_antennas[user]),) * 2
        fixed[user] = Signal(signal.covariance[first], signal.pseudo_covariance[first])
        if repeated(fixed[user], uses) != signal:
            return None
    return problem.replace(channel=channel, fixed=fixed)


def _repeated(solution: Solution, problem: Problem) -> list[Signal]:
    return [repeated(signal, problem.channel.uses) for signal in solution.signals]
