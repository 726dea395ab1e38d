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
    ValidationInfo,
    field_validator,
    model_validator,
)

from simulator._common.arguments import unknown
from simulator._common.choices import MODULATIONS, levels_of, receiver_name

from .channel_tables import CHANNEL_KEYS, channel_table
from .impairments import ImpairmentsTable, impairment_keys
from .options import option_tables
from .values import Listed, Real, Reals, Table, as_list, explain, fold_keys, is_list, whole

MAX_SWEEP = 100_000
MAX_SYMBOLS = 10**12
_ALTERNATIVES = (("profile", "weights", "region"), ("symbols", "precision"))
_TABLE_OF = dict.fromkeys(CHANNEL_KEYS, "channel") | dict.fromkeys(
    ImpairmentsTable.model_fields, "impairments"
)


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


def _modulation(name: Any) -> str:
    """Its one spelling in results, whether it was given as "16-QAM" or as "qam16"."""
    return next(known for known in MODULATIONS if levels_of(known) == levels_of(name))


Modulation = Annotated[str, BeforeValidator(_modulation)]
Receiver = Annotated[str, BeforeValidator(receiver_name)]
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
    modulations: Annotated[tuple[Modulation, ...], Listed] | None = None
    receivers: Annotated[tuple[Receiver, ...], Listed] = ("widely-linear",)
    errors: Annotated[int, whole(1, MAX_SYMBOLS)] | None = None
    impairments: Annotated[ImpairmentsTable, BeforeValidator(impairment_keys)] = ImpairmentsTable()
    channel: Annotated[SerializeAsAny[Any], PlainValidator(channel_table)]

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**_with_default_symbols(keys))
        except ValidationError as error:
            raise ValueError(explain(error)) from None

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with these keys changed; they may be a table's, such as ``draws``.

        A key displaces its alternatives: ``precision`` removes ``symbols``, ``weights`` a profile.
        """
        kept = dict(self)
        for group in _ALTERNATIVES:
            if any(key in keys for key in group):
                kept |= dict.fromkeys(group)
        if "methods" in keys:
            methods = [str(method).strip().lower() for method in as_list(keys["methods"])]
            kept["options"] = {name: self.options[name] for name in self.options if name in methods}
        outer = Scenario(**kept | {key: keys[key] for key in keys if key not in _TABLE_OF})
        tables: dict[str, dict[str, Any]] = {}
        for key in keys.keys() & _TABLE_OF:
            tables.setdefault(_TABLE_OF[key], dict(getattr(outer, _TABLE_OF[key])))[key] = keys[key]
        return Scenario(**dict(outer) | tables) if tables else outer

    @classmethod
    def _unknown_key(cls, key: str) -> ValueError:
        if key in _TABLE_OF:
            return ValueError(f"the key {key!r} belongs below [{_TABLE_OF[key]}]")
        return super()._unknown_key(key)

    @field_validator("channel", "impairments", mode="before")
    @classmethod
    def _nothing_misplaced(cls, table: Any, field: ValidationInfo) -> Any:
        for key in fold_keys(table) if isinstance(table, Mapping) else ():
            if key in cls.model_fields:
                raise ValueError(f"the key {key!r} belongs at the top, above the first [table]")
            if _TABLE_OF.get(key, field.field_name) != field.field_name:
                raise cls._unknown_key(key)
        return table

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
        for key in ("snr_db", "methods", "profile", "weights", "modulations", "receivers"):
            _require_distinct(key, getattr(self, key))
        if self.modulations is None and (self.errors or self.receivers != ("widely-linear",)):
            raise ValueError('receivers and errors need modulations, such as modulations = "qpsk"')
        if self.modulations and self.symbols == 0:
            raise ValueError("error rates need symbols: remove modulations or symbols = 0")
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
