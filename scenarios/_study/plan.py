"""A scenario, checked against its channels and methods and laid out as numbered points."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator import Channel

from .._schema.channel_tables import Draws
from .._schema.grid import MAX_ROWS, Grid
from .._schema.problem import coefficients, is_file
from .._schema.scenario import Scenario
from .._store.manifest import Manifest, file_sha256
from .dry_run import require_posed, require_used
from .functions import Portable
from .source import source_digest
from .variant import Variant

if TYPE_CHECKING:
    from .design_files import FileMethod

MAX_CHANNEL_ENTRIES = 10**10
MAX_TOTAL_SYMBOLS = 10**14
LEAST_FALSE_ALARM = 1e-12


class Point(NamedTuple):
    """One design and its simulation."""

    number: int
    draw: int
    variant: int
    snr_db: float | None  # None if the scenario gives the power limits themselves
    objective: int
    coefficients: tuple[float, ...]
    method: str
    modulation: str  # this and the receiver are empty without error rates
    receiver: str
    recipe: str
    given: Callable[..., Any] | None  # returns the design, if the method is a file


class Plan:
    """Everything that can be refused is refused here, before any work starts."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._grid = scenario, Grid(scenario)
        self.functions = {name: Portable(name, f) for name, f in scenario.functions.items()}
        self.channels = self._opened_channels()
        self._shape = (len(self.channels[0]), *self._grid.shape)
        self.points = math.prod(self._shape)
        self.points_a_round = math.prod(self._shape[4:])  # after which the methods repeat
        self.variants: list[Variant] = []
        for index, keys in enumerate(self._grid.variants):
            with self._grid.naming(index):
                variant = Variant(keys, self.channels[index], self.functions)
                channel = self.channels[index][0]
                self._check_size(keys, variant.extended(channel))
                require_posed(keys, variant, channel)
            self.variants.append(variant)
        require_used(self._grid)
        sources = {name: source_digest(f) for name, f in scenario.functions.items()}
        self._files = {
            name: self._file(name) for name in scenario.methods if is_file(scenario, name)
        }
        sources |= {name: file_sha256(method.keys.file) for name, method in self._files.items()}
        users = max(variant.users for variant in self.variants)
        self.manifest = Manifest.new(scenario, self.points, users, sources)
        self._coefficients = functools.lru_cache(maxsize=1024)(self._coefficients_at)

    @property
    def false_alarm(self) -> float:
        """Each point's share of the study's chance of a false alarm."""
        return self.scenario.false_alarm / self.points

    def point(self, number: int) -> Point:
        place = map(int, np.unravel_index(number, self._shape))
        draw, variant, snr, objective, method, detection = place
        methods = self.scenario.methods
        file = self._files.get(methods[method])
        return Point(
            number,
            draw,
            variant,
            self._grid.snrs[snr],
            objective,
            self._coefficients(variant, objective, methods[method]),
            methods[method],
            *self._grid.detections[detection],
            self.manifest.recipes[variant * len(methods) + method],
            file.at(draw, variant, snr, objective) if file else None,
        )

    def channel_of(self, number: int) -> Channel:
        return self.channels[self._grid.variant_of(number)][number // self._grid.points_a_draw]

    def _file(self, method: str) -> "FileMethod":
        from .design_files import FileMethod  # most studies need no reader of files

        return FileMethod(method, self._grid, self.channels)

    def _coefficients_at(self, variant: int, objective: int, method: str) -> tuple[float, ...]:
        keys, row = self._grid.variants[variant], self._grid.objectives[objective]
        return coefficients(keys, method, row, self.variants[variant].users)

    def _opened_channels(self) -> list[Draws]:
        """Each variant's; a file is read again only for other keys."""
        opened: dict[tuple[str, int], Draws] = {}
        channels = []
        for index, keys in enumerate(self._grid.variants):
            source = (keys.channel.model_dump_json(), keys.seed)
            with self._grid.naming(index):
                if source not in opened:
                    opened[source] = keys.channel.open(keys.seed)
                channels.append(opened[source])
                if len(channels[-1]) != len(channels[0]):
                    raise ValueError(f"{len(channels[-1]):,} draws, not {len(channels[0]):,}")
        return channels

    def _check_size(self, scenario: Scenario, channel: Channel) -> None:
        draws, variants, snrs, objectives, methods, detections = self._shape
        if (rows := self.points * channel.users) > MAX_ROWS:
            factors = f"{draws:,} draws x " + f"{variants:,} swept values x " * (variants > 1)
            factors += f"{snrs:,} SNRs x {objectives:,} objectives x {methods:,} methods"
            factors += f" x {detections} modulations and receivers" * (detections > 1)
            raise ValueError(
                f"{factors} x {channel.users} users make {rows:,} rows; "
                f"the limit for one study is {MAX_ROWS:,}"
            )
        entries = draws * variants * sum(channel.receive_antennas) * sum(channel.transmit_antennas)
        if entries > MAX_CHANNEL_ENTRIES:
            raise ValueError(
                f"{draws * variants:,} draws of this size have {entries:.3g} channel "
                f"coefficients; the limit for one study is {MAX_CHANNEL_ENTRIES:.0e}"
            )
        # A single-antenna rate estimate has a variance of at most 2 / symbols, in nats.
        each = 16 / scenario.precision**2 if scenario.precision else scenario.symbols or 0
        if coding := scenario.coding:
            each += coding.blocks * (coding.n or coding.length or 4000)
        if each * self.points > MAX_TOTAL_SYMBOLS:
            raise ValueError(
                f"{self.points:,} points of {each:.3g} symbols would run for weeks; "
                f"the limit for one study is {MAX_TOTAL_SYMBOLS:.0e} symbols"
            )
        if each and self.false_alarm < LEAST_FALSE_ALARM:
            raise ValueError(
                f"false_alarm must be at least {LEAST_FALSE_ALARM * self.points:.3g} "
                f"for {self.points:,} points"
            )
