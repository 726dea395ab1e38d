"""A problem in the units that the iterations use: real, with unit noise and unit power limits."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from simulator import Impairments, Signal
from simulator._common.arguments import ComplexArray, RealArray

from .._problem.powers import fixed_power, power_limit
from .._problem.problem import Problem
from .criterion import MARGIN, Criterion, criterion_of
from .families import FREE, PROPER, WHITE
from .real_form import mixed, real_beams, real_distortion, real_links
from .rounding import coarse, factor
from .workspace import edges

# For each user a matrix whose rows are its beams, real and imaginary parts interleaved.
Beams = list[RealArray]


class Network:
    """The `users` whose signals are sought; ``users[j]`` sends ``bases[j] @ beam`` on each beam.

    Its `members` are those users, and after them the fixed ones. Beams are what is radiated. Only
    proper ones come before the transmit mixer, which keeps their power.
    """

    def __init__(
        self, problem: Problem, family: int, users: Sequence[int], bases: Sequence[ComplexArray]
    ) -> None:
        channel, hardware = problem.channel, problem.impairments or Impairments()
        self.problem, self.family, self.users, self.bases = problem, family, users, bases
        fixed = {k: signal for k, signal in problem.fixed.items() if signal.power}
        self.members = [*users, *fixed]
        self.bits = 1 / (np.log(2) * channel.uses)  # per channel use, for a rate of 1 here
        self.fixed_power = fixed_power(problem)
        # Without directions there is nothing to align.
        self.has_directions = family != PROPER or any(channel[k, k].size > 1 for k in self.members)
        mixers = (Impairments() if hardware.precompensate else hardware).mixers(channel.users)[0]
        self._mixers = [mixers[k].matrix(1) if hardware.transmit else None for k in self.members]
        all_bases = [*bases, *(np.sqrt(s.power) * np.eye(s.antennas) + 0j for s in fixed.values())]
        self.fixed_beams = [
            real_beams(signal, all_bases[n], self._mixers[n])
            for n, signal in enumerate(fixed.values(), len(users))
        ]
        self._widths = [2 * basis.shape[1] for basis in all_bases]
        self._heights = [2 * channel.receive_antennas[k] for k in self.members]
        # The mixers that lie between the beams and the antennas.
        inside = [
            m if family == PROPER and n < len(users) else None for n, m in enumerate(self._mixers)
        ]
        self.links = real_links(problem, self.members, all_bases, inside)
        self.distortion = real_distortion(problem, self.members, inside)

    @cached_property
    def widths(self) -> list[int]:
        return self._widths[: len(self.users)]

    @cached_property
    def heights(self) -> list[int]:
        return self._heights[: len(self.users)]

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        return edges(self._widths), edges(self._heights)

    @cached_property
    def criterion(self) -> Criterion:
        return criterion_of(self)

    def seeking(self, criterion: Criterion) -> Self:
        """This network with another criterion."""
        _ = self.gains, self.loads, self._silence  # worked out once, for all the copies
        other = copy.copy(self)
        other.criterion = criterion
        return other

    def on_first_draws(self, draws: int) -> Self:
        other = self.seeking(
            self.criterion._replace(coefficients=self.criterion.coefficients[:draws])
        )
        other.links = self.links[:draws]
        return other

    @cached_property
    def powers(self) -> RealArray:
        """From the inputs' powers to those on each antenna of `users`, per channel use."""
        uses, blocks = self.problem.channel.uses, []
        for j, basis in enumerate(self.bases):
            block = np.zeros((len(basis) // uses, self.links.shape[1]))
            by_column = (abs(basis) ** 2).reshape(uses, len(block), -1).mean(axis=0)
            first, last = self.edges[0][j : j + 2]
            block[:, first:last] = by_column.repeat(self.widths[j] // basis.shape[1], axis=1)
            blocks.append(block)
        return np.vstack(blocks)

    @cached_property
    def loads(self) -> RealArray:
        """The limits that the bases do not keep, as ``loads @ powers <= 1``."""
        problem = self.problem
        antennas = np.concatenate([problem.antenna_power[k] for k in self.users])
        pairs = zip(self.powers, antennas, strict=True)
        rows = [row / limit for row, limit in pairs if row.max() > limit * (1 + 1e-12)]
        left = problem.total_power - self.fixed_power
        if sum(power_limit(problem, k) for k in self.users) > left * (1 + 1e-12):
            rows.append(self.powers.sum(axis=0) / left)
        return coarse(np.reshape(rows, (-1, self.links.shape[1])) * (1 + MARGIN))

    @cached_property
    def most_rows(self) -> list[int]:
        """For each user, the rows of variables that any of its useful signals can be made of."""
        if self.family == WHITE:
            return self.widths
        step = 2 if self.family == PROPER else 1
        if len(self.links) > 1:  # a direction that the estimate does not hear may still arrive
            return [width // step for width in self.widths]
        return [min(pair) // step for pair in zip(self.widths, self.heights, strict=True)]

    @cached_property
    def gains(self) -> RealArray:
        """``gains[k, j]``: the SNR at member ``k``'s receiver of an average beam of user ``j``."""
        inputs, outputs = (edge[:-1].astype(int) for edge in self.edges)
        squares = (self.links**2).mean(axis=0)
        summed = np.add.reduceat(np.add.reduceat(squares, inputs), outputs, axis=1)
        return summed[: len(self.users)].T / self.widths

    def link(self, k: int, j: int) -> RealArray:
        """The block that takes user `j`'s beams to receiver `k`, from the right."""
        inputs, outputs = self.edges
        return self.links[0, inputs[j] : inputs[j + 1], outputs[k] : outputs[k + 1]]

    def signals(self, beams: Beams) -> list[Signal]:
        """The signals of all the problem's users."""
        signals = list(self._silence)
        for user, basis, rows, mixer in zip(
            self.users, self.bases, beams, self._mixers, strict=False
        ):
            if mixer is not None and self.family != PROPER:
                rows = mixed(rows, np.linalg.inv(mixer).astype(float))
            b = basis @ np.ascontiguousarray(rows).view(complex).T
            signals[user] = Signal(b @ b.conj().T, None if self.family == PROPER else b @ b.T)
        return signals

    def beams(self, signals: Sequence[Signal]) -> Beams:
        """The inverse of `signals`."""
        return [
            real_beams(signals[user], basis, mixer, self.family == PROPER)
            for user, basis, mixer in zip(self.users, self.bases, self._mixers, strict=False)
        ]

    @cached_property
    def _silence(self) -> list[Signal]:
        """The fixed users' signals, and none for the others."""
        fixed, antennas = self.problem.fixed, self.problem.channel.transmit_antennas
        return [fixed.get(k) or Signal(np.zeros((m, m))) for k, m in enumerate(antennas)]


class PowerNetwork(Network):
    """Proper single-antenna users on perfect hardware: each is one amplitude, at half its rate."""

    def __init__(self, problem: Problem, users: Sequence[int]) -> None:
        super().__init__(problem, FREE, users, _limit_bases(problem, users))
        self.has_directions = False
        self._widths = self._heights = [1] * len(users)
        self.links = np.hypot(self.links[:, ::2, ::2], self.links[:, ::2, 1::2]) / np.sqrt(2)
        self.bits *= 2
        self._limits = [power_limit(problem, user) for user in users]

    def signals(self, beams: Beams) -> list[Signal]:
        signals = list(self._silence)
        for user, rows, limit in zip(self.users, beams, self._limits, strict=True):
            signals[user] = Signal((rows**2).sum() * limit)
        return signals

    def beams(self, signals: Sequence[Signal]) -> Beams:
        shares = [signals[k].power / p for k, p in zip(self.users, self._limits, strict=True)]
        return [coarse(np.full((int(share > 0), 1), np.sqrt(share))) for share in shares]


def proper_network(problem: Problem, users: Sequence[int]) -> Network:
    scalar = all(problem.channel[k, k].size == 1 for k in users)
    if scalar and not problem.fixed and not problem.impairments:
        return PowerNetwork(problem, users)
    return Network(problem, PROPER, users, _limit_bases(problem, users))


def improper_network(problem: Problem, users: Sequence[int]) -> Network:
    return Network(problem, FREE, users, _limit_bases(problem, users))


def separate_network(problem: Problem, users: Sequence[int], kept: Sequence[Signal]) -> Network:
    """The network in which every user has the covariance of its signal in `kept`."""
    return Network(problem, WHITE, users, [factor(kept[j].covariance) for j in users])


def _limit_bases(problem: Problem, users: Sequence[int]) -> list[ComplexArray]:
    """The bases under which beams of unit power reach the users' limits."""
    uses, bases = problem.channel.uses, []
    for user in users:
        allowed = np.tile(problem.antenna_power[user] > 0, uses)
        amplitude = np.sqrt(power_limit(problem, user) * uses)
        bases.append(amplitude * np.eye(len(allowed), dtype=complex)[:, allowed])
    return bases
