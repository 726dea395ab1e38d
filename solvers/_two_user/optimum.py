"""The proven best slot for two single-antenna users, or the proof that none keeps the floors."""

import math
import numbers
from typing import NamedTuple

import numpy as np

from simulator import Schedule
from simulator._common.arguments import whole_number

from .._problem.arguments import Objective
from .._problem.evaluation import RATE_TOLERANCE
from .._problem.problem import Problem
from .._problem.solution import Solution, Status
from .model import Point, fits_model, model_of, pair, point_of, signals_of

OBJECTIVES: tuple[Objective, ...] = ("profile", "weights", "power")


class Proof(NamedTuple):
    """The options of `optimal`."""

    tolerance: float = 1e-3
    bound: bool = True
    max_boxes: int = 5_000_000


def proof_of(tolerance: float, bound: bool, max_boxes: int) -> Proof:
    is_number = isinstance(tolerance, numbers.Real) and not isinstance(tolerance, bool)
    if not is_number or not 0 < tolerance < math.inf:
        raise ValueError(f"tolerance must be a positive number of bits, not {tolerance!r:.60}")
    if not isinstance(bound, bool | np.bool_):
        raise ValueError(f"bound must be True or False, not {bound!r:.60}")
    boxes = whole_number(max_boxes, "max_boxes", least=1, most=10**9)
    return Proof(float(tolerance), bool(bound), boxes)


def provable(problem: Problem) -> bool:
    """Whether `solve_optimum` takes the problem."""
    return fits_model(problem) and problem.objective in OBJECTIVES


def solve_optimum(problem: Problem, proof: Proof, *, proper: bool = False) -> Solution:
    """The best signals, or the best proper ones. Without `proof.bound`, the proof is only begun."""
    from .floors import nearest_to_floors  # imports numba
    from .search import allowed_gap, global_search

    if len(problem.fixed) == 2:
        return Solution(signals_of(problem, Point((0.0, 0.0))), "optimal", proven_infeasible=True)
    model, given, boxes = model_of(problem, proper=proper), [], 0
    tolerance = proof.tolerance if proof.bound else math.inf
    if any(model.floors):
        nearest = nearest_to_floors(model, proof.max_boxes)
        given, boxes = [nearest.point], nearest.boxes
        if nearest.value < 1 - RATE_TOLERANCE / 2:
            signals = signals_of(problem, nearest.point)
            return Solution(signals, "inaccurate", proven_infeasible=nearest.bound < 1)
        # Floors that only round-off puts out of reach are lowered. A bound then holds all the more.
        model = model._replace(floors=pair(f * min(nearest.value, 1) for f in model.floors))
    if model.constrained and not proper:
        # So that the result is never below the proper one, even by less than the tolerance.
        rival = Schedule(solve_optimum(problem, proof, proper=True).signals)
        given.append(point_of(problem, rival[0].signals))
    found = global_search(model, tolerance, proof.max_boxes - boxes, given)
    boxes += found.boxes
    status: Status
    if proof.bound and found.bound - found.value <= allowed_gap(found.value, tolerance):
        status = "optimal"
    elif boxes == proof.max_boxes:
        status = "work-limit"
    else:  # with a bound, only round-off can have stopped the search
        status = "inaccurate" if proof.bound else "converged"
    # For one slot a bound is on improper signals, which the proof for proper ones does not cover.
    reported, least = proof.bound and not proper, problem.objective == "power"
    return Solution(
        signals_of(problem, found.point),
        status,
        upper_bound=found.bound if reported and not least else None,
        lower_bound=-found.bound if reported and least else None,
        details={"boxes": boxes},
    )
