"""Small wrong changes to a module, and putting one into effect in a running process."""

import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import libcst as cst
from libcst.metadata import MetadataWrapper, ParentNodeProvider, PositionProvider
from mutmut.mutation import mutators
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher


def _scaled(node: cst.Integer | cst.Float) -> Iterator[cst.CSTNode]:
    """mutmut only adds 1, which is absurd for 1e-6 and slight for 1000."""
    value = node.evaluated_value
    if isinstance(node, cst.Float) and value:
        yield node.with_changes(value=repr(value * 2))
    else:
        yield from mutators.operator_number(node)
    if isinstance(node, cst.Integer) and value > 3:
        yield node.with_changes(value=str(value // 2))


def _opposite(node: cst.Name) -> Iterator[cst.CSTNode]:
    pairs = {"min": "max", "minimum": "maximum", "argmin": "argmax", "any": "all"}
    if other := (pairs | {b: a for a, b in pairs.items()}).get(node.value):
        yield node.with_changes(value=other)


# Left out are mutmut's changes to strings and its None for an argument, which nearly always crash.
OPERATORS: list[tuple[Any, Any]] = [
    ((cst.Integer, cst.Float), _scaled),
    (cst.Name, _opposite),
    (cst.Name, mutators.operator_name),
    (cst.UnaryOperation, mutators.operator_remove_unary_ops),
    (cst.AugAssign, mutators.operator_augmented_assignment),
    (cst.CSTNode, mutators.operator_keywords),
    (cst.CSTNode, mutators.operator_swap_op),
]


class Mutant(NamedTuple):
    path: Path
    line: int
    text: str  # the changed line
    function: str  # the outermost one around the change; empty at the top level
    source: str

    def activate(self) -> None:
        """Run the changed source in its module, and point every importer at the new objects."""
        space = vars(importlib.import_module(".".join(self.path.with_suffix("").parts)))
        old = dict(space)
        exec(compile(self.source, str(self.path.resolve()), "exec"), space)
        recompile = not self.function or isinstance(old.get(self.function), Dispatcher)
        for key, value in old.items():
            if isinstance(value, Dispatcher) and space[key] is not value:
                space[key]._cache = NullCache()
                space[key] = space[key] if recompile else value
        for name, module in list(sys.modules.items()):
            if name.startswith(("igsim", "simulator", "solvers", "scenarios", "tests")):
                for key, value in list(vars(module).items()):
                    if key in old and value is old[key] and not key.startswith("__"):
                        vars(module)[key] = space[key]


def mutants_of(path: Path) -> Iterator[Mutant]:
    wrapper = MetadataWrapper(cst.parse_module(path.read_text(encoding="utf-8")))
    parents, lines = wrapper.resolve(ParentNodeProvider), wrapper.module.code.splitlines(True)
    for node, span in wrapper.resolve(PositionProvider).items():
        changes = [new for kind, make in OPERATORS if isinstance(node, kind) for new in make(node)]
        around = [node]
        while changes and around[-1] in parents:
            around.append(parents[around[-1]])
        if not changes or any(isinstance(item, cst.Annotation | cst.Decorator) for item in around):
            continue
        functions = [item.name.value for item in around if isinstance(item, cst.FunctionDef)]
        for new in changes:
            source = wrapper.module.deep_replace(node, new).code
            pairs = enumerate(zip(lines, source.splitlines(True), strict=False), 1)
            line, text = next(((n, b) for n, (a, b) in pairs if a != b), (span.start.line, ""))
            yield Mutant(path, line, text.strip(), functions[-1] if functions else "", source)
