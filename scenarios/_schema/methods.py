"""The entries of ``methods``: names of built-in methods, labels, and users' own functions."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from .values import as_list, fold_keys


def folded(name: Any) -> str:
    return str(name).strip().lower()


def function_name(function: Callable[..., Any]) -> str:
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def method_names(methods: Any) -> list[str]:
    """The entries as they stand in the column ``method``."""
    return [folded(label) for label, _ in _entries(methods)]


def with_named_methods(keys: dict[str, Any]) -> dict[str, Any]:
    """A scenario's keys with each function moved to ``functions``, and typed names to ``labels``.

    A built-in method's name has one spelling, in whatever letter case a file is written.
    """
    tables = [keys.get(key) or {} for key in ("options", "functions", "labels")]
    if keys.get("methods") is None or not all(isinstance(table, Mapping) for table in tables):
        return keys
    options, functions, labels = map(fold_keys, tables)
    entries = _entries(keys["methods"])
    for label, method in entries:
        name = folded(label)
        if not isinstance(options.get(name, {}), Mapping):
            continue
        table = fold_keys(options.get(name, {}))
        if method is not None and "method" in table and not callable(method):
            raise ValueError(f"the method of {label!r} is given twice, in methods and in options")
        method = table.get("method") if method is None else method
        if callable(method):
            functions[name] = method
            method = function_name(method)
        if method is not None and (folded(method) != name or "method" in table):
            options[name] = table | {"method": method}
        if (name in functions or method is not None or "file" in table) and label.strip() != name:
            labels.setdefault(name, label.strip())
    for name, table in options.items():
        if isinstance(table, Mapping) and (other := folded(table.get("method"))) in functions:
            functions.setdefault(name, functions[other])
    named = {"options": options, "functions": functions, "labels": labels}
    return keys | named | {"methods": [label for label, _ in entries]}


def kept_for(changes: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
    """What remains of a scenario's methods, and of the tables about them, after `changes`."""
    methods = old["methods"] if changes.get("methods") is None else changes["methods"]
    entries = {folded(label): method for label, method in _entries(methods)}
    kept: dict[str, Any] = {
        key: {name: value for name, value in old[key].items() if name in entries}
        for key in ("options", "labels", "functions")
    }
    tables = fold_keys(changes["options"]) if isinstance(changes.get("options"), Mapping) else {}
    for name, method in entries.items():
        before = dict(kept["options"].get(name, {}))
        stood_for = before.pop("method", name)
        if method is None and isinstance(tables.get(name), Mapping):
            method = tables[name].get("method")
        if method is not None and folded(method) != stood_for:
            kept["functions"].pop(name, None)
        if method is not None and name in kept["options"]:
            kept["options"][name] = before
    return kept | {"methods": methods}


def _entries(methods: Any) -> list[tuple[str, Any]]:
    """Each entry's label, and what it stands for unless it stands for itself."""
    entries = []
    for entry in as_list(methods):
        if isinstance(entry, Mapping):
            entries += [(str(label), method) for label, method in entry.items()]
        elif isinstance(entry, str):
            entries.append((entry, None))
        elif not callable(entry):
            raise ValueError(f"methods: an entry must be a name or a function, not {entry!r:.60}")
        elif function_name(entry) == "<lambda>":
            raise ValueError('methods: a lambda has no name; give it one, as in {"Ours": function}')
        else:
            entries.append((function_name(entry), entry))
    return entries
