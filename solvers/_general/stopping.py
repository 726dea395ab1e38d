"""When a search has had enough starts. It goes by counts of operations, never by a clock."""

from .families import FREE
from .network import Network

EXPLORING_DRAWS = 16
_GAIN, _RETURN = 1e-3, 3e-4  # relative to the best value: a rise that counts, and the same again
# Tuned on 3 and 4 users with 1 and 2 antennas, from 0 to 30 dB.
# A search over proper signals or powers has a smaller budget, and spends more of it.
_RETURNS_FOR_EACH_ANTENNA = {True: 4, False: 6}
_PATIENCE = {True: 0.15, False: 0.35}


def size(network: Network) -> float:
    """The antennas of all transmitters, or of all receivers, in the mean."""
    return sum(sum(network.problem.channel[k, k].shape) for k in network.members) / 2


def budget(network: Network) -> float:
    """The most work for exploring at the default effort, in `Climb`'s units."""
    draws = len(network.links)  # exploring on a few gets twice the work; polishing on all, enough
    scale = 1 if draws == 1 else 2 if draws <= EXPLORING_DRAWS else draws
    return min(5e7 * scale * (size(network) / 3) ** 2.2, 1.2e10) * (
        1 if _is_improper(network) else 0.3
    )


def _is_improper(network: Network) -> bool:
    return network.family == FREE and network.has_directions


class Stopping:
    """Ends a search once further starts have stopped paying.

    Since the best value last rose, either many climbs have found that value again, or the search
    has spent both a share of its budget and as much work as it had spent before.
    """

    def __init__(self, network: Network, effort: float, best: float) -> None:
        self._budget, self._best = effort * budget(network), best
        improper = _is_improper(network)
        self._returns_needed = effort * _RETURNS_FOR_EACH_ANTENNA[improper] * max(size(network), 3)
        self._patience = _PATIENCE[improper] * self._budget
        self._work = self._work_at_last_gain = 0.0
        self._returns = 0

    def after(self, value: float, work: float) -> bool:
        """Whether to stop after a climb that took `work` and reached `value`."""
        self._work += work
        if value > self._best * (1 + _GAIN):
            self._work_at_last_gain, self._returns = self._work, 0
        elif value > self._best * (1 - _RETURN):
            self._returns += 1
        self._best = max(self._best, value)
        patience = max(self._patience, self._work_at_last_gain)
        last = min(self._work_at_last_gain + patience, self._budget)
        return self._work > last or self._returns >= self._returns_needed
