"""`solve` with `time_sharing`: the best schedule of proper signals, improper ones or a method's."""

import contextlib
import math
from collections.abc import Callable, Sequence

from simulator import Schedule, Signal, Slot

from .._general.feasibility import alone, disproof
from .._general.options import Effort
from .._problem.powers import within_limits
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._two_user.model import fits_model
from .._two_user.optimum import Proof
from .columns import Column, Mixture, SlotSource
from .generation import Result
from .goals import Goal
from .method_slots import MethodSlots
from .stage import best_mixture, best_of

SingleSlot = Callable[[Problem], Solution]

_PADDING = 1e-11  # covers the round-off in the rates of the final schedule


def best_schedule(
    problem: Problem,
    proof: Proof,
    effort: Effort,
    proper: SingleSlot,
    improper: SingleSlot | None = None,
) -> Solution:
    """The best schedule of proper signals; with `improper`, of any. The two give the best slots.

    Each easier problem is solved first, just as if it had been asked, and its result is a rival.
    """
    if disproof(problem):
        return Solution(alone(problem, []), "optimal", proven_infeasible=True)
    single, kinds = _one_slot(problem), _kinds_up_to(problem)
    results: dict[str | None, Result] = {}  # the latest of each kind
    boxes = rounds = 0
    for method in (proper, improper) if improper else (proper,):
        signals, easier = method(single).signals, None
        for posed in kinds:
            kind, left = posed.time_sharing, proof._replace(max_boxes=proof.max_boxes - boxes)
            if easier and method is improper and _proper_signals_suffice(posed):
                mixture = best_of(Goal(posed), [results[kind].mixture], easier.mixture)
                results[kind] = results[kind]._replace(mixture=mixture)
                continue
            source = _source(posed, method is proper, left, effort)
            before = [result for result in (easier, results.get(kind)) if result]
            rivals = [result.mixture for result in before]
            if not easier:
                rivals.insert(0, _mixture(source, signals))
            known = [column for result in before for column in result.columns]
            results[kind] = easier = best_mixture(posed, source, rivals, known, proof.tolerance)
            boxes, rounds = boxes + source.boxes, rounds + easier.rounds
    result = results[problem.time_sharing]._replace(rounds=rounds)
    return _solution(problem, source, result, proof, boxes)


def method_schedule(problem: Problem, method: SingleSlot, name: str) -> Solution:
    """The best schedule found among the designs that `method` gives for weights."""
    if disproof(problem):
        return Solution(alone(problem, []), "optimal", proven_infeasible=True)
    sources = [MethodSlots(posed, method, name) for posed in _kinds_up_to(problem)]
    rivals: list[Mixture] = []
    known: list[Column] = []
    # A method for weights may well fail on another objective. Any other fault shows again below.
    with contextlib.suppress(ValueError, RuntimeError):
        rivals = [_mixture(sources[0], sources[0].designed(_one_slot(problem)))]
    rounds = 0
    for source in sources:
        result = best_mixture(source.problem, source, rivals, known, Proof().tolerance)
        rivals, known, rounds = [result.mixture], result.columns, rounds + result.rounds
    return _solution(problem, source, result._replace(rounds=rounds), Proof(), 0)


def _one_slot(problem: Problem) -> Problem:
    power = problem.power.clip(max=problem.peak_power)
    return problem.replace(power=power, time_sharing=None, peak_power=None)


def _kinds_up_to(problem: Problem) -> list[Problem]:
    if problem.time_sharing == "hull":
        return [problem]
    return [problem.replace(time_sharing="hull"), problem]


def _proper_signals_suffice(problem: Problem) -> bool:
    """Under "coded", for two single-antenna users: an improper slot is worth two proper ones."""
    improper = any(signal.pseudo_covariance.any() for signal in problem.fixed.values())
    return fits_model(problem) and not improper and "peak_power" not in problem.arguments


def _source(problem: Problem, proper: bool, proof: Proof, effort: Effort) -> SlotSource:
    # Both import numba.
    if fits_model(problem):
        from .two_user_slots import TwoUserSlots

        return TwoUserSlots(problem, proof, proper=proper)
    from .searched_slots import SearchedSlots

    return SearchedSlots(problem, effort, proper=proper)


def _mixture(source: SlotSource, signals: Sequence[Signal] | Sequence[Slot]) -> Mixture:
    slots = Schedule(signals)
    return Mixture([slot.share for slot in slots], [source.column(slot.signals) for slot in slots])


def _solution(
    problem: Problem, source: SlotSource, result: Result, proof: Proof, boxes: int
) -> Solution:
    goal, (mixture, bound, status, _, rounds) = Goal(problem), result
    score = goal.score(mixture)
    if proven := source.proves and bound > -math.inf:
        bound = max(min(bound, goal.ceiling()), score)  # a rate may be a hair below its floor
        bound += _PADDING * abs(bound)
    if proven and bound - score <= proof.tolerance * (1 if goal.in_bits else abs(score)):
        status = "optimal"
    elif source.proves and status == "converged":
        status = "work-limit" if boxes == proof.max_boxes else "inaccurate"
    pairs = zip(mixture.shares.clip(max=1).tolist(), mixture.columns, strict=True)
    slots = [Slot(share, source.signals(column)) for share, column in pairs]
    least = problem.objective == "power"
    return Solution(
        within_limits(problem, Schedule(sorted(slots, key=lambda slot: -slot.share))),
        status,
        upper_bound=bound if proven and not least else None,
        lower_bound=-bound if proven and least else None,
        proven_infeasible=result.bound == -math.inf,
        details={"rounds": rounds, "boxes": boxes} if boxes else {"rounds": rounds},
    )
