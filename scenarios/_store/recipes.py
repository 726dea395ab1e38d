"""Recipes: all that decides a point's values, but for its draw, SNR and detection.

Stored rows carry their recipe's digest. That tells which variant and method they belong to
however the study has grown since, and that they are out of date once a method has changed.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from .._schema.grid import value_of
from .._schema.problem import is_file
from .._schema.scenario import Scenario
from .._schema.sweep import Address

Recipe = dict[str, Any]

_LEFT_OUT = {"name", "description", "labels", "sweep", "options"}
_AXES = {"methods", "snr_db", "modulations", "receivers"}
# Channels that are not drawn from a model are compared one by one instead.
_CHANNEL_SOURCE = ("draws", "file", "select", "sha256")


def shared_keys(variant: Scenario, sweep: Mapping[str, Any]) -> Recipe:
    """What all methods have in common. Defaults are left out, so a new key changes nothing."""
    keys = variant.model_dump(mode="json", exclude_defaults=True, exclude=_LEFT_OUT | _AXES)
    channel = keys.pop("channel")
    keys |= {f"channel.{key}": channel[key] for key in channel if key not in _CHANNEL_SOURCE}
    for table in ("impairments", "coding"):
        keys |= {f"{table}.{key}": value for key, value in keys.pop(table, {}).items()}
    if variant.snr_db is None:
        keys["snr_db"] = "not given"
    # Every method has its own points at each value of another's option.
    swept = {key: value_of(variant, key) for key in sweep if Address.of(key).method}
    return keys | {f"sweep.{key}": _number_as_float(value) for key, value in swept.items()}


def own_keys(variant: Scenario, method: str, source: str | None) -> Recipe:
    table = variant.options.get(method, {})
    moved = "file" if is_file(variant, method) else None  # its content counts, not its place
    keys = {f"options.{method}.{key}": table[key] for key in table if key != moved}
    keys = {key: _number_as_float(value) for key, value in keys.items()}
    return keys | {"method": method} | ({"source": source} if source else {})


def digest(keys: Recipe) -> str:
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()


def differences(before: Recipe, after: Recipe) -> list[str]:
    return [
        f"{key} was {before.get(key, 'the default')!s:.60}, "
        f"is now {after.get(key, 'the default')!s:.60}"
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _number_as_float(value: Any) -> Any:
    return float(value) if type(value) is int and abs(value) < 2**53 else value
