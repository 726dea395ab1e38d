"""The quasi-static K-user MIMO interference channel."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import (
    MAX_ANTENNAS,
    MAX_SEED,
    ComplexArray,
    RealArray,
    frozen,
    non_negative,
    numeric,
    per_user,
    whole_number,
)
from .._common.composite import real_map
from .channel_matrices import check_total, validated_links


class Channel:
    """``y_k = sum_j H[k][j] @ x_j + n_k``, with circular Gaussian noise ``n_k``.

    Args:
        H: ``H[k][j]`` leads from transmitter ``j`` to receiver ``k``, and has shape (receive
            antennas, transmit antennas). Give ``(K, K)`` scalars, a ``(K, K, N, M)`` array, or
            nested lists of matrices whose sizes may differ by user.
        noise: The variance of one complex noise sample, in the units of the received power: one
            for all receivers, or one each.
        uses: The channel uses that the matrices span; see `extended`.

    >>> from igsim import Channel
    >>> channel = Channel([[1, 0.5j], [0.2, 2]], noise=[1, 0.1])
    >>> channel.users, channel[0, 1]
    (2, array([[0.+0.5j]]))
    """

    def __init__(self, H: Any, noise: ArrayLike = 1.0, *, uses: int = 1) -> None:
        self._links = validated_links(H)
        self._transmit = tuple(link.shape[1] for link in self._links[0])
        self._receive = tuple(row[0].shape[0] for row in self._links)
        self._noise = per_user(noise, self.users, "noise")
        self._uses = whole_number(uses, "uses", least=1)
        if any(count % self._uses for count in self.transmit_antennas + self.receive_antennas):
            raise ValueError(
                f"with uses={uses}, every side of every matrix must be a multiple of it"
            )

    @property
    def users(self) -> int:
        """The number of transmitter-receiver pairs."""
        return len(self._links)

    @property
    def noise(self) -> RealArray:
        """Each receiver's noise variance per complex sample."""
        return self._noise

    @property
    def transmit_antennas(self) -> tuple[int, ...]:
        """The length of each ``x_j``: antennas times `uses`."""
        return self._transmit

    @property
    def receive_antennas(self) -> tuple[int, ...]:
        """The length of each ``y_k``: antennas times `uses`."""
        return self._receive

    @property
    def uses(self) -> int:
        """The channel uses that one symbol vector spans. Rates and power limits are per use."""
        return self._uses

    def extended(self, uses: int) -> Channel:
        """This channel over several consecutive uses: each link becomes ``kron(eye(uses), H)``.

        Args:
            uses: How many uses one symbol vector spans.

        Returns:
            A channel with `uses` times the antennas. Its rates and power limits are per use.

        >>> from igsim import Channel
        >>> Channel([[2]]).extended(2)[0, 0].real
        array([[2., 0.],
               [0., 2.]])
        """
        widest = max(self.transmit_antennas + self.receive_antennas)
        uses = whole_number(uses, "uses", least=1, most=MAX_ANTENNAS // widest)
        check_total([uses * count for count in self.transmit_antennas], "transmit")
        check_total([uses * count for count in self.receive_antennas], "receive")
        links = [[np.kron(np.eye(uses), link) for link in row] for row in self._links]
        return Channel(links, self._noise, uses=self._uses * uses)

    def estimate(self, error: float, seed: int = 0) -> Channel:
        """A noisy estimate of this channel, whose error grows with each link's own gain.

        Each entry gets an independent circular Gaussian error, of variance
        ``error * mean(abs(H[k][j])**2)``. So a faded link is known better than a strong one; for
        an error that does not depend on the draw, see `mmse_estimate`.

        Args:
            error: The normalised mean squared error: 0.01 is -20 dB.
            seed: Fixes the errors.

        Returns:
            A channel to design on, before transmitting over this one.

        >>> from igsim import Channel
        >>> Channel([[1, 0], [0, 1]]).estimate(0.01, seed=1)[0, 0].round(2)
        array([[1.02+0.06j]])
        """
        gains = np.array([[np.mean(abs(link) ** 2) for link in row] for row in self._links])
        return self._noisy(1.0, non_negative(error, "error"), gains, seed)

    def mmse_estimate(self, variance: float, seed: int = 0, mean_gain: ArrayLike = 1.0) -> Channel:
        """What pilots reveal of this channel, if it is one draw of zero-mean fading.

        Each entry ``h`` becomes ``(1 - variance) * h + sqrt(variance * (1 - variance) * g) * w``,
        with ``g`` its link's `mean_gain` and ``w`` circular Gaussian of unit variance. Over the
        draws, ``h`` is then the estimate plus an error of variance ``variance * g`` that is
        uncorrelated with it; for Rayleigh fading, independent and Gaussian.

        Args:
            variance: The error's variance as a share of the mean gain, from 0 to 1.
            seed: Fixes the errors.
            mean_gain: The long-term mean of ``abs(h)**2``: one number, or ``(users, users)``.

        Returns:
            A channel to design on, before transmitting over this one.

        >>> from igsim import Channel
        >>> Channel([[1, 0], [0, 1]]).mmse_estimate(0.01, seed=1)[0, 1].round(2)
        array([[0.02-0.09j]])
        """
        variance = non_negative(variance, "variance")
        if variance > 1:
            raise ValueError(f"variance is a share of the mean gain, at most 1, not {variance:g}")
        gains = _mean_gains(mean_gain, self.users)
        return self._noisy(1 - variance, variance * (1 - variance), gains, seed)

    def with_error(self, variance: float, seed: int = 0, mean_gain: ArrayLike = 1.0) -> Channel:
        """One of the true channels of which this one could be the estimate.

        Each entry gets an independent circular Gaussian error of variance ``variance * mean_gain``.

        Args:
            variance: The error's variance as a share of the mean gain.
            seed: Fixes the errors.
            mean_gain: Each link's long-term mean power gain: one number, or ``(users, users)``.

        Returns:
            A channel to transmit over, after designing on this one.

        >>> from igsim import Channel
        >>> Channel([[1, 0], [0, 1]]).with_error(0.01, seed=1)[0, 1].round(2)
        array([[0.02-0.09j]])
        """
        gains = _mean_gains(mean_gain, self.users)
        return self._noisy(1.0, non_negative(variance, "variance"), gains, seed)

    def _noisy(self, scale: float, variance: float, gains: RealArray, seed: int) -> Channel:
        if self._uses > 1:
            raise ValueError("take the estimate of the channel for one use, then extend that")
        generator = np.random.default_rng(whole_number(seed, "seed", most=MAX_SEED))

        def noisy(link: ComplexArray, gain: float) -> ComplexArray:
            real, imaginary = generator.standard_normal((2, *link.shape))
            return scale * link + np.sqrt(variance / 2 * gain) * (real + 1j * imaginary)

        rows = zip(self._links, gains, strict=True)
        return Channel([list(map(noisy, *row)) for row in rows], self._noise)

    def __getitem__(self, index: tuple[int, int]) -> ComplexArray:
        """``channel[k, j]`` is the matrix from transmitter ``j`` to receiver ``k``."""
        if not isinstance(index, tuple) or len(index) != 2:
            raise TypeError("index a Channel as channel[receiver, transmitter]")
        try:
            return self._links[index[0]][index[1]]
        except IndexError:
            raise IndexError(f"no link {index}: users count from 0 to {self.users - 1}") from None

    @cached_property
    def _stacked(self) -> ComplexArray:
        """The matrix from all transmit antennas to all receive antennas."""
        return frozen(np.concatenate([np.concatenate(row, axis=1) for row in self._links]))

    @cached_property
    def _real_rows(self) -> tuple[RealArray, ...]:
        """For each receiver, the real-composite forms of its links side by side."""
        rows, columns = map(_by_user, (self.receive_antennas, self.transmit_antennas))
        whole = real_map(self._stacked).take(list(itertools.chain(*columns)), axis=1)
        return tuple(frozen(whole.take(own, axis=0)) for own in rows)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Channel)
            and self._uses == other._uses
            and np.array_equal(self._noise, other._noise)
            and all(
                map(np.array_equal, itertools.chain(*self._links), itertools.chain(*other._links))
            )
        )

    def __hash__(self) -> int:
        return hash((self.transmit_antennas, self.receive_antennas, complex(self[0, 0][0, 0])))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._links, self._noise, self._uses)

    def __repr__(self) -> str:
        uses = f", uses={self._uses}" if self._uses > 1 else ""
        return (
            f"<Channel: {self.users} users, transmit antennas {self.transmit_antennas}, "
            f"receive antennas {self.receive_antennas}, noise {self._noise.tolist()}{uses}>"
        )


def _rebuild(links: Any, noise: RealArray, uses: int) -> Channel:
    return Channel(links, noise, uses=uses)


def _by_user(antennas: tuple[int, ...]) -> list[list[int]]:
    """Where each user's real, and then imaginary, parts lie in ``[Re; Im]`` of all users."""
    total, edges = sum(antennas), itertools.pairwise(itertools.accumulate(antennas, initial=0))
    return [[*range(start, stop), *range(total + start, total + stop)] for start, stop in edges]


def _mean_gains(mean_gain: ArrayLike, users: int) -> RealArray:
    gains = numeric(mean_gain, "mean_gain")
    if gains.shape not in ((), (users, users)):
        raise ValueError(
            f"mean_gain must be one number or of shape ({users}, {users}), not {gains.shape}"
        )
    if gains.dtype.kind == "c" or not (np.isfinite(gains) & (gains >= 0)).all():
        raise ValueError("mean_gain must be finite, real and non-negative")
    return np.broadcast_to(gains.astype(np.float64), (users, users))
