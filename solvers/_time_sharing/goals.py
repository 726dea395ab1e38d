"""The objective of a schedule's mean rates and powers, as planes."""

import math

import numpy as np

from simulator._common.arguments import RealArray

from .._problem.evaluation import RATE_TOLERANCE
from .._problem.highest_powers import highest_powers
from .._problem.problem import Problem
from .columns import Column, Mixture, Plane
from .constraints import antennas_of_users, least_power, rate_ratios

_LEAST_RATE = 1e-4  # of a fair share of the largest: where the geometric mean's tangent is capped


class Goal:
    """A problem's objective as a *score* to be made large: its value, or minus the power.

    Every score but the efficiency is concave, and so the least of its tangent planes. For the
    efficiency, one plane at a time stands in for it, as in Dinkelbach's method.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.objective = problem, problem.objective
        self._antennas = antennas_of_users(problem)
        self._floored = np.flatnonzero(problem.min_rates)

    @property
    def in_bits(self) -> bool:
        """Whether the score counts rates alone, so that unused power is worth nothing."""
        return self.objective not in ("power", "efficiency")

    def score(self, mixture: Mixture | Column) -> float:
        powers = None if self.in_bits else self._antennas @ mixture.powers
        value = self.problem.value(mixture.rates, powers)
        return -value if self.objective == "power" else value

    def floors_kept(self, mixture: Mixture | Column) -> float:
        """The least ratio of a rate to its floor."""
        if not self._floored.size:
            return math.inf
        users = self._floored
        return float((mixture.rates.mean(axis=0)[users] / self.problem.min_rates[users]).min())

    def standing(self, mixture: Mixture) -> tuple[float, float]:
        """Larger for the better of two: first by its nearness to the floors, then by the score."""
        kept = self.floors_kept(mixture)
        return 1.0 if kept > 1 - 0.9 * RATE_TOLERANCE else kept, self.score(mixture)

    def first_planes(self, mixture: Mixture, least: float) -> list[Plane]:
        if self.objective == "profile":
            return rate_ratios(self.problem.coefficients, mixture)
        return [self.tangent(mixture, least)]

    def exact(self, mixture: Mixture) -> bool:
        """Whether the first planes are all there are."""
        if self.objective == "profile":
            return len(mixture.rates) == 1
        return self.objective in ("weights", "power")

    def tangent(self, mixture: Mixture, least: float) -> Plane:
        """The plane that touches the score at `mixture`, taken to be `least` or more."""
        rates, c, free = mixture.rates, self.problem.coefficients, np.zeros_like(mixture.powers)
        weights = np.zeros_like(rates) + c / len(rates)
        if self.objective == "profile":
            worst = np.divide(rates, c, out=np.full_like(rates, np.inf), where=c > 0).argmin(axis=1)
            return Plane(np.eye(len(c))[worst] / (c[worst, None] * len(rates)), free)
        if self.objective == "fairness":
            return Plane(_geometric_mean_slopes(rates, c / c.sum(), least) / len(rates), free)
        if self.objective == "efficiency":
            efficiency, circuits = max(self.score(mixture), least), self.problem.circuit_power.sum()
            spent = mixture.powers.sum() + circuits
            offset = efficiency * (1 - circuits / spent)
            return Plane(weights / spent, free + efficiency / spent, offset)
        return Plane(weights, free + (self.objective == "power"))

    def bound(self, height: float, last: Plane) -> float:
        """The bound on the score if `height` bounds the planes, of which `last` is the newest."""
        if self.objective != "efficiency":
            return height
        efficiency = float(last.offset + last.prices[0] * self.problem.circuit_power.sum())
        if height <= efficiency:
            return efficiency
        return efficiency + (height - efficiency) * self.leverage(last)

    def ceiling(self) -> float:
        """A bound for single antennas: the score without interference, at the most or least power.

        A rate is concave in its own power, so no schedule does better than a constant one there.
        """
        problem, channel = self.problem, self.problem.channel
        gains = [abs(channel[k, k].item()) ** 2 for k in range(channel.users)] / channel.noise
        rates = np.log1p(gains * highest_powers(problem)) / np.log(2)
        powers = np.eye(channel.users)[0] * least_power(problem)
        return self.score(Column(rates[None], powers, None))

    def leverage(self, last: Plane) -> float:
        """By how much `bound` magnifies a gap: the power spent, over the least that could be."""
        if self.objective != "efficiency":
            return 1.0
        spent = float(self.problem.coefficients.sum() / last.weights.sum())
        least = least_power(self.problem) + float(self.problem.circuit_power.sum())
        return spent / least if least else math.inf


class Feasibility(Goal):
    """The score ``min(rate / floor)``, which reaches 1 exactly if the floors can be kept."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective = "profile"

    def score(self, mixture: Mixture | Column) -> float:
        return self.floors_kept(mixture)

    def first_planes(self, mixture: Mixture, least: float) -> list[Plane]:
        return rate_ratios(self.problem.min_rates, mixture)

    def exact(self, mixture: Mixture) -> bool:
        return True


def _geometric_mean_slopes(rates: RealArray, shares: RealArray, least: float) -> RealArray:
    """The slopes at any positive rates give a plane above the mean, so a rate of 0 is raised."""
    largest = np.maximum(rates.max(axis=1, keepdims=True), least)
    rates = np.maximum(rates, _LEAST_RATE * shares[shares > 0].min() * largest)
    return shares * (rates**shares).prod(axis=1, keepdims=True) / rates
