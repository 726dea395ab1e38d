"""What the sources of slots on any channel share: their designs are signals."""

from collections.abc import Sequence

import numpy as np

from simulator import Schedule, Signal, rates
from simulator._common.arguments import RealArray

from .._problem.highest_powers import highest_powers
from .._problem.powers import antenna_powers, radiated
from .._problem.problem import Problem
from .columns import Column, Plane


class SignalSlots:
    """Rates and powers are those of `Problem.evaluate`, for any hardware and estimate."""

    proves, boxes = False, 0

    def __init__(self, problem: Problem) -> None:
        self.problem, self.coded = problem, problem.time_sharing == "coded"
        self.mean_limits = highest_powers(problem)
        self._edges = np.cumsum([len(limits) for limits in problem.antenna_power])[:-1]

    def column(self, signals: Sequence[Signal]) -> Column:
        problem, slots = self.problem, Schedule(signals)
        loads = antenna_powers(radiated(slots, problem.impairments), problem.channel.uses)
        if problem.estimate_variance.any():
            by_draw = problem.evaluate(slots).rates_by_draw
        else:  # the same, without the time for checking constraints
            by_draw = rates(problem.channel, slots, impairments=problem.impairments)[None]
        return Column(by_draw, np.concatenate(loads, axis=1)[0], slots[0].signals)

    def signals(self, column: Column) -> Sequence[Signal]:
        return column.design

    def blend(self, first: Column, second: Column, part: float) -> Column | None:
        def mean(a: Signal, b: Signal) -> Signal:
            return Signal(
                part * a.covariance + (1 - part) * b.covariance,
                part * a.pseudo_covariance + (1 - part) * b.pseudo_covariance,
            )

        pairs = zip(first.design, second.design, strict=True)
        return self.column([a if a is b else mean(a, b) for a, b in pairs])

    def by_user(self, per_antenna: RealArray) -> list[RealArray]:
        return np.split(per_antenna, self._edges)

    def user_powers(self, column: Column) -> RealArray:
        return np.add.reduceat(column.powers, np.append(0, self._edges))

    def water_levels(self, merit: Plane) -> RealArray:
        """For each user, the power above which a slot's merit only falls."""
        channel = self.problem.channel
        streams = np.minimum(channel.transmit_antennas, channel.receive_antennas) // channel.uses
        gains = streams * merit.weights.sum(axis=0) / np.log(2)
        prices = np.array([part.min() for part in self.by_user(merit.prices)])
        return np.divide(gains, prices, out=np.full(len(gains), np.inf), where=prices > 0)

    def slot_problem(
        self, limits: RealArray | None = None, weights: RealArray | None = None
    ) -> Problem:
        """One slot's weighted sum rate. Under "coded", `limits` replace all those on the mean."""
        problem = self.problem
        changes: dict[str, object] = {
            "weights": np.ones(problem.channel.users) if weights is None else weights,
            "power": np.minimum(problem.power if limits is None else limits, problem.peak_power),
        }
        if self.coded and limits is not None:
            # An antenna without any mean power is off in every slot.
            off = [np.where(own > 0, np.inf, 0.0) for own in problem.antenna_power]
            changes |= {"total_power": None, "antenna_power": off}
        return problem.replace(**changes, min_rates=None, time_sharing=None, peak_power=None)
