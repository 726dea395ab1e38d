"""Posing each of a study's problems once, to refuse a bad one before any work starts."""

import contextlib
import inspect
from typing import Any

import numpy as np

from simulator import Channel, Schedule, Signal, symbols_needed
from simulator._common.arguments import whole_number
from solvers import Infeasible, Problem, solve

from .._schema.grid import Grid
from .._schema.problem import (
    NO_DATA,
    POWER_KEYS,
    aware_of,
    coefficients,
    detections,
    is_file,
    objective_rows,
    power_limits,
    problem_keys,
    takes_rows,
)
from .._schema.scenario import Scenario
from .detection import detection_columns
from .variant import Variant

_SHARED = {
    **dict.fromkeys(("power", "profile", "weights", "seed"), "give it at the top"),
    "impairments": "give the table [impairments], and this method aware = true",
}


def require_posed(scenario: Scenario, variant: Variant, channel: Channel) -> None:
    if scenario.region and channel.users != 2:
        raise ValueError(f"region is for two users; for {channel.users}, give a list of profiles")
    variant.estimate(channel, seed=0)
    channel, rows = variant.extended(channel), objective_rows(scenario)
    power = power_limits(scenario, channel, scenario.snr_db[0] if scenario.snr_db else None)
    for row in rows:
        given: dict[str, Any] = {"profile" if scenario.weights is None else "weights": row}
        Problem(channel, power, **given)
    if (detection := detections(scenario)[0]) != NO_DATA:
        silence = Schedule([Signal(np.zeros((m, m))) for m in channel.transmit_antennas])
        idle: dict[str, Any] = {"symbols": 1, "seed": 0, "hardware": None, "threads": 1}
        detection_columns(scenario, channel, silence, *detection, **idle)
    for label in scenario.methods:
        for key in scenario.options.get(label, {}).keys() & _SHARED:
            raise ValueError(f"options.{label}.{key}: all methods share this; {_SHARED[key]}")
        if "estimate" in aware_of(scenario, label) and scenario.impairments.estimate_error:
            raise ValueError(
                f"{label} cannot be aware of estimate_error, whose size depends on the unknown "
                'channel; give estimate_variance, or aware = "hardware"'
            )
        weights = coefficients(scenario, label, rows[0], channel.users)
        posed = variant.arguments(label, weights, power) | variant.knowledge(label)
        try:
            Problem(channel, power, **posed)
            if not is_file(scenario, label):
                _require_accepted(scenario, channel, *variant.method(label), posed)
        except ValueError as error:
            own = ". A function of your own needs --plugin, or in Python the key functions"
            hint = own * str(error).startswith("unknown method")
            place = f"options.{label}: " * (label in scenario.options)
            raise ValueError(f"{place}{error}{hint}") from None


def require_used(grid: Grid) -> None:
    """A key at the top applies to the methods that it suits, but must suit one."""
    scenario = grid.scenario
    uses = [(variant, method) for variant in grid.variants for method in scenario.methods]
    for key, need in (
        ("circuit_power", 'objective = "efficiency"'),
        ("peak_power", "time_sharing"),
    ):
        if getattr(scenario, key) and not any(key in problem_keys(*use) for use in uses):
            raise ValueError(f"{key} counts only with {need}")
    if grid.objectives != (None,) and not any(takes_rows(*use) for use in uses):
        kind = "profile" if scenario.weights is None else "weights"
        raise ValueError(f"this objective takes no {kind}")
    if scenario.relative_powers and not any(problem_keys(*use).keys() & POWER_KEYS for use in uses):
        raise ValueError(f"relative_powers needs one of {', '.join(POWER_KEYS)}")


def _require_accepted(
    scenario: Scenario,
    channel: Channel,
    method: Any,
    options: dict[str, Any],
    posed: dict[str, Any],
) -> None:
    """Only a method knows what it accepts. With no power to allot, it answers at once."""
    if callable(method):
        own = {key: options[key] for key in options.keys() - inspect.signature(Problem).parameters}
        try:
            inspect.signature(method).bind("problem", **own)
        except TypeError as error:
            raise ValueError(
                f"the function cannot take a problem and its options: {error}"
            ) from None
        return
    scalars: dict[str, Any] = {
        key: value if np.isscalar(value) else None for key, value in options.items()
    }
    power = np.zeros(channel.users)
    for user, signal in posed.get("fixed", {}).items():
        power[user] = signal.power
    with contextlib.suppress(Infeasible):
        design = solve(channel, power, method, **posed | scalars)
        if scenario.symbols:
            least = symbols_needed(channel, design.slots, precision=1e6)
            whole_number(scenario.symbols, "symbols, unless 0,", least)
