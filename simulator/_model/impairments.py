"""Imperfect hardware: I/Q imbalance and distortion, at the transmitters and the receivers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import RealArray, numeric, per_user
from .iq_imbalance import IQImbalance
from .schedule import Schedule, Signals, Slot
from .signal import Signal

Mixers = IQImbalance | Sequence[IQImbalance | None] | None


@dataclass(frozen=True)
class Impairments:
    """What the radios do to a signal: I/Q imbalance, and distortion that grows with its power.

    With ``T_j`` and ``R_k`` the mixers, user ``j`` radiates ``x_j = T_j(precoder's output)``, and

        ``y_k = R_k(sum_j H[k][j] @ (x_j + e_j) + r_k + n_k)``.

    The distortions are independent circular Gaussian noise. On each antenna, the variance of
    ``e_j`` is ``transmit_evm**2`` times the power of ``x_j`` there, and that of ``r_k`` is
    ``receive_evm**2`` times the power that arrives there, with ``e`` but without ``n_k``.

    Args:
        transmit: The transmitters' `IQImbalance`: one for all users, or one (or None) each.
        receive: The receivers', likewise.
        precompensate: Whether each transmitter undoes its own mixer in advance.
        transmit_evm: The transmitters' error vector magnitude, as a ratio of amplitudes from 0 to
            1 (0.1 is 10 %, or -20 dB): one for all users, or one each.
        receive_evm: The receivers', likewise.

    >>> from igsim import Channel, Impairments, Signal, rates
    >>> rates(Channel([[1]]), [Signal(1e6)], impairments=Impairments(transmit_evm=0.1)).round(2)
    array([6.66])
    """

    transmit: Mixers = None
    receive: Mixers = None
    precompensate: bool = False
    transmit_evm: float | Sequence[float] = 0.0
    receive_evm: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        for side in ("transmit", "receive"):
            object.__setattr__(self, side, _checked_mixers(getattr(self, side), side))
            name = f"{side}_evm"
            object.__setattr__(self, name, _checked_evm(getattr(self, name), name))

    def mixers(self, users: int) -> tuple[tuple[IQImbalance, ...], tuple[IQImbalance, ...]]:
        """Each user's mixers, whether or not they are precompensated.

        Args:
            users: The number of users.

        Returns:
            ``(transmit, receive)``, each of length `users`. A perfect mixer is ``IQImbalance()``.

        >>> from igsim import Impairments, IQImbalance
        >>> Impairments(transmit=[IQImbalance(1, 5), None]).mixers(2)[0]
        (IQImbalance(gain_db=1, phase_deg=5), IQImbalance(gain_db=0.0, phase_deg=0.0))
        """
        transmit, receive = (
            tuple(mixer or IQImbalance() for mixer in mixers_of(self, side, users))
            for side in ("transmit", "receive")
        )
        return transmit, receive

    def evms(self, users: int) -> tuple[RealArray, RealArray]:
        """Each user's error vector magnitudes.

        Args:
            users: The number of users.

        Returns:
            ``(transmit, receive)``, each of shape ``(users,)``.

        >>> from igsim import Impairments
        >>> Impairments(transmit_evm=0.1, receive_evm=[0, 0.2]).evms(2)
        (array([0.1, 0.1]), array([0. , 0.2]))
        """
        return (
            per_user(self.transmit_evm, users, "transmit_evm", zero_allowed=True),
            per_user(self.receive_evm, users, "receive_evm", zero_allowed=True),
        )

    def radiated(self, signals: Signals) -> Schedule:
        """The signals that leave the antennas, which are what a power limit counts.

        Args:
            signals: The `Signal` that each user's precoder makes, or a `Schedule`.

        Returns:
            The same slots after the transmit mixers, without the distortion. With `precompensate`
            they are unchanged.

        >>> from igsim import Impairments, IQImbalance, Signal
        >>> hardware = Impairments(IQImbalance(gain_db=-2))
        >>> hardware.radiated([Signal(10, 10), Signal(10)]).mean_power.round(2)
        array([12.26, 10.  ])
        """
        return Schedule([Slot(s.share, radiated(s.signals, self)) for s in Schedule(signals)])


def _checked_mixers(mixers: Mixers, side: str) -> Mixers:
    if isinstance(mixers, IQImbalance | None):
        return mixers
    if not isinstance(mixers, Sequence) or not all(
        isinstance(mixer, IQImbalance | None) for mixer in mixers
    ):
        raise ValueError(f"{side} must be an IQImbalance or a list of them, one a user")
    return tuple(mixers)


def _checked_evm(evm: ArrayLike, name: str) -> float | tuple[float, ...]:
    array = numeric(evm, name)
    if not array.size or array.size != max(array.shape, default=1) or array.dtype.kind in "bc":
        raise ValueError(f"{name} must be one real number, or one for each user")
    values = tuple(array.astype(float).ravel().tolist())
    for value in values:
        if not 0 <= value <= 1:
            raise ValueError(
                f"{name} must be a ratio from 0 to 1 (0.1 is 10 %, or -20 dB), not {value:g}"
            )
    return values if array.ndim else values[0]


def hardware(impairments: Impairments | None) -> Impairments:
    """A caller's argument, checked; None is perfect hardware."""
    if not isinstance(impairments, Impairments | None):
        raise ValueError(f"impairments must be an Impairments, not {type(impairments).__name__}")
    return impairments or _PERFECT


def mixers_of(impairments: Impairments | None, side: str, users: int) -> list[IQImbalance | None]:
    """Each user's mixer on the "transmit" or "receive" side; None for a perfect one."""
    mixers = getattr(hardware(impairments), side)
    if isinstance(mixers, IQImbalance | None):
        return [mixers] * users
    if len(mixers) != users:
        raise ValueError(f"impairments has {len(mixers)} {side} mixers for {users} users")
    return list(mixers)


def distortion_shares(impairments: Impairments | None, users: int) -> RealArray | None:
    """The squared EVMs, of shape (2, users) for transmitters and receivers; None if all are 0."""
    given = hardware(impairments)
    if given.transmit_evm == 0 and given.receive_evm == 0:
        return None
    shares = np.square(given.evms(users))
    return shares if shares.any() else None


def radiated(signals: Sequence[Signal], impairments: Impairments | None) -> list[Signal]:
    """The statistics that leave the antennas when the precoders are built for `signals`."""
    mixers = mixers_of(impairments, "transmit", len(signals))
    if hardware(impairments).precompensate:
        return list(signals)
    return [m.distort(s) if m else s for m, s in zip(mixers, signals, strict=True)]


_PERFECT = Impairments()
