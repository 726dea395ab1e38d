"""The ``[impairments]`` table: the hardware, and the error in the designer's channel estimate."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from simulator import Impairments, IQImbalance

from .values import Listed, Real, Table, for_each_user

Gains = Annotated[tuple[Annotated[Real, Field(ge=-40, le=40)], ...], Listed]
Phases = Annotated[tuple[Annotated[Real, Field(ge=-89, le=89)], ...], Listed]
Ratio = Annotated[Real, Field(ge=0, le=1)]


class ImpairmentsTable(Table):
    transmit_gain_db: Gains = (0.0,)
    transmit_phase_deg: Phases = (0.0,)
    receive_gain_db: Gains = (0.0,)
    receive_phase_deg: Phases = (0.0,)
    precompensate: StrictBool = False
    estimate_error: Annotated[Real, Field(ge=0, le=1e6)] = 0.0
    transmit_evm: Annotated[tuple[Ratio, ...], Listed] = (0.0,)
    receive_evm: Annotated[tuple[Ratio, ...], Listed] = (0.0,)
    estimate_variance: Ratio = 0.0

    @model_validator(mode="after")
    def _one_estimate(self) -> Self:
        if self.estimate_error and self.estimate_variance:
            raise ValueError("give either estimate_error or estimate_variance, not both")
        return self

    @property
    def depends_on_phase(self) -> bool:
        """Whether a mixer tells apart signals that differ only in a common phase."""
        transmit = any(self.transmit_gain_db + self.transmit_phase_deg) and not self.precompensate
        return transmit or any(self.receive_gain_db + self.receive_phase_deg)

    def hardware(self, users: int) -> Impairments | None:
        """The radios as `simulate` takes them, or None if they are all perfect."""
        transmit, receive = self._mixers("transmit", users), self._mixers("receive", users)
        evms: dict[str, Any] = {
            key: values if len(set(values)) > 1 else values[0]
            for key in ("transmit_evm", "receive_evm")
            if any(values := for_each_user(getattr(self, key), users, key))
        }
        if not (transmit or receive or evms):
            return None
        return Impairments(transmit, receive, self.precompensate, **evms)

    def _mixers(self, side: str, users: int) -> list[IQImbalance] | None:
        keys = (f"{side}_gain_db", f"{side}_phase_deg")
        gains, phases = (for_each_user(getattr(self, key), users, key) for key in keys)
        return list(map(IQImbalance, gains, phases)) if any(gains + phases) else None


def impairment_keys(value: Any) -> Any:
    """The simulator's `Impairments` as this table's keys; anything else as it is."""
    if not isinstance(value, Impairments):
        return value
    keys: dict[str, Any] = {"precompensate": value.precompensate}
    for side in ("transmit", "receive"):
        given = getattr(value, side)
        listed = [given] if isinstance(given, IQImbalance | None) else given
        mixers = [mixer or IQImbalance() for mixer in listed]
        keys[f"{side}_gain_db"] = [mixer.gain_db for mixer in mixers]
        keys[f"{side}_evm"] = getattr(value, f"{side}_evm")
        keys[f"{side}_phase_deg"] = [mixer.phase_deg for mixer in mixers]
    return keys
