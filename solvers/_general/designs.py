"""The proper, improper and separate designs for any channel: exact if possible, else searched."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simulator import Channel, Signal, rates

from .._problem.problem import Problem
from .._problem.solution import Solution
from .options import Effort
from .power_control import exact_powers
from .water_filling import water_filling

if TYPE_CHECKING:
    from .network import Network

Signals = Sequence[Signal]

_WORTHWHILE = 1 + 1e-9  # the gain for which a searched design replaces a given one
_PADDING = 1 + 1e-11  # covers the round-off in a bound that is attained


def best_proper(problem: Problem, effort: Effort) -> Solution:
    return _proper_and_runners_up(problem, effort)[0]


def best_improper(problem: Problem, effort: Effort) -> Solution:
    """Never worse than `best_proper` with the same arguments, nor than the start."""
    proper, runners_up = _proper_and_runners_up(problem, effort)
    reduced, users = _active_users(problem)
    if not _interfere(problem.channel, users):
        return replace(proper, upper_bound=_value(problem, proper.signals) * _PADDING)

    from .network import improper_network

    given = [proper.signals, *([effort.start] if effort.start else [])]
    if single := _single_use(reduced):
        given.append(_repeated(best_improper(single, Effort(starts=effort.starts)), problem))
    return _search(problem, improper_network(reduced, users), effort, given, runners_up)[0]


def best_pseudo_covariances(problem: Problem, signals: Signals, starts: int | None) -> Solution:
    """The best signals with the covariances of `signals`, and never worse than those."""
    channel = problem.channel
    proper = [Signal(signal.covariance) for signal in signals]
    users = [k for k, signal in enumerate(signals) if signal.power]
    coefficients = problem.coefficients * (rates(channel, proper) > 0)
    if not coefficients.any() or not _interfere(channel, users):
        return Solution(proper, "optimal")

    from .network import separate_network

    network = separate_network(_counting(problem, coefficients), users, signals)
    given = [proper] if proper == list(signals) else [proper, signals]
    return _search(problem, network, Effort(starts=starts), given)[0]


def _proper_and_runners_up(problem: Problem, effort: Effort) -> tuple[Solution, list[Signals]]:
    channel = problem.channel
    reduced, users = _active_users(problem)
    if not _interfere(channel, users):
        return Solution(_alone(problem, users), "optimal"), []
    scalar = all(channel[k, k].size == 1 for k in users)
    if scalar and (problem.objective == "profile" or len(users) == 2):
        return Solution(exact_powers(problem, users), "optimal"), []

    from .network import PowerNetwork, proper_network

    given: list[Signals] = []
    if effort.start:
        given.append([Signal(signal.covariance) for signal in effort.start])
    if effort.starts != 0 or not given:
        given.append(_alone(problem, users))
        if problem.objective == "weights":
            given.append(_strongest_alone(problem, users))
    if single := _single_use(reduced):
        given.append(_repeated(best_proper(single, Effort(starts=effort.starts)), problem))
    network = PowerNetwork(reduced, users) if scalar else proper_network(reduced, users)
    return _search(problem, network, effort, given)


def _search(
    problem: Problem,
    network: "Network",
    effort: Effort,
    given: Sequence[Signals],
    hints: Sequence[Signals] = (),
) -> tuple[Solution, list[Signals]]:
    """The best of `given` and of a search that begins with them and `hints`; and its runners-up."""
    from .search import Search

    search = Search(network)
    level = search.run([network.beams(signals) for signals in (*given, *hints)], effort.starts)
    found: list[Signals] = [network.signals(peak.beams) for peak in search.peaks]
    kept = best = max(given, key=lambda signals: _value(network.problem, signals))
    if found and _value(network.problem, found[0]) > _value(network.problem, kept) * _WORTHWHILE:
        best = found[0]
    value = _value(problem, best)
    solution = Solution(
        best,
        "converged" if level else "work-limit",
        history=[*np.clip(search.history, _value(problem, kept), value), value],
        details={"starts": search.starts, "evaluations": search.evaluations},
    )
    return solution, found[1:]


def _active_users(problem: Problem) -> tuple[Problem, list[int]]:
    """The users who count and can be heard, and the problem in which only they count.

    A profile that serves any other user has the value 0; the rest are still balanced.
    """
    channel = problem.channel
    heard = np.array([channel[k, k].any() for k in range(channel.users)]) & (problem.power > 0)
    coefficients = problem.coefficients * heard
    return _counting(problem, coefficients), np.flatnonzero(coefficients).tolist()


def _counting(problem: Problem, coefficients: np.ndarray) -> Problem:
    if not coefficients.any() or (coefficients == problem.coefficients).all():
        return problem
    return problem.replace(**{problem.objective: coefficients})


def _interfere(channel: Channel, users: list[int]) -> bool:
    return any(channel[k, j].any() for k in users for j in users if j != k)


def _alone(problem: Problem, users: Sequence[int]) -> list[Signal]:
    """`users` water-fill as if each had the channel to itself; the others are silent."""
    return [
        water_filling(problem, k) if k in users else Signal(np.zeros((m, m)))
        for k, m in enumerate(problem.channel.transmit_antennas)
    ]


def _strongest_alone(problem: Problem, users: list[int]) -> list[Signal]:
    channel = problem.channel

    def weighted_capacity(k: int) -> float:
        link = Channel([[channel[k, k]]], channel.noise[k], uses=channel.uses)
        return problem.coefficients[k] * rates(link, [water_filling(problem, k)])[0]

    return _alone(problem, [max(users, key=weighted_capacity)])


def _single_use(problem: Problem) -> Problem | None:
    """The problem on the channel that this one's is an extension of, if there is one."""
    channel, uses, users = problem.channel, problem.channel.uses, range(problem.channel.users)
    if uses == 1:
        return None
    rows, columns = channel.receive_antennas, channel.transmit_antennas
    links = [[channel[k, j][: rows[k] // uses, : columns[j] // uses] for j in users] for k in users]
    single = Channel(links, channel.noise)
    return replace(problem, channel=single) if single.extended(uses) == channel else None


def _repeated(solution: Solution, problem: Problem) -> list[Signal]:
    eye = np.eye(problem.channel.uses)
    return [
        Signal(np.kron(eye, signal.covariance), np.kron(eye, signal.pseudo_covariance))
        for signal in solution.signals
    ]


def _value(problem: Problem, signals: Signals) -> float:
    return problem.value(rates(problem.channel, signals))
