"""The paper's joint design (Section IV): a semidefinite relaxation, then randomisation."""

from simulator._common.arguments import unknown, whole_number

from .._problem.problem import Problem
from .._problem.solution import Solution
from .._two_user.model import model_of, signals_of, single_user_optimum
from .method import TWO_USER
from .registry import register

_SOLVERS = ("scs", "clarabel")


@register("joint", channels=TWO_USER, objectives=("profile",))
def joint(problem: Problem, *, trials: int = 1000, solver: str = "scs") -> Solution:
    """As published, with no polishing. Clarabel repeats any step on which SCS fails.

    The relaxation's value is only as good as its solver, so it is a detail and not a bound.
    """
    trials = whole_number(trials, "trials", least=1, most=10**6)
    if not isinstance(solver, str) or solver.lower() not in _SOLVERS:
        raise unknown("solver", solver, _SOLVERS)
    model = model_of(problem)
    if alone := single_user_optimum(model):
        return Solution(signals_of(problem, alone), "optimal")

    from .._two_user.randomisation import principal_point, randomised_point
    from .._two_user.relaxation import relax

    relaxation = relax(model, solver.lower())
    principal = principal_point(model, relaxation) if relaxation.complete else None
    point = principal or randomised_point(model, relaxation, trials, problem.seed)
    details = {"rank_one": int(principal is not None), "failed_solves": relaxation.failures}
    return Solution(
        signals_of(problem, point),
        "inaccurate" if relaxation.failures else "converged",
        details=details | ({"relaxation": relaxation.value} if relaxation.complete else {}),
    )
