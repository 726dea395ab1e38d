"""A scenario's keys as they were given, brought into the one form that is checked and stored."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from .methods import folded, method_names, with_named_methods
from .sweep import OWN_LISTS, Address, sweep_table
from .tables import TABLE_OF
from .values import fold_keys

DEFAULT_METHODS = ("proper", "auto")
_DEFAULT_SYMBOLS = 100_000


def completed(given: Mapping[str, Any], top_keys: Collection[str]) -> dict[str, Any]:
    keys = fold_keys(given)
    if isinstance(keys.get("sweep"), Mapping) and keys.get("methods") is None:
        keys["sweep"] = fold_keys(keys["sweep"])
        keys["methods"] = keys["sweep"].pop("methods", None)
    if keys.get("methods") is None:
        keys["methods"] = DEFAULT_METHODS
    keys = with_named_methods(keys)
    if keys.get("sweep"):
        _add_swept_keys(keys, dict.fromkeys(top_keys, "") | TABLE_OF)
    if keys.get("symbols") is None and keys.get("precision") is None:
        keys["symbols"] = _DEFAULT_SYMBOLS
    return keys


def _add_swept_keys(keys: dict[str, Any], tables_of: Mapping[str, str]) -> None:
    """A swept key that is given nowhere else takes its first value, which others may rely on."""
    known = {name: _known_options(keys, name) for name in method_names(keys["methods"])}
    keys["sweep"] = sweep_table(keys["sweep"], tables_of, known)
    for key in keys["sweep"].keys() & OWN_LISTS:
        if keys.get(key) is not None:
            raise ValueError(f"{key} is given twice, at the top and in sweep")
        keys[key] = keys["sweep"].pop(key)
    for key in keys["sweep"].keys() & tables_of:
        table = keys
        if tables_of[key]:
            if not isinstance(given := keys.get(tables_of[key]) or {}, Mapping):
                continue
            table = keys[tables_of[key]] = fold_keys(given)
        rival = {"precision": "symbols", "symbols": "precision"}.get(key, key)
        if table.get(key) is None and table.get(rival) is None:
            table[key] = Address.of(key).assigned(None, keys["sweep"][key][0])


def _known_options(keys: dict[str, Any], name: str) -> set[str]:
    options, functions = keys.get("options"), keys.get("functions")
    table = options.get(name) if isinstance(options, Mapping) else None
    known = set(fold_keys(table)) if isinstance(table, Mapping) else set()
    if isinstance(functions, Mapping) and callable(function := functions.get(name)):
        known |= set(map(folded, list(inspect.signature(function).parameters)[1:]))
    return known
