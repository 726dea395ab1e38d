"""The search for the highest of many local maxima."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .climb import Climb
from .families import FREE, WHITE
from .goals import Duals
from .network import Beams, Network
from .starts import Starts

# The relative gains per step that end a climb.
_SCREENING, _ROUGH, _CLOSE, _FINE = 1e-3, 1e-5, 1e-7, 1e-10
_SAME = 1e-4  # peaks whose values are this close count as one
_KEPT_PEAKS = 16
_FINALISTS = 4
_EXPLORING_STEPS = 1500
_LEAST_FINISHING_WORK = 1e9
_MOST_POLISHES = 50
_EXPLORING_DRAWS = 16
_STIFF = Duals(penalty=300.0)  # keeps a climb from a feasible point near the feasible set

# Tuned on 4 and 5 users with 2 antennas and 3 with 3, where the highest peak is hardest to find.
_FRESH_SHARE = 0.5  # of the work; the rest goes to the neighbourhoods of the best peaks
_MEAN_PARENT_RANK = 7
_PAIRED_SHARE = 0.4  # of the fresh points on an extended channel
_SHAKEN_SHARE = 0.3
_ALIGNED_SHARE = 0.65
_DIRECT_SHARE = 0.15  # of the climbs begin at the real SNR,
_FIRST_SNR_DB = (-5, 22)  # and the others in this range
# Below these shares of the best value, a start is dropped and a climb is given up.
_SCREENING_SHARE, _PRUNING_SHARE = 0.9, 0.98


class Peak(NamedTuple):
    value: float
    beams: Beams
    duals: Duals
    feasible: bool  # and not only nearly so


def search(
    network: Network, given: Sequence[Beams], starts: int | None, enough: float = np.inf
) -> "Search":
    """Search from `given` and `starts` more points, or until a value is `enough`."""
    generator = np.random.default_rng(network.problem.seed)
    first = done = explored(network, given, starts, generator, enough)
    if done.network is not network:  # the peaks on a few draws are only near those on all
        done = Search(network, generator, enough)
        done.explore([peak.beams for peak in first.peaks[:_FINALISTS]] or given, 0)
        done.starts, done.evaluations = first.starts, first.evaluations + done.evaluations
    done.ended_early |= first.ended_early
    if done.peaks and not done.ended_early:
        done.finish()
    return done


def explored(
    network: Network,
    given: Sequence[Beams],
    starts: int | None,
    generator: np.random.Generator,
    enough: float = np.inf,
) -> "Search":
    """A search whose peaks are still rough. Of an estimate's draws, it uses only a few."""
    if len(network.links) > _EXPLORING_DRAWS:
        network = network.on_first_draws(_EXPLORING_DRAWS)
    done = Search(network, generator, enough)
    done.explore(given, starts)
    return done


