"""A user's function as a method."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

from .._general.feasibility import disproof
from .._problem.arguments import OBJECTIVES
from .._problem.infeasible import Infeasible
from .._problem.powers import ROUNDING, within_limits
from .._problem.problem import Problem
from .._problem.schedules import as_schedule
from .._problem.solution import Solution
from .method import ANY_CHANNEL, EVERY_ARGUMENT, Method


class UserMethod(Method):
    """It is offered every problem, since what it returns is checked. Its options are its own."""

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        named = function.func if isinstance(function, functools.partial) else function
        name = getattr(named, "__name__", type(named).__name__)
        checked = functools.partial(_checked, function, name)
        return cls(name, checked, ANY_CHANNEL, OBJECTIVES, EVERY_ARGUMENT)

    def __call__(self, problem: Problem, options: Mapping[str, Any]) -> Solution:
        return self._run(problem, options)

    def _slot_options(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        return options


def _checked(
    function: Callable[..., Any], name: str, problem: Problem, /, **options: Any
) -> Solution:
    _require_callable(function, name, options)
    if violation := disproof(problem):
        raise Infeasible(violation, proven=True)
    try:
        returned = function(problem, **options)
        returned = list(returned) if isinstance(returned, Iterator) else returned
    except Infeasible as error:  # perhaps of another problem, so its proof does not carry over
        raise Infeasible(error._violation, proven=False, method=name) from error
    except Exception as error:
        raise RuntimeError(f"method {name!r} raised {type(error).__name__}: {error}") from error
    combiners = getattr(returned, "combiners", None)
    try:
        slots = as_schedule(returned, problem.channel)
        violations = problem.evaluate(slots, combiners).violations
    except ValueError as error:
        raise ValueError(f"method {name!r} returned no design for this channel: {error}") from None
    for violation in violations:
        if violation.constraint != "min_rates" and violation.gap > ROUNDING:
            raise ValueError(f"method {name!r} broke a constraint: {violation}")
    return Solution(within_limits(problem, slots), "feasible", combiners=combiners)


def _require_callable(function: Callable[..., Any], name: str, options: Mapping[str, Any]) -> None:
    try:
        inspect.signature(function).bind("problem", **options)
    except TypeError as error:
        call = ", ".join(["problem", *(f"{option}=..." for option in options)])
        raise ValueError(f"method {name!r} cannot be called as {name}({call}): {error}") from None
    except ValueError:  # compiled functions may have no signature
        pass
