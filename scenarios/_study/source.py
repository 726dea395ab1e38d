"""A digest of what a function does, by which a resumed study notices that it was edited.

It is taken from the code that runs, not from a file, which a notebook lacks and an editor may have
changed since. So comments, layout and the function's place do not count.
"""

import dis
import functools
import hashlib
import inspect
import numbers
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simulator import Channel, Precoder, Signal

_PACKAGES = ("igsim", "simulator", "solvers", "scenarios")
# These differ with whether a module was imported in the same file or notebook cell.
_SKIPPED = {"PUSH_NULL", "NOP", "EXTENDED_ARG"}
_ABOUT_A_CLASS = ("__module__", "__doc__", "__firstlineno__", "__slotnames__")
_WRITERS = ("append", "extend", "insert", "update", "setdefault", "pop", "remove", "clear")
_DEEPEST = 50


def source_digest(function: Any) -> str:
    """It covers the user's own functions and the constants that `function` refers to."""
    walk = _Walk()
    text = "\n".join([*walk.facts(function, given=True), *walk.constant_containers()])
    version = "{}.{}".format(*sys.version_info)
    return f"python{version}:{hashlib.sha256(text.encode()).hexdigest()}"


def is_users(module: Any) -> bool:
    """Whether a module is the user's own Python code, as opposed to an installed library."""
    if not isinstance(module, ModuleType):
        return False
    name, file = (vars(module).get(key) for key in ("__name__", "__file__"))
    if str(name).split(".")[0] in _PACKAGES:
        return False
    return name == "__main__" or (str(file).endswith(".py") and not _is_installed(str(file)))


def _is_installed(file: str) -> bool:
    return file.startswith(_library_folders()) or "site-packages" in Path(file).parts


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    return (*folders, site.getusersitepackages())


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}
        self._containers: list[Any] = []
        self._written: set[int] = set()
        self._depth = 0

    def constant_containers(self) -> Iterator[str]:
        """The outside lists and dicts met so far, but for caches and logs: those are written to."""
        for value in self._containers:
            if id(value) not in self._written:
                yield from self.facts(value, given=True)

    def facts(self, value: Any, given: bool = False) -> Iterator[str]:
        """A list or dict counts at once only if `given` as an argument."""
        if isinstance(value, numbers.Number | str | bytes | range | None):
            yield repr(value)
        elif isinstance(value, Signal):
            yield from self.facts(value.augmented)
        elif isinstance(value, Precoder):
            yield from self.facts(value.real_composite)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif self._depth < _DEEPEST and not isinstance(value, Channel):
            self._depth += 1
            yield from self._parts(value, given)
            self._depth -= 1

    def _parts(self, value: Any, given: bool) -> Iterator[str]:
        if isinstance(value, tuple) or (given and isinstance(value, list)):
            yield f"{len(value)} items"
            for item in value:
                yield from self.facts(item, given)
        elif isinstance(value, frozenset):
            yield from sorted(" ".join(self.facts(item)) for item in value)
        elif given and isinstance(value, Mapping):
            yield from self.facts(tuple(value.items()), given)
        elif isinstance(value, CodeType):
            yield from self._instructions(value)
        elif isinstance(value, ModuleType):
            yield "a module" if is_users(value) else value.__name__
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self._object(value, given)

    def _object(self, value: Any, given: bool) -> Iterator[str]:
        if isinstance(value, functools.partial):
            yield from self.facts((value.func, value.args, sorted(value.keywords.items())), True)
        elif inspect.ismethod(value):
            yield from self.facts((value.__func__, value.__self__), given)
        elif isinstance(value, FunctionType) and (given or _defined_by_user(value)):
            yield from self._function(value)
        elif isinstance(value, type) and _defined_by_user(value):
            members = [item for item in vars(value).items() if item[0] not in _ABOUT_A_CLASS]
            yield from self.facts((*members, value.__bases__))
        elif isinstance(value, property):
            yield from self.facts(value.fget)
        elif inspect.getattr_static(value, "__wrapped__", None):  # cached or compiled
            yield from self.facts(value.__wrapped__, given)
        elif _defined_by_user(type(value)):
            yield from self.facts((type(value), *getattr(value, "__dict__", {}).items()))
        elif callable(value):
            yield str(getattr(value, "__name__", type(value).__name__))

    def _function(self, function: FunctionType) -> Iterator[str]:
        code = function.__code__
        yield from self._instructions(code)
        yield from self.facts((function.__defaults__, *(function.__kwdefaults__ or {}).items()))
        steps = list(_all_instructions(code))
        assigned = {s.argval for s in steps if s.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        names = [s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        scope = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                scope[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        self._containers += [value for value in scope.values() if isinstance(value, list | dict)]
        self._written |= {id(scope[name]) for name in (_written_to(steps) | assigned) & set(scope)}
        attributes = [s.argval for s in steps if s.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        for name in scope.keys() - assigned:
            if is_users(scope[name]):
                members = vars(scope[name])
                scope[name] = tuple(members[key] for key in attributes if key in members)
        yield from self.facts(tuple(scope[name] for name in scope if name not in assigned))

    def _instructions(self, code: CodeType) -> Iterator[str]:
        steps = list(dis.get_instructions(code))
        kept = [step for step in steps if step.opname not in _SKIPPED]
        offsets = [step.offset for step in kept]
        yield repr(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        for step in kept:
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR")
            if step.opcode in dis.hasjrel:
                yield str(np.searchsorted(offsets, step.argval))
            elif step.opname == "KW_NAMES":
                yield repr(code.co_consts[step.arg or 0])
            else:
                yield from self.facts(step.argval)


def _written_to(steps: list[dis.Instruction]) -> set[str]:
    """The names with which an expression such as ``name[key] = ...`` or ``name.append`` starts."""

    def start(step: dis.Instruction) -> tuple[int | None, int | None] | None:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    writes = {
        start(step)
        for step in steps
        if step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR")
        or (step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _WRITERS)
    }
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
    return {step.argval for step in steps if step.opname in loads and start(step) in writes}


def _defined_by_user(value: Any) -> bool:
    """Code run by ``exec`` or ``runpy`` belongs to no module that can be found."""
    name = getattr(value, "__module__", None)
    if isinstance(value, FunctionType):
        name = value.__globals__.get("__name__")
    module = sys.modules.get(str(name))
    return module is None or is_users(module)


def _all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_instructions(constant)
