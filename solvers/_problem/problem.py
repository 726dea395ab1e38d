"""A design problem: a channel, power limits and an objective."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from simulator import Channel
from simulator._common.arguments import MAX_SEED, RealArray, frozen, numeric, per_user, whole_number

Objective = Literal["profile", "weights"]


@dataclass(frozen=True, eq=False)
class Problem:
    """What every method is given, already validated."""

    channel: Channel
    power: RealArray  # each user's limit per channel use; may be 0
    objective: Objective
    coefficients: RealArray  # the profile, summing to 1, or the weights as given
    seed: int

    @classmethod
    def from_arguments(
        cls,
        channel: Channel,
        power: ArrayLike,
        profile: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        seed: int = 0,
    ) -> Self:
        if not isinstance(channel, Channel):
            raise ValueError(f"channel must be a Channel, not {type(channel).__name__}")
        if profile is not None and weights is not None:
            raise ValueError("give either profile or weights, not both")
        objective: Objective = "profile" if weights is None else "weights"
        given = profile if weights is None else weights
        array = np.ones(channel.users) if given is None else numeric(given, objective)
        if array.size != channel.users:
            raise ValueError(f"{objective} has {array.size} entries for {channel.users} users")
        coefficients = per_user(array, channel.users, objective, zero_allowed=True)
        if not coefficients.any():
            raise ValueError(f"{objective} must be positive for at least one user")
        if objective == "profile":
            coefficients = coefficients / coefficients.max()  # the sum must not overflow
            coefficients = frozen(coefficients / coefficients.sum())
        limits = per_user(power, channel.users, "power", zero_allowed=True)
        return cls(
            channel, limits, objective, coefficients, whole_number(seed, "seed", 0, MAX_SEED)
        )

    def value(self, rates: RealArray) -> float:
        """The objective at these rates."""
        if self.objective == "weights":
            return float(self.coefficients @ rates)
        served = self.coefficients > 0
        return float(np.min(rates[served] / self.coefficients[served]))
