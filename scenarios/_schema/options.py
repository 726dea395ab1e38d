"""The ``[options.NAME]`` tables, which hold the keywords that `solve` passes to a method."""

import numbers
from collections.abc import Mapping
from typing import Any

from simulator import Signal
from simulator._common.arguments import unknown

from .values import as_list, complex_text, fold_keys, is_list, nested, number, real

_SIGNAL_KEYS = ("covariance", "pseudo_covariance", "real_composite")


def option_tables(tables: Any) -> dict[str, dict[str, Any]]:
    """The tables with nothing but JSON's values in them, so that a manifest can hold them."""
    if not isinstance(tables, Mapping):
        raise ValueError("must hold one table for each method, such as [options.optimal]")
    result: dict[str, dict[str, Any]] = {}
    for name, table in fold_keys(tables).items():
        if not isinstance(table, Mapping):
            raise ValueError(f"{name} must stand in a method's table, such as [options.optimal]")
        result[name] = {}
        for key, value in fold_keys(table).items():
            try:
                result[name][key] = nested(value, _storable)
                nested(result[name][key], _usable)
            except ValueError as error:
                raise ValueError(f"{name}.{key}: {error}") from None
        if "method" in result[name]:
            result[name]["method"] = str(result[name]["method"]).strip().lower()
    return result


def keywords(table: Mapping[str, Any]) -> dict[str, Any]:
    """A stored table as the method takes it."""
    return {key: _lists(nested(value, _usable)) for key, value in table.items() if key != "method"}


def _storable(value: Any) -> Any:
    if isinstance(value, Signal):
        value = {"covariance": value.covariance, "pseudo_covariance": value.pseudo_covariance}
    if isinstance(value, Mapping):
        return {key: nested(matrix, complex_text) for key, matrix in fold_keys(value).items()}
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, bool | int | str | None):
        return value
    if isinstance(value, numbers.Real):
        return real(value)
    if isinstance(value, complex):
        raise ValueError("takes complex numbers only inside a Signal")
    raise ValueError(f"a scenario cannot hold a {type(value).__name__}")


def _usable(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    for key in value:
        if key not in _SIGNAL_KEYS:
            raise unknown("key of a signal", key, _SIGNAL_KEYS)
    matrices = {key: nested(matrix, number) for key, matrix in value.items()}
    if list(matrices) == ["real_composite"]:
        return Signal.from_real_composite(matrices["real_composite"])
    if "covariance" not in matrices or "real_composite" in matrices:
        raise ValueError("a signal needs either a covariance or a real_composite")
    return Signal(**matrices)


def _lists(value: Any) -> Any:
    return [_lists(item) for item in as_list(value)] if is_list(value) else value
