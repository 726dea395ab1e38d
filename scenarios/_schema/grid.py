"""A study's points: the axes along which they lie, and their numbers."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .problem import objective_rows
from .scenario import Scenario
from .sweep import as_text, column_values


class Grid:
    """Points are numbered by draw, variant, SNR, objective, method and detection, the last fastest.

    A variant is the scenario with one value for each swept key. Draws come first, so that an
    unfinished study is a smaller whole one. Methods vary fast, so that neighbouring points mix
    cheap and costly ones.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        sweep = scenario.sweep
        self._settings = [
            dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())
        ]
        self.variants = []
        for index, setting in enumerate(self._settings):
            with self.naming(index):
                self.variants.append(scenario.variant(setting))
        self.swept: dict[str, list[Any]] = {
            address: column_values([variant.value_of(address) for variant in self.variants])
            for address in sweep
        }
        for address, values in self.swept.items():
            if len(set(values)) < len(sweep[address]):
                raise ValueError(f"sweep.{address} holds a value twice")
        self.snrs = scenario.snr_db or (None,)
        self.objectives = objective_rows(scenario)
        self.detections = self.variants[0].detections
        if any(variant.detections != self.detections for variant in self.variants):
            raise ValueError("sweep: error rates must be measured at every value or at none")
        axes = (self.variants, self.snrs, self.objectives, scenario.methods, self.detections)
        self.shape = tuple(map(len, axes))  # of one draw
        self.points_a_draw = math.prod(self.shape)

    def variant_of(self, point: Any) -> Any:
        """The index of a point's variant, or of each in an array."""
        return point // math.prod(self.shape[1:]) % self.shape[0]

    @contextmanager
    def naming(self, variant: int) -> Iterator[None]:
        """Say at which swept values a scenario is refused."""
        try:
            yield
        except ValueError as error:
            if not (setting := self._settings[variant]):
                raise
            place = ", ".join(f"{key} = {as_text(value)}" for key, value in setting.items())
            raise ValueError(f"sweep, at {place}: {error}") from None
