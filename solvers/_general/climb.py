"""One local optimisation: from given beams to a nearby maximum."""

import math

import numpy as np

from simulator._common.arguments import RealArray

from .criterion import MARGIN
from .families import PROPER
from .goals import Duals, goal_of, stand_in
from .merit import Goal
from .network import Beams, Network
from .quasi_newton import ascend, curvature
from .workspace import reception

_STAGE_DB = 10
_STAGE_TOLERANCE = 1e-4
_STAGE_STEPS = 500
_MOST_STALLS = 3  # rounds in a row that bring the constraints no nearer
_EXPECTED_VALUE_GAP = 1e-5  # well below the error of a mean over draws


class Climb:
    """The variables of a local optimisation, and what it has learnt so far.

    `work` counts operations, in about nanoseconds. Unlike a clock, it is the same on every run.
    The climb stops where it is when that passes `most_work`.
    """

    def __init__(
        self, network: Network, beams: Beams, most_work: float = np.inf, duals: Duals | None = None
    ) -> None:
        self.network = network
        self._step = 2 if network.family == PROPER else 1
        counts = [self._step * len(rows) for rows in beams] + list(map(len, network.fixed_beams))
        r = self._reception = reception(network.links, network.distortion, *network.edges, counts)
        for member, rows in enumerate(network.fixed_beams, len(beams)):
            r.beams[r.streams[member] :][: len(rows), : rows.shape[1]] = rows
        self._x = np.concatenate([part for rows in beams for part in (rows.ravel(), _slack(rows))])
        self._known = curvature(len(self._x))
        self._constraint_penalty = (duals or Duals()).penalty
        self._goal = goal_of(network, duals or Duals())
        self.constrained = len(self._goal.constraints.penalties) > 0
        (draws, inputs, outputs), height = r.links.shape, r.filters.shape[1]
        on_each_draw = (
            0.3 * sum(counts) * outputs * (r.beams.shape[1] + height)
            + 12 * outputs * height
            + bool(len(r.distortion)) * 2 * inputs * outputs * height
        )
        self._cost = 100 + 0.3 * self._known.matrix.size + (1.5 * draws - 0.5) * on_each_draw
        self._most_evaluations = min(most_work / self._cost, 1e9)
        self._objective = self._dual_value = self._shortfall = self._tolerance = 0.0
        self.evaluations = self._rounds = 0
        self.levelled = False

    @property
    def work(self) -> float:
        overhead = 1e5 + 2e4 * len(self.network.members) + 1e4 * self._rounds
        return overhead + self._cost * self.evaluations

    @property
    def beams(self) -> Beams:
        r, scale = self._reception, math.sqrt(self._step)
        edges = r.streams.tolist()
        return [
            scale * r.beams[edges[j] : edges[j + 1] : self._step, :width]
            for j, width in enumerate(self.network.widths)
        ]

    @property
    def rates(self) -> RealArray:
        return self._goal.rates[-1]

    @property
    def duals(self) -> Duals:
        return Duals(self._goal.constraints.multipliers[0].copy(), self._constraint_penalty)

    @property
    def value(self) -> float:
        """The objective, less what breaking a constraint slightly has gained; 0 if by more."""
        if not self.constrained:
            return self._objective
        near = self._shortfall <= max(30 * self._tolerance, 3 * MARGIN)
        return min(self._objective, self._dual_value) if near else 0.0

    @property
    def feasible(self) -> bool:
        return not self.constrained or self._shortfall <= 3 * MARGIN

    def approach(self, back_off_db: int, aligning: bool) -> None:
        """Follow the maximum from `back_off_db` below the real SNR up to just below it.

        Hills are broad at a low SNR and narrow ridges at a high one. If `aligning`, the climb is
        on the high-SNR form of the sum rate, which keeps every beam and so has to align them.
        """
        goal = stand_in(self._goal, aligning)
        for level in range(back_off_db, -1 if aligning else 0, -_STAGE_DB):
            self._ascend(
                goal._replace(amplitude=10 ** (-level / 20)), _STAGE_TOLERANCE, _STAGE_STEPS
            )

    def estimate_peak(self, tolerance: float) -> float:
        """Climb a little at the real SNR, and estimate the value at the top."""
        self._round(tolerance, _STAGE_STEPS)
        self._tolerance = 0.0
        return self._dual_value

    def settle(self, tolerance: float, steps: int, rival: float = 0.0) -> bool:
        """Climb at the real SNR; True if it levelled out. Gives up if it cannot beat `rival`."""
        self.levelled = self._settle(tolerance, steps, rival)
        return self.levelled

    def _settle(self, tolerance: float, steps: int, rival: float) -> bool:
        self._tolerance, goal = tolerance, self._goal
        if not goal.penalty and not self.constrained:
            return self._round(tolerance, steps)[0]
        closed = max(30 * tolerance, _EXPECTED_VALUE_GAP * (len(goal.coefficients) > 1))
        gap = residual = np.inf
        last, stalls = self.evaluations + steps, 0
        for _ in range(20):
            before = gap, residual
            level, residual = self._round(tolerance, last - self.evaluations)
            if not self._dual_value > 0:  # a user who must be served has no rate at all
                break
            gap = abs(1 - self._objective / self._dual_value)
            balanced, kept = gap < closed, residual < max(30 * tolerance, MARGIN)
            if (balanced and kept) or self._dual_value < rival or not level:
                return level and balanced and kept
            if not balanced and gap > before[0] / 4:
                self._goal = self._goal._replace(penalty=4 * self._goal.penalty)
            stalls = stalls + 1 if not kept and residual > 0.9 * before[1] else 0
            if stalls == _MOST_STALLS:  # no feasible point is near
                break
            if not kept and residual > before[1] / 4:
                self._constraint_penalty *= 4
                goal.constraints.penalties[:] *= 4
        return False

    def _round(self, tolerance: float, steps: int) -> tuple[bool, float]:
        """An ascent and a step of the multipliers. Also gives the slack that this step was for."""
        merit, level = self._ascend(self._goal, tolerance, steps)
        logarithm, self._shortfall, residual = self._goal.outcome.tolist()
        unit = self.network.criterion.unit
        self._objective, self._dual_value = unit * math.exp(logarithm), unit * math.exp(merit)
        if self.constrained:
            self._rounds += 1
            self._goal.constraints.multipliers[0] = self._goal.constraints.multipliers[1]
        return level, residual

    def _ascend(self, goal: Goal, tolerance: float, steps: int) -> tuple[float, bool]:
        steps = min(steps, int(self._most_evaluations) - self.evaluations)
        merit, used, level = ascend(self._reception, goal, self._known, self._x, tolerance, steps)
        goal.multipliers[0] = goal.multipliers[1]
        self.evaluations += used
        return merit, level


def _slack(rows: RealArray) -> list[float]:
    return [max(1 - float(np.vdot(rows, rows)), 1e-6) ** 0.5]
