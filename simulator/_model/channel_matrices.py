"""A caller's channel matrices, in any layout, as checked and read-only links."""

import itertools
from typing import Any

import numpy as np

from .._common.arguments import MAX_TOTAL_ANTENNAS, MAX_USERS, ComplexArray, complex_matrix, frozen

_LAYOUTS = "(K, K) scalars, a (K, K, N, M) array, or K lists of K matrices"


def validated_links(H: Any) -> tuple[tuple[ComplexArray, ...], ...]:
    if hasattr(H, "__array__"):
        H = np.asarray(H)
        if H.ndim not in (2, 4) and H.dtype != object:
            raise ValueError(f"H must be {_LAYOUTS}, not of shape {H.shape}")
    try:
        users = len(H)
        lengths = [len(row) for row in itertools.islice(H, MAX_USERS)]
    except TypeError:
        raise ValueError(f"H must be {_LAYOUTS}") from None
    if not 1 <= users <= MAX_USERS:
        raise ValueError(f"H has {users} users; it needs at least 1 and the limit is {MAX_USERS}")
    for k, length in enumerate(lengths):
        if length != users:
            raise ValueError(
                f"H must be square in its users: it has {users} receivers, "
                f"but receiver {k} has links from {length} transmitters"
            )

    def link(k: int, j: int) -> ComplexArray:
        return complex_matrix(H[k][j], f"H[{k}][{j}] (from user {j} to user {k})")

    receive, transmit = zip(*(link(k, k).shape for k in range(users)), strict=True)
    check_total(transmit, "transmit")
    check_total(receive, "receive")

    def fitting_link(k: int, j: int) -> ComplexArray:
        matrix = link(k, j)
        if matrix.shape != (receive[k], transmit[j]):
            raise ValueError(
                f"H[{k}][{j}] has shape {matrix.shape}, but the direct links give user {k} "
                f"{receive[k]} receive antennas and user {j} {transmit[j]} transmit antennas"
            )
        return frozen(matrix)

    return tuple(tuple(fitting_link(k, j) for j in range(users)) for k in range(users))


def check_total(antennas: tuple[int, ...] | list[int], side: str) -> None:
    if sum(antennas) > MAX_TOTAL_ANTENNAS:
        raise ValueError(
            f"H has {sum(antennas)} {side} antennas in all; the limit is {MAX_TOTAL_ANTENNAS}"
        )
