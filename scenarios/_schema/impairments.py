"""The ``[impairments]`` table: I/Q imbalance, and the error in the designer's channel estimate."""

from typing import Annotated, Any

from pydantic import Field, StrictBool

from simulator import Impairments, IQImbalance

from .values import Listed, Real, Table, for_each_user

Gains = Annotated[tuple[Annotated[Real, Field(ge=-40, le=40)], ...], Listed]
Phases = Annotated[tuple[Annotated[Real, Field(ge=-89, le=89)], ...], Listed]


class ImpairmentsTable(Table):
    transmit_gain_db: Gains = (0.0,)
    transmit_phase_deg: Phases = (0.0,)
    receive_gain_db: Gains = (0.0,)
    receive_phase_deg: Phases = (0.0,)
    precompensate: StrictBool = False
    estimate_error: Annotated[Real, Field(ge=0, le=1e6)] = 0.0

    def hardware(self, users: int) -> Impairments | None:
        """The mixers as `simulate` takes them, or None if they are all perfect."""
        transmit, receive = self._mixers("transmit", users), self._mixers("receive", users)
        return Impairments(transmit, receive, self.precompensate) if transmit or receive else None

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
        keys[f"{side}_phase_deg"] = [mixer.phase_deg for mixer in mixers]
    return keys
