"""A method: its function, what it supports, and the steps that all methods share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from simulator import Channel, Schedule
from simulator._common.arguments import unknown

from .._general.options import one_slot, schedule_from
from .._problem.arguments import Objective
from .._problem.evaluation import rank
from .._problem.problem import Problem
from .._problem.solution import Solution
from .._time_sharing.share_time import method_schedule

# The arguments of `solve` that a method has to declare. The objective's own come with it.
CONSTRAINTS = ("min_rates", "total_power", "antenna_power", "fixed")
MODELS = ("impairments", "estimate_variance")
TIME_SHARING = ("time_sharing", "peak_power")
EVERY_ARGUMENT = (*CONSTRAINTS, *MODELS, *TIME_SHARING)


@dataclass(frozen=True)
class Channels:
    """A class of channels."""

    description: str
    contains: Callable[[Channel], bool]


ANY_CHANNEL = Channels("any channel", lambda channel: True)
TWO_USER = Channels(
    "two single-antenna users",
    lambda channel: channel.transmit_antennas == channel.receive_antennas == (1, 1),
)


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Solution]
    channels: Channels
    objectives: tuple[Objective, ...]
    arguments: tuple[str, ...] = ()  # those of `EVERY_ARGUMENT` that it honours
    best_among: Literal["proper", "improper"] | None = None  # if it seeks the best of these signals

    @functools.cached_property
    def options(self) -> tuple[str, ...]:
        parameters = inspect.signature(self.function).parameters.values()
        return tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)

    def objection(self, problem: Problem) -> str | None:
        """Why this method cannot take the problem; None if it can."""
        if not self.channels.contains(problem.channel):
            return f"needs {self.channels.description}"
        if problem.time_sharing and not self.best_among and "time_sharing" in self.arguments:
            problem = problem.replace(weights=[1] * len(problem.power), min_rates=None)  # of a slot
        if problem.objective not in self.objectives:
            text = f"takes {' or '.join(self.objectives)}, not {problem.objective}"
            return text + " (the default objective); give weights" * (
                problem.objective == "profile"
            )
        asked = [name for name in problem.arguments if name in EVERY_ARGUMENT]
        refused = [name for name in asked if name not in self.arguments]
        return f"cannot honour {' or '.join(refused)}" if refused else None

    def __call__(self, problem: Problem, options: Mapping[str, Any]) -> Solution:
        """Run the function. The result is no worse than the option `start`."""
        for option in options:
            if option not in self.options:
                known = [*self.options, *self.arguments]
                raise unknown(f"{self.name} option", option, known)
        if options.get("start") is None:
            return self._run(problem, options)
        start = schedule_from(problem, options["start"], "start")
        free = [user for user in range(start.users) if user not in problem.fixed]
        improper = any(slot.signals[k].pseudo_covariance.any() for slot in start for k in free)
        unusable = improper and self.best_among == "proper"
        if unusable and len(start) > 1:
            raise ValueError(
                f"start shares time among improper signals, which method {self.name!r} cannot keep"
            )
        solution = self._run(problem, {**options, "start": one_slot(problem, start)})
        return solution if unusable else _no_worse(problem, solution, start)

    def _run(self, problem: Problem, options: Mapping[str, Any]) -> Solution:
        if not problem.time_sharing or self.best_among:
            return self.function(problem, **options)

        def slot(single: Problem) -> Solution:
            if objection := self.objection(single):
                raise ValueError(f"method {self.name!r} {objection}")
            return self.function(single, **self._slot_options(options))

        return method_schedule(problem, slot, self.name)

    def _slot_options(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """A start is for the whole schedule, and need not keep the limits of one of its slots."""
        return {name: value for name, value in options.items() if name != "start"}


def _no_worse(problem: Problem, solution: Solution, start: Schedule) -> Solution:
    found, given = (rank(problem, problem.evaluate(s)) for s in (solution.signals, start))
    if given <= found:
        return solution
    if len(start) > 1 and not problem.time_sharing:  # what was proven holds for one slot only
        return Solution(start, "feasible")
    return replace(solution, signals=start)
