"""One variant of a scenario, ready to pose its problems and to design for them."""

import inspect
from collections.abc import Mapping
from typing import Any

from simulator import Channel, Signal
from simulator._common.arguments import RealArray

from .._schema.channel_tables import Draws
from .._schema.fading import FadingDraws
from .._schema.options import keywords
from .._schema.problem import POWER_KEYS, aware_of, objective_kind, own_options, problem_keys
from .._schema.scenario import Scenario
from .functions import Portable


class Variant:
    """It holds nothing that is long, such as the SNRs, since every batch takes it to a worker."""

    def __init__(
        self, scenario: Scenario, channels: Draws, functions: Mapping[str, Portable]
    ) -> None:
        self.users = channels[0].users
        self.hardware = scenario.impairments.hardware(self.users)
        self.kinds = {method: objective_kind(scenario, method) for method in scenario.methods}
        self._posed = {method: problem_keys(scenario, method) for method in scenario.methods}
        self._functions = functions
        self._mean_gains = channels.mean_gains if isinstance(channels, FadingDraws) else None
        long = dict.fromkeys(("channel", "snr_db", "profile", "weights", "functions"))
        self.scenario = scenario.model_copy(update=long)

    def estimate(self, channel: Channel, seed: int) -> Channel | None:
        """What the designer knows of a draw, unless it knows the draw itself."""
        impairments = self.scenario.impairments
        if impairments.estimate_error:
            return channel.estimate(impairments.estimate_error, seed)
        if not impairments.estimate_variance:
            return None
        if self._mean_gains is None:
            return channel.with_error(impairments.estimate_variance, seed)
        return channel.mmse_estimate(impairments.estimate_variance, seed, self._mean_gains)

    def extended(self, channel: Channel) -> Channel:
        return channel.extended(self.scenario.uses) if self.scenario.uses > 1 else channel

    def arguments(
        self, method: str, weights: tuple[float, ...], power: RealArray
    ) -> dict[str, Any]:
        """The keywords of `Problem` that hold whatever the designer knows."""
        kind, posed = self.kinds[method], keywords(self._posed[method])
        if self.scenario.relative_powers:
            posed |= {key: _times(posed[key], power[0]) for key in POWER_KEYS if key in posed}
        if kind != "power":
            posed["profile" if kind == "profile" else "weights"] = weights
        return posed | {"objective": kind}

    def knowledge(self, method: str) -> dict[str, Any]:
        """The keywords by which an aware method learns of the hardware and of the error."""
        aware = aware_of(self.scenario, method)
        known: dict[str, Any] = {}
        if "hardware" in aware and self.hardware:
            known["impairments"] = self.hardware
        if "estimate" in aware and (variance := self.scenario.impairments.estimate_variance):
            gains: Any = 1.0 if self._mean_gains is None else self._mean_gains
            known["estimate_variance"] = variance * gains
        return known

    def method(self, label: str) -> tuple[Any, dict[str, Any]]:
        """The name or the function to give `solve`, and its options."""
        options = keywords(own_options(self.scenario, label))
        if label not in self._functions:
            return self.scenario.options.get(label, {}).get("method", label), options
        function = self._functions[label].function
        typed = {name.lower(): name for name in inspect.signature(function).parameters}
        return function, {typed.get(key, key): value for key, value in options.items()}


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {
            user: Signal(factor * signal.covariance, factor * signal.pseudo_covariance)
            for user, signal in value.items()
        }
    return [_times(item, factor) for item in value] if isinstance(value, list) else factor * value
