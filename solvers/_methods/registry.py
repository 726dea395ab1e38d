"""The table of methods, and what each one supports."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from simulator import Channel
from simulator._common.arguments import unknown

from .._problem.problem import Objective
from .._problem.solution import Solution

Function = TypeVar("Function", bound=Callable[..., Solution])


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

    @functools.cached_property
    def options(self) -> tuple[str, ...]:
        parameters = inspect.signature(self.function).parameters.values()
        return tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)

    def supports(self, channel: Channel, objective: Objective) -> bool:
        return objective in self.objectives and self.channels.contains(channel)


_registered: dict[str, Method] = {}


def register(
    name: str, *, channels: Channels, objectives: tuple[Objective, ...]
) -> Callable[[Function], Function]:
    """Declare ``function(problem, *, option=...) -> Solution``, in a module of `_methods`."""

    def add(function: Function) -> Function:
        _registered[name] = Method(name, function, channels, objectives)
        return function

    return add


@functools.cache
def all_methods() -> dict[str, Method]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return _registered


def find_method(
    name: str, channel: Channel, objective: Objective, options: Iterable[str] = ()
) -> Method:
    """The method of that name, or an error that says what would work."""
    table = all_methods()
    if not isinstance(name, str) or name not in table:
        raise unknown("method", name, sorted(table))
    method = table[name]
    if not method.supports(channel, objective):
        if method.channels.contains(channel):
            wanted = method.objectives[0]
            need = f"takes {wanted}, not {objective}"
            need += " (the default objective); give weights" * (wanted == "weights")
        else:
            need = f"needs {method.channels.description}"
        working = sorted(m.name for m in table.values() if m.supports(channel, objective))
        raise ValueError(f"method {name!r} {need}. Methods that work here: {', '.join(working)}")
    for option in options:
        if option not in method.options:
            raise unknown(f"{name} option", option, method.options)
    return method
