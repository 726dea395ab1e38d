"""What a channel file's numbers mean: amplitudes or power gains, conjugated or scaled."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from simulator._common.arguments import unknown, whole_number

from .links import Links

_VALUES = ("amplitude", "power", "power-db")
_PHASES = ("zero", "random")


@dataclass(frozen=True)
class Values:
    """The options of `read_channels` that act on every number alike."""

    values: str | None
    phases: str | None
    phase_seed: int
    conjugate: bool
    scale: float

    def __post_init__(self) -> None:
        for option, known in (("values", _VALUES), ("phases", _PHASES)):
            if getattr(self, option) not in (None, *known):
                raise unknown(option, getattr(self, option), known)
        if self.phases and not self._are_gains:
            raise ValueError("phases applies to power gains: give values='power' or 'power-db'")
        if not isinstance(self.conjugate, bool | np.bool_):
            raise ValueError(f"conjugate must be true or false, not {self.conjugate!r:.60}")
        if not isinstance(self.scale, numbers.Real) or not 0 < self.scale < math.inf:
            raise ValueError(f"scale must be a positive number, not {self.scale!r:.60}")
        whole_number(self.phase_seed, "phase_seed", 0, 2**128)

    @property
    def _are_gains(self) -> bool:
        return self.values in ("power", "power-db")

    def caution(self, links: Links) -> str | None:
        """What had to be assumed, if anything."""
        if self._are_gains and self.phases is None:
            return (
                "power gains carry no phase, on which improper designs depend; all phases are "
                "taken as 0. State phases='zero' or phases='random'"
            )
        every = [link for row in links for link in row]
        if self.values is None and all(map(np.isrealobj, every)):
            return (
                "the numbers are real, so they could be power gains; they are taken as "
                "amplitudes. State values='amplitude', 'power' or 'power-db'"
            )
        return None

    def amplitudes(self, links: Links) -> Links:
        return [
            [self._link(link, k, j) for j, link in enumerate(row)] for k, row in enumerate(links)
        ]

    def _link(self, stored: np.ndarray, k: int, j: int) -> np.ndarray:
        link = stored.astype(complex)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._are_gains:
                link = self._from_gains(link, k, j)
            link = (link.conj() if self.conjugate else link) * self.scale
        broken = ~np.isfinite(link).all(axis=(1, 2))
        if broken.any():
            raise ValueError(
                f"draw {broken.argmax()} holds NaN or infinity in the link "
                f"from user {j} to user {k}"
            )
        return link

    def _from_gains(self, gains: np.ndarray, k: int, j: int) -> np.ndarray:
        if gains.imag.any():
            raise ValueError("power gains must be real, but the numbers are complex")
        power = 10 ** (gains.real / 10) if self.values == "power-db" else gains.real
        if (power < 0).any():
            raise ValueError(
                f"the power gain from user {j} to user {k} is {power.min():.4g}; "
                "for decibels give values='power-db'"
            )
        if self.phases != "random":
            return np.sqrt(power).astype(complex)
        turns = np.random.default_rng([k, j, int(self.phase_seed)]).random(power.shape)
        return np.sqrt(power) * np.exp(2j * np.pi * turns)