class Search:
    """Climbs from given points, then from fresh ones, then from disturbed peaks."""

    def __init__(self, network: Network, generator: np.random.Generator, enough: float) -> None:
        self.network = network
        self.peaks: list[Peak] = []  # the best first
        self.history: list[float] = []  # the best value after each climb
        self.starts = self.evaluations = 0
        self.levelled = self.ended_early = False
        self._generator, self._enough = generator, enough
        self._points = Starts(network, self._generator)
        self._snr_db = 10 * np.log10(max(np.median(network.gains.max(axis=1)), 1.0))
        self._work, self._budget = 0.0, _budget(network)
        pairs = network.has_directions and network.family != WHITE and len(network.users) > 2
        self._paired_share = pairs * (_PAIRED_SHARE if network.problem.channel.uses > 1 else 0.05)

    def explore(self, given: Sequence[Beams], starts: int | None) -> None:
        for beams in given:
            if not self.ended_early and (starts is not None or self._work < self._budget / 3):
                self._climb_from(self._points.widened(beams, 1), _STIFF)
        while not self.ended_early and (progress := self._progress(starts)) < 1:
            self.starts += 1
            if progress >= _FRESH_SHARE and self.peaks:
                self._explore(self._nearby())
            elif self._generator.random() < self._paired_share:
                self._climb_from(self._points.paired())
            else:
                self._explore(self._points.drawn())

    @property
    def _best_value(self) -> float:
        return self.peaks[0].value if self.peaks else 0.0

    def _progress(self, starts: int | None) -> float:
        if starts is None:
            return self._work / self._budget
        return self.starts / starts if starts else 1.0

    def _nearby(self) -> Beams:
        g, points = self._generator, self._points
        rank = g.geometric(1 / _MEAN_PARENT_RANK) - 1
        parent = points.trimmed(self.peaks[rank % len(self.peaks)].beams)
        return points.shaken(parent) if g.random() < _SHAKEN_SHARE else points.disturbed(parent)

    def _climb_from(self, beams: Beams, duals: Duals | None = None) -> None:
        climb = Climb(self.network, beams, self._budget / 4, duals)
        climb.settle(_ROUGH, _EXPLORING_STEPS, _PRUNING_SHARE * self._best_value)
        self._record(climb)

    def _explore(self, beams: Beams) -> None:
        """Climb by a random route, and give up early on a poor hill."""
        g, best = self._generator, self._best_value
        climb = Climb(self.network, beams, self._budget / 4)
        if self.network.has_directions:
            first_db = self._snr_db if g.random() < _DIRECT_SHARE else g.uniform(*_FIRST_SNR_DB)
            back_off_db = max(round(self._snr_db - first_db), 0)
            climb.approach(back_off_db, aligning=g.random() < _ALIGNED_SHARE)
        if climb.estimate_peak(_SCREENING) >= _SCREENING_SHARE * best:
            climb.settle(_ROUGH, _EXPLORING_STEPS, _PRUNING_SHARE * best)
        self._record(climb)

    def finish(self) -> None:
        """Polish the finalists, then the winner until a fresh climb from it gains nothing."""
        for peak in self.peaks[:_FINALISTS]:
            self._refine(peak, _CLOSE, self._budget / 10)
        last = self._work + max(self._budget, _LEAST_FINISHING_WORK)
        negligible = _CLOSE if len(self.network.links) == 1 else _SAME
        for _ in range(_MOST_POLISHES):
            if not self.peaks or self._work >= last:
                return
            best = self.peaks[0]
            level = self._refine(best, _FINE, last - self._work)
            if (
                level
                and self.peaks[0].feasible
                and self._best_value < best.value * (1 + negligible)
            ):
                self.levelled = True
                self._drop_idle_beams()
                return

    def _refine(self, peak: Peak, tolerance: float, most_work: float) -> bool:
        beams = self._points.widened(self._points.trimmed(peak.beams), 2)
        climb = Climb(self.network, beams, most_work, peak.duals)
        level = climb.settle(tolerance, 20_000)
        if not peak.feasible:  # its value was only an estimate
            self.peaks = [other for other in self.peaks if other is not peak]
        self._record(climb)
        return level

    def _drop_idle_beams(self) -> None:
        """Make a user who is off exactly silent, and a nearly singular signal singular."""
        best = self.peaks[0]
        climb = Climb(self.network, self._points.trimmed(best.beams), self._budget / 4, best.duals)
        climb.settle(_FINE, 2000)
        if climb.feasible and climb.value > best.value * (1 - 1e-8):
            self.peaks[0] = _peak(climb)

    def _record(self, climb: Climb) -> None:
        value = climb.value
        self._work += climb.work
        self.evaluations += climb.evaluations
        if value > 0 and not any(0 <= p.value - value < _SAME * value for p in self.peaks):
            others = [p for p in self.peaks if abs(p.value - value) >= _SAME * value]
            ranked = sorted([*others, _peak(climb)], key=lambda p: -p.value)
            self.peaks = ranked[:_KEPT_PEAKS]
        self.history.append(self._best_value)
        self.ended_early = self._best_value >= self._enough


def _peak(climb: Climb) -> Peak:
    return Peak(climb.value, climb.beams, climb.duals, climb.feasible)


def _budget(network: Network) -> float:
    """The work for exploring, in `Climb`'s units."""
    channel = network.problem.channel
    antennas = sum(sum(channel[k, k].shape) for k in network.members) / 2
    improper = network.family == FREE and network.has_directions
    draws = len(network.links)  # exploring on a few gets twice the work; polishing on all, enough
    scale = 1 if draws == 1 else 2 if draws <= _EXPLORING_DRAWS else draws
    return min(5e7 * scale * (antennas / 3) ** 2.2, 1.2e10) * (1 if improper else 0.3)
