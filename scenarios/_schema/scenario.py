"""The description of a study."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    ValidationError,
    field_validator,
    model_validator,
)

from simulator._inputs import unknown

from .channel_tables import CHANNEL_KEYS, channel_table
from .options import option_tables
from .values import Listed, Real, Reals, Table, as_list, explain, fold_keys, is_list, whole

MAX_SWEEP = 100_000
MAX_SYMBOLS = 10**12
_ALTERNATIVES = (("profile", "weights", "region"), ("symbols", "precision"))


class _Range(Table):
    start: Real
    stop: Real
    step: Annotated[Real, Field(gt=0)]


def _snr_values(value: Any) -> list[Any]:
    if not isinstance(value, Mapping):
        if isinstance(value, range) and value[MAX_SWEEP:]:
            raise ValueError(f"has more values than the limit of {MAX_SWEEP:,}")
        return as_list(value)
    span = _Range.model_validate(value)
    steps = (span.stop - span.start) / span.step
    if not 0 <= steps < MAX_SWEEP:
        raise ValueError(f"the range must run upward, in fewer than {MAX_SWEEP:,} steps")
    return [round(span.start + i * span.step, 10) for i in range(math.floor(steps + 1e-9) + 1)]


def _rows(value: Any) -> list[Any]:
    rows = as_list(value)
    return rows if rows and is_list(rows[0]) else [rows]


Decibels = Annotated[Real, Field(ge=-300, le=300)]
Objectives = Annotated[tuple[Reals, ...], BeforeValidator(_rows)]


class Scenario(Table):
    """A study: every method designs for every draw, SNR and objective, and each is simulated.

    The keywords are those of a scenario file (``docs/scenarios.md``). `channel` is a dict of the
    ``[channel]`` keys, a `Channel`, or a sequence of them.

    >>> scenario = Scenario(
    ...     snr_db={"start": 0, "stop": 20, "step": 10},
    ...     methods=["proper", "separate"],
    ...     channel={"model": "rayleigh", "users": 2, "draws": 500},
    ... )
    >>> scenario.snr_db, scenario.replace(draws=20).channel.draws
    ((0.0, 10.0, 20.0), 20)
    """

    # Stored studies are read with these defaults, so a default must never change its meaning.
    name: Annotated[str, Field(max_length=200)] = "study"
    description: str = ""
    seed: Annotated[int, whole(0, 2**64)] = 0
    snr_db: Annotated[tuple[Decibels, ...], BeforeValidator(_snr_values)] | None = None
    power: Reals | None = None
    methods: Annotated[tuple[str, ...], Listed] = ("proper", "auto")
    options: Annotated[dict[str, dict[str, Any]], BeforeValidator(option_tables)] = Field({})
    profile: Objectives | None = None
    weights: Objectives | None = None
    region: Annotated[int, whole(2, MAX_SWEEP)] | None = None
    uses: Annotated[int, whole(1, 256)] = 1
    symbols: Annotated[int, whole(0, MAX_SYMBOLS)] | None = None
    precision: Annotated[Real, Field(ge=1e-5)] | None = None
    false_alarm: Annotated[Real, Field(gt=0, lt=1)] = 1e-3
    channel: Annotated[SerializeAsAny[Any], PlainValidator(channel_table)]

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**_with_default_symbols(keys))
        except ValidationError as error:
            raise ValueError(explain(error)) from None

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with these keys changed; they may be the channel's, such as ``draws``.

        A key displaces its alternatives: ``precision`` removes ``symbols``, ``weights`` a profile.
        """
        kept = dict(self)
        for group in _ALTERNATIVES:
            if any(key in keys for key in group):
                kept |= dict.fromkeys(group)
        channel_keys = {key: keys.pop(key) for key in list(keys) if key in CHANNEL_KEYS}
        kept |= keys
        if channel_keys:
            kept["channel"] = dict(channel_table(kept["channel"])) | channel_keys
        return Scenario(**kept)

    @classmethod
    def _unknown_key(cls, key: str) -> ValueError:
        if key in CHANNEL_KEYS:
            return ValueError(f"the key {key!r} belongs below [channel]")
        return super()._unknown_key(key)

    @field_validator("channel", mode="before")
    @classmethod
    def _nothing_misplaced(cls, channel: Any) -> Any:
        for key in fold_keys(channel) if isinstance(channel, Mapping) else ():
            if key in cls.model_fields:
                raise ValueError(f"the key {key!r} belongs at the top, above the first [table]")
        return channel

    @field_validator("methods")
    @classmethod
    def _folded(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(method.strip().lower() for method in methods)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for group in _ALTERNATIVES:
            self._refuse_together(*group)
        if self.snr_db is None and self.power is None:
            raise ValueError("give snr_db, such as snr_db = [0, 10, 20], or the power limits")
        if self.snr_db is not None and self.power is not None and len(self.power) == 1:
            raise ValueError("beside snr_db, power gives the users' ratios: one entry for each")
        for key in ("snr_db", "methods", "profile", "weights"):
            _require_distinct(key, getattr(self, key))
        for name in self.options:
            if name not in self.methods:
                raise ValueError(f"options: {unknown('entry of methods', name, self.methods)}")
        return self


def _with_default_symbols(keys: dict[str, Any]) -> dict[str, Any]:
    keys = fold_keys(keys)
    if keys.get("symbols") is None and keys.get("precision") is None:
        keys["symbols"] = 100_000
    return keys


def _require_distinct(key: str, values: tuple[Any, ...] | None) -> None:
    if values is not None and not 1 <= len(values) <= MAX_SWEEP:
        raise ValueError(f"{key} has {len(values):,} entries; it takes 1 to {MAX_SWEEP:,}")
    seen = set()
    for value in values or ():
        if value in seen:
            raise ValueError(f"{key} holds {value!r} twice")
        seen.add(value)
