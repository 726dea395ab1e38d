"""A file of designs as a method: which of its entries belongs to which point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from simulator import Precoder, Signal
from solvers import Problem

from .._channel_files.axes import Layout
from .._channel_files.designs import read_designs
from .._formats.arrays import naming
from .._schema.channel_tables import Draws
from .._schema.design_file import DesignFile
from .._schema.grid import Grid
from .._schema.problem import own_options, power_limits, problem_keys
from .._schema.sweep import column_names
from .._schema.values import explain, fold_keys
from .._store.encoding import COLUMNS
from .design_channels import draw_entries

_ROUNDING = 1e-4  # of a power limit; `solve` scales so small an excess away


@dataclass(frozen=True)
class GivenDesign:
    """One point's matrices, as a function for `solve`."""

    label: str
    holds: str
    users: tuple[np.ndarray, ...]  # each (1 or 2, antennas, columns)

    def __call__(self, problem: Problem) -> list[Any]:
        if self.is_absent:  # silence misses the rate floors, so the point counts as infeasible
            antennas = enumerate(problem.channel.transmit_antennas)
            return [problem.fixed.get(k, Signal(np.zeros((m, m)))) for k, m in antennas]
        return self.signals()

    @property
    def __name__(self) -> str:
        return self.label

    @property
    def is_absent(self) -> bool:
        return all(np.isnan(matrices[0]).all() for matrices in self.users)

    def signals(self) -> list[Signal]:
        if self.holds == "precoders":
            return [Precoder(*matrices).signal for matrices in self.users]
        return [Signal(*matrices) for matrices in self.users]


class FileMethod:
    """All of it is checked against the study before any work starts."""

    def __init__(self, label: str, grid: Grid, channels: Sequence[Draws]) -> None:
        scenario, self._grid, self._channels = grid.scenario, grid, channels
        self._label = label
        try:
            self.keys = keys = DesignFile.model_validate(own_options(scenario, label))
        except ValidationError as error:
            raise ValueError(f"options.{label}: {explain(error)}") from None
        swept = dict(
            zip(column_names(scenario.sweep, COLUMNS), scenario.sweep.values(), strict=True)
        )
        self._swept = tuple(map(len, swept.values()))
        outer = ("draw", "snr", "objective", *swept)
        layout = Layout({"tx": channels[0][0].users}, fold_keys(keys.select or {}))
        stored = read_designs(keys.file, keys.variable or [None], keys.axes, layout, outer)
        self._users = [user.conj() if keys.conjugate else user for user in stored.users]
        with naming(keys.file):
            self._require_sizes(outer)
            self._snrs = self._snr_entries(stored.snr_db)
            draws, _, _, *axes = self._users[0].shape[:-3]
            evidence = (stored.channel_ids, tuple(axes) == self._swept)
            self._draws = draw_entries(keys.file, draws, *evidence, scenario.channel, channels)
            self._require_feasible(label)

    def at(self, draw: int, variant: int, snr: int, objective: int) -> GivenDesign:
        """An axis that the file lacks is one that the designs do not depend on."""
        others = (objective, *np.unravel_index(variant, self._swept or 1)[: len(self._swept)])
        place = (self._draws[variant, draw], self._snrs[snr], *others)
        index: Any = tuple(
            i if n > 1 else 0 for i, n in zip(place, self._users[0].shape, strict=False)
        )
        return GivenDesign(self._label, self.keys.holds, tuple(user[index] for user in self._users))

    def _require_sizes(self, outer: Sequence[str]) -> None:
        shapes = {user.shape[: len(outer)] for user in self._users}
        if len(shapes) > 1:
            raise ValueError("the users differ in their numbers of draws or SNRs")
        wanted = (len(self._grid.objectives), *self._swept)
        for name, length, needed in zip(outer[2:], shapes.pop()[2:], wanted, strict=True):
            if length not in (1, needed):
                raise ValueError(f"its axis {name} has {length} entries, but the study {needed}")
        for scenario, draws in zip(self._grid.variants, self._channels, strict=True):
            antennas = [count * scenario.uses for count in draws[0].transmit_antennas]
            if (found := [user.shape[-2] for user in self._users]) != antennas:
                raise ValueError(
                    f"read with these axes, its users have {found} transmit antennas, but those of "
                    f"the study {antennas}"
                )
        for pair, rows, columns in (user.shape[-3:] for user in self._users):
            if pair > 2:
                raise ValueError(f"a design is one matrix or a pair, not {pair}")
            if self.keys.holds == "covariances" and rows != columns:
                raise ValueError(f"a covariance is square, not {rows} x {columns}")

    def _snr_entries(self, stated: np.ndarray | None) -> list[int]:
        snrs, length = self._grid.snrs, self._users[0].shape[1]
        if stated is None or snrs[0] is None:
            if length != len(snrs):
                raise ValueError(f"it has designs for {length} SNRs, but the study {len(snrs)}")
            return list(range(length))
        if len(stated) != length:
            raise ValueError(f"its snr_db has {len(stated)} entries, but its axis snr {length}")
        distances = np.abs(np.subtract.outer(np.array(snrs), stated))
        if (missing := distances.min(axis=1) > 1e-4).any():
            raise ValueError(f"it has no designs for {snrs[missing.argmax()]:g} dB")
        return distances.argmin(axis=1).tolist()

    def _require_feasible(self, label: str) -> None:
        grid = self._grid
        for variant, draw in np.ndindex(self._draws.shape):
            scenario, channel = grid.variants[variant], self._channels[variant][draw]
            for snr, objective in np.ndindex(grid.shape[1:3]):
                design = self.at(draw, variant, snr, objective)
                if design.is_absent and "min_rates" in problem_keys(scenario, label):
                    continue
                try:
                    limits = power_limits(scenario, channel, grid.snrs[snr])
                    _require_within(design.signals(), limits, scenario.uses * channel.uses)
                except ValueError as error:
                    place = f" at {grid.snrs[snr]:g} dB" if scenario.snr_db else ""
                    raise ValueError(f"in draw {draw}{place}, {error}") from None


def _require_within(signals: list[Signal], limits: np.ndarray, uses: int) -> None:
    for user, (signal, limit) in enumerate(zip(signals, limits, strict=True)):
        if (power := signal.power / uses) > limit * (1 + _ROUNDING):
            raise ValueError(
                f"user {user} has the power {power:.6g}, above its limit of {limit:.6g}"
            )
