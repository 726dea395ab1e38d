"""A problem in the units that the iterations use: real, with unit noise and unit power limits."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simulator import Signal
from simulator._common.arguments import ComplexArray, RealArray

from .._problem.problem import Problem
from .families import FREE, PROPER, WHITE
from .reception import edges
from .rounding import coarse, factor, on_grid

# For each user a matrix whose rows are its beams, real and imaginary parts interleaved.
Beams = list[RealArray]


class Network:
    """The `users` that transmit; user ``users[j]`` sends ``bases[j] @ beam`` on each beam."""

    has_directions = True  # without them there is nothing to align

    def __init__(
        self, problem: Problem, family: int, users: Sequence[int], bases: Sequence[ComplexArray]
    ) -> None:
        channel = problem.channel
        self.problem, self.family, self.users, self.bases = problem, family, users, bases
        self.profile = problem.objective == "profile"
        coefficients = problem.coefficients[list(users)]
        self.coefficients = coarse(coefficients / coefficients.max())
        largest = float(coefficients.max())
        self.unit = (1 / largest if self.profile else largest) / (np.log(2) * channel.uses)
        self.widths = [2 * basis.shape[1] for basis in bases]
        self.heights = [2 * channel.receive_antennas[k] for k in users]
        heard = [[channel[k, j] * np.sqrt(2 / channel.noise[k]) for k in users] for j in users]
        links = np.vstack([(np.vstack(row) @ b).T for row, b in zip(heard, bases, strict=True)])
        self.links = coarse(_with_quadratures(links))

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        return edges(self.widths), edges(self.heights)

    @cached_property
    def most_rows(self) -> list[int]:
        """For each user, the rows of variables that any of its useful signals can be made of."""
        if self.family == WHITE:
            return self.widths
        step = 2 if self.family == PROPER else 1
        return [min(pair) // step for pair in zip(self.widths, self.heights, strict=True)]

    @cached_property
    def gains(self) -> RealArray:
        """``gains[k, j]``: the SNR at receiver ``k`` of an average beam of user ``j``."""
        inputs, outputs = (edge[:-1].astype(int) for edge in self.edges)
        summed = np.add.reduceat(np.add.reduceat(self.links**2, inputs), outputs, axis=1)
        return summed.T / self.widths

    def link(self, k: int, j: int) -> RealArray:
        """The block that takes user `j`'s beams to receiver `k`, from the right."""
        inputs, outputs = self.edges
        return self.links[inputs[j] : inputs[j + 1], outputs[k] : outputs[k + 1]]

    def value(self, rates: RealArray) -> float:
        """The problem's objective, for these users' rates in the iterations' units."""
        if not self.profile:
            return self.unit * float((self.coefficients * rates).sum())
        served = self.coefficients > 0
        return self.unit * float((rates[served] / self.coefficients[served]).min())

    def signals(self, beams: Beams) -> list[Signal]:
        """The signals of all the problem's users."""
        signals = self._silence()
        for user, basis, rows in zip(self.users, self.bases, beams, strict=True):
            b = basis @ np.ascontiguousarray(rows).view(complex).T
            signals[user] = Signal(b @ b.conj().T, None if self.family == PROPER else b @ b.T)
        return signals

    def beams(self, signals: Sequence[Signal]) -> Beams:
        """The inverse of `signals`."""
        beams = []
        for user, basis in zip(self.users, self.bases, strict=True):
            if self.family == PROPER:
                sent = factor(signals[user].covariance)
            else:
                real, imaginary = np.split(factor(signals[user].real_composite), 2)
                sent = real + 1j * imaginary
            rows = (np.linalg.pinv(basis) @ sent).T
            beams.append(on_grid(np.ascontiguousarray(rows).view(float)))
        return beams

    def _silence(self) -> list[Signal]:
        return [Signal(np.zeros((m, m))) for m in self.problem.channel.transmit_antennas]


class PowerNetwork(Network):
    """Proper single-antenna users: each is one real amplitude, with half its rate."""

    has_directions = False

    def __init__(self, problem: Problem, users: Sequence[int]) -> None:
        super().__init__(problem, FREE, users, _limit_bases(problem, users))
        self.widths = self.heights = [1] * len(users)
        self.links = np.hypot(self.links[::2, ::2], self.links[::2, 1::2]) / np.sqrt(2)
        self.unit *= 2

    def signals(self, beams: Beams) -> list[Signal]:
        signals = self._silence()
        for user, rows in zip(self.users, beams, strict=True):
            signals[user] = Signal((rows**2).sum() * self.problem.power[user])
        return signals

    def beams(self, signals: Sequence[Signal]) -> Beams:
        shares = [signals[k].power / self.problem.power[k] for k in self.users]
        return [coarse(np.full((int(share > 0), 1), np.sqrt(share))) for share in shares]


def proper_network(problem: Problem, users: Sequence[int]) -> Network:
    return Network(problem, PROPER, users, _limit_bases(problem, users))


def improper_network(problem: Problem, users: Sequence[int]) -> Network:
    return Network(problem, FREE, users, _limit_bases(problem, users))


def separate_network(problem: Problem, users: Sequence[int], kept: Sequence[Signal]) -> Network:
    """The network in which every user has the covariance of its signal in `kept`."""
    return Network(problem, WHITE, users, [factor(kept[j].covariance) for j in users])


def _limit_bases(problem: Problem, users: Sequence[int]) -> list[ComplexArray]:
    """The bases under which beams of unit power reach the users' limits."""
    channel = problem.channel
    amplitudes = np.sqrt(problem.power * channel.uses)
    return [amplitudes[j] * np.eye(channel.transmit_antennas[j], dtype=complex) for j in users]


def _with_quadratures(rows: ComplexArray) -> RealArray:
    """The rows ``b`` and ``ib`` in turn, with real and imaginary parts interleaved."""
    paired = np.stack([rows, 1j * rows], axis=1).reshape(2 * len(rows), -1)
    return np.ascontiguousarray(paired).view(float)
