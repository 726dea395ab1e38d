"""One local optimisation: from given beams to a nearby maximum."""

import numpy as np

from simulator._common.arguments import RealArray

from .families import PROPER
from .merit import Goal
from .network import Beams, Network
from .quasi_newton import ascend, curvature
from .reception import reception

_STAGE_DB = 10
_STAGE_TOLERANCE = 1e-4
_STAGE_STEPS = 500
_FIRST_PENALTY = 10.0
_ALIGNING_FLOOR = 1e-6


class Climb:
    """The variables of a local optimisation, and what it has learnt so far.

    `work` estimates the nanoseconds spent. Unlike a clock, it is the same on every run. The climb
    stops where it is when that passes `most_work`.
    """

    def __init__(self, network: Network, beams: Beams, most_work: float = np.inf) -> None:
        self.network = network
        self._step = 2 if network.family == PROPER else 1
        counts = [self._step * len(rows) for rows in beams]
        self._reception = reception(network.links, *network.edges, counts)
        self._x = np.concatenate([part for rows in beams for part in (rows.ravel(), _slack(rows))])
        self._known = curvature(len(self._x))
        served = network.coefficients > 0
        self._multipliers = served / served.sum()
        self._penalty = _FIRST_PENALTY if network.profile else 0.0
        streams, outputs, height = sum(counts), sum(network.heights), max(network.heights)
        self._cost = (
            100
            + 0.3 * self._known.matrix.size
            + 0.3 * streams * outputs * (max(network.widths) + height)
            + 12 * outputs * height
        )
        self._most_evaluations = min(most_work / self._cost, 1e9)
        self.evaluations = 0

    @property
    def work(self) -> float:
        return 1e5 + 2e4 * len(self._multipliers) + self._cost * self.evaluations

    @property
    def beams(self) -> Beams:
        r, scale = self._reception, np.sqrt(self._step)
        edges = r.streams.tolist()
        return [
            scale * r.beams[edges[j] : edges[j + 1] : self._step, :width]
            for j, width in enumerate(self.network.widths)
        ]

    @property
    def value(self) -> float:
        return self.network.value(self._reception.rates)

    def approach(self, back_off_db: int, aligning: bool) -> None:
        """Follow the maximum from `back_off_db` below the real SNR up to just below it.

        Hills are broad at a low SNR and narrow ridges at a high one. If `aligning`, the climb is
        on the high-SNR form of the sum rate, which keeps every beam and so has to align them.
        """
        for level in range(back_off_db, -1 if aligning else 0, -_STAGE_DB):
            self._ascend(10 ** (-level / 20), aligning, _STAGE_TOLERANCE, _STAGE_STEPS)

    def estimate_peak(self, tolerance: float) -> float:
        """Climb a little at the real SNR, and estimate the value at the top."""
        merit, _ = self._ascend(1.0, False, tolerance, _STAGE_STEPS)
        return self.network.unit * float(np.exp(merit))

    def settle(self, tolerance: float, steps: int, rival: float = 0.0) -> bool:
        """Climb at the real SNR; True if it levelled out. Gives up if it cannot beat `rival`."""
        if not self._penalty:
            return self._ascend(1.0, False, tolerance, steps)[1]
        gap, last = np.inf, self.evaluations + steps
        for _ in range(20):
            merit, level = self._ascend(1.0, False, tolerance, last - self.evaluations)
            hoped = self.network.unit * np.exp(merit)
            if not hoped > 0:  # a user who must be served has no rate at all
                break
            previous, gap = gap, abs(1 - self.value / hoped)
            if gap < 30 * tolerance or hoped < rival or not level:
                return level and gap < 30 * tolerance
            if gap > previous / 4:
                self._penalty *= 4
        return False

    def _ascend(
        self, amplitude: float, aligning: bool, tolerance: float, steps: int
    ) -> tuple[float, bool]:
        goal = Goal(
            self.network.family,
            amplitude,
            _ALIGNING_FLOOR if aligning else 1.0,
            self.network.coefficients,
            0.0 if aligning else self._penalty,
            self._multipliers,
            self._multipliers.copy(),
            np.zeros(len(self._multipliers)),
        )
        steps = min(steps, int(self._most_evaluations) - self.evaluations)
        merit, used, level = ascend(self._reception, goal, self._known, self._x, tolerance, steps)
        self._multipliers = goal.next_multipliers
        self.evaluations += used
        return merit, level


def _slack(rows: RealArray) -> list[float]:
    return [max(1 - float((rows * rows).sum()), 1e-6) ** 0.5]
