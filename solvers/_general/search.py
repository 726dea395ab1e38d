"""The search for the highest of many local maxima."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from simulator._common.threads import in_order, thread_count

from .climb import Climb
from .families import WHITE
from .goals import Duals
from .network import Beams, Network
from .options import Effort
from .peaks import SAME, Peak, Peaks
from .starts import Starts
from .stopping import EXPLORING_DRAWS, Stopping, budget, size

# The relative gains per step that end a climb.
_SCREENING, _ROUGH, _CLOSE, _FINE = 1e-3, 1e-5, 1e-7, 1e-10
_FINALISTS = 4
_EXPLORING_STEPS = 1500
_LEAST_FINISHING_WORK = 1e9
_MOST_FAILED_POLISHES = 3
_STIFF = Duals(penalty=300.0)  # keeps a climb from a feasible point near the feasible set
# From this size on, climbs are long enough for threads to pay, and this many are under way at once.
_THREADED_SIZE, _UNDER_WAY = 16, 16

# Tuned on 4 and 5 users with 2 antennas and 3 with 3, where the highest peak is hardest to find.
_FIRST_FRESH = 8  # after these starts, every second one is in the neighbourhood of a peak
_MEAN_PARENT_RANK = 7
_PAIRED_SHARE = 0.4  # of the fresh points on an extended channel
_SHAKEN_SHARE = 0.3
_ALIGNED_SHARE = 0.65
_DIRECT_SHARE = 0.15  # of the climbs begin at the real SNR,
_FIRST_SNR_DB = (-5, 22)  # and the others in this range
# Below these shares of the best value, a start is dropped and a climb is given up.
_SCREENING_SHARE, _PRUNING_SHARE = 0.9, 0.98

Task = Callable[[], Climb]


def search(
    network: Network, given: Sequence[Beams], effort: Effort, enough: float = np.inf
) -> "Search":
    """Search from `given` and from more points, or until a value is `enough`."""
    generator = np.random.default_rng(network.problem.seed)
    first = done = explored(network, given, effort, generator, enough)
    if first.network is not network:  # the peaks on a few draws are only near those on all
        done = Search(network, effort._replace(starts=0), generator, np.inf)
        done.explore([peak.beams for peak in first.finalists()] or given)
        done.starts, done.evaluations = first.starts, first.evaluations + done.evaluations
        done.ended_early = first.ended_early
    if not done.ended_early:
        done.finish()
    return done


def explored(
    network: Network,
    given: Sequence[Beams],
    effort: Effort,
    generator: np.random.Generator,
    enough: float = np.inf,
) -> "Search":
    """A search whose peaks are still rough. Of an estimate's draws, it uses only a few."""
    if len(network.links) > EXPLORING_DRAWS:
        network = network.on_first_draws(EXPLORING_DRAWS)
    done = Search(network, effort, generator, enough)
    done.explore(given)
    return done


class Search:
    """Climbs from given points, then from fresh ones and disturbed peaks in turn."""

    def __init__(
        self, network: Network, effort: Effort, generator: np.random.Generator, enough: float
    ) -> None:
        self.network, self._effort, self._enough = network, effort, enough
        self._generator, self._points = generator, Starts(network, generator)
        self.peaks = Peaks(self._points)
        self.history: list[float] = []  # the best value after each climb
        self.starts = self.evaluations = 0
        self.levelled = self.ended_early = False
        self._snr_db = float(10 * np.log10(max(np.median(network.gains.max(axis=1)), 1.0)))
        self._work, self._budget = 0.0, budget(network)
        self._under_way = _UNDER_WAY if size(network) >= _THREADED_SIZE else 1
        self._threads = thread_count(effort.threads)
        pairs = network.has_directions and network.family != WHITE and len(network.users) > 2
        self._paired_share = pairs * (_PAIRED_SHARE if network.problem.channel.uses > 1 else 0.05)

    def explore(self, given: Sequence[Beams]) -> None:
        starts = self._effort.starts
        tasks = (self._direct(self._points.widened(beams, 1), _STIFF) for beams in given)
        with closing(self._climbs(tasks)) as climbs:
            for _ in climbs:
                if self.ended_early or (starts is None and self._work > self._budget / 3):
                    break
        if self.ended_early:
            return
        rule = Stopping(self.network, self._effort.effort, self.peaks.best_value)
        with closing(self._climbs(itertools.islice(self._tasks(), starts))) as climbs:
            for climb in climbs:
                self.starts += 1
                if self.ended_early or (starts is None and rule.after(climb.value, climb.work)):
                    break

    def finalists(self, share: float = 0.0) -> list[Peak]:
        least = share * self.peaks.best_value
        return [peak for peak in self.peaks.ranked[:_FINALISTS] if peak.value >= least]

    def finish(self) -> None:
        """Polish the finalists, then the winner until a fresh climb from it gains nothing."""
        if len(finalists := self.finalists(_PRUNING_SHARE)) > 1:
            tasks = [self._polish(peak, _CLOSE, self._budget / 10) for peak in finalists]
            list(self._climbs(tasks))
        last, failures = self._work + max(self._budget, _LEAST_FINISHING_WORK), 0
        negligible = _CLOSE if len(self.network.links) == 1 else SAME
        while self.peaks.ranked and self._work < last and failures < _MOST_FAILED_POLISHES:
            before = self.peaks.best_value
            (climb,) = self._climbs([self._polish(self.peaks.ranked[0], _FINE, last - self._work)])
            if self.peaks.best_value > before * (1 + negligible):
                continue
            if climb.levelled and self.peaks.ranked[0].feasible:
                self.levelled = True
                self._drop_idle_beams()
                return
            failures += not climb.levelled

    def _climbs(self, tasks: Iterable[Task]) -> Generator[Climb, None, None]:
        with closing(in_order(tasks, self._under_way, self._threads)) as climbs:
            for climb in climbs:
                self._work += climb.work
                self.evaluations += climb.evaluations
                self.peaks.add(climb)
                self.history.append(self.peaks.best_value)
                self.ended_early = self.peaks.best_value >= self._enough
                yield climb

    def _tasks(self) -> Iterator[Task]:
        g, points = self._generator, self._points
        for number in itertools.count():
            if number >= _FIRST_FRESH and number % 2 and (ranked := self.peaks.ranked):
                parent = ranked[(g.geometric(1 / _MEAN_PARENT_RANK) - 1) % len(ranked)].trimmed
                shaken = g.random() < _SHAKEN_SHARE
                yield self._by_random_route((points.shaken if shaken else points.disturbed)(parent))
            elif g.random() < self._paired_share:
                yield self._direct(points.paired())
            else:
                yield self._by_random_route(points.drawn())

    def _direct(self, beams: Beams, duals: Duals | None = None) -> Task:
        climb = Climb(self.network, beams, self._budget / 4, duals)
        rival = _PRUNING_SHARE * self.peaks.best_value
        return partial(_settled, climb, _ROUGH, _EXPLORING_STEPS, rival)

    def _by_random_route(self, beams: Beams) -> Task:
        g, best = self._generator, self.peaks.best_value
        climb = Climb(self.network, beams, self._budget / 4)
        first_db = self._snr_db if g.random() < _DIRECT_SHARE else g.uniform(*_FIRST_SNR_DB)
        aligning = g.random() < _ALIGNED_SHARE

        def task() -> Climb:
            if self.network.has_directions:
                climb.approach(max(round(self._snr_db - first_db), 0), aligning)
            if climb.estimate_peak(_SCREENING) >= _SCREENING_SHARE * best:  # else a poor hill
                climb.settle(_ROUGH, _EXPLORING_STEPS, _PRUNING_SHARE * best)
            return climb

        return task

    def _polish(self, peak: Peak, tolerance: float, most_work: float) -> Task:
        if not peak.feasible:  # its value was only an estimate, which the polish replaces
            self.peaks.ranked.remove(peak)
        climb = Climb(self.network, self._points.widened(peak.trimmed, 2), most_work, peak.duals)
        return partial(_settled, climb, tolerance, 20_000)

    def _drop_idle_beams(self) -> None:
        """Make a user who is off exactly silent, and a nearly singular signal singular."""
        best = self.peaks.ranked[0]
        climb = Climb(self.network, best.trimmed, self._budget / 4, best.duals)
        climb.settle(_FINE, 2000)
        if climb.feasible and climb.value > best.value * (1 - 1e-8):
            self.peaks.ranked[0] = Peak(climb, self._points)


def _settled(climb: Climb, tolerance: float, steps: int, rival: float = 0.0) -> Climb:
    climb.settle(tolerance, steps, rival)
    return climb
