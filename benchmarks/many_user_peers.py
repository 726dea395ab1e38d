"""Plain NumPy and SciPy designs that share no code with igsim, for the many-user benchmarks.

`links` is ``(K, K, 2N, 2M)`` and real, for unit noise in each real dimension and unit power limits.
`v` is ``(K, 2M, 2M)``: each user's real covariance is ``v @ v.T``.
"""

import numpy as np
from scipy.optimize import minimize

Array = np.ndarray


def rayleigh(generator: np.random.Generator, users: int, receive: int, transmit: int) -> Array:
    shape = (users, users, receive, transmit)
    return (generator.standard_normal(shape) + 1j * generator.standard_normal(shape)) / np.sqrt(2)


def real_form(matrices: Array) -> Array:
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def real_links(H: Array, power: float) -> Array:
    return real_form(H) * np.sqrt(2 * power)


def random_factors(generator: np.random.Generator, links: Array) -> Array:
    v = generator.standard_normal((len(links), links.shape[3], links.shape[3]))
    return v / np.linalg.norm(v, axis=(1, 2), keepdims=True)


def covariances(links: Array, v: Array) -> tuple[Array, Array]:
    """At each receiver: that of everything, and that of interference plus noise."""
    arrivals = links @ v
    parts = arrivals @ arrivals.mT
    others = 1 - np.eye(len(v))
    unwanted = np.eye(links.shape[2]) + np.einsum("kj,kjab->kab", others, parts)
    return unwanted + np.einsum("kkab->kab", parts), unwanted


def rates(links: Array, v: Array) -> Array:
    total, unwanted = covariances(links, v)
    return (np.linalg.slogdet(total)[1] - np.linalg.slogdet(unwanted)[1]) / np.log(4)


def jacobian(links: Array, v: Array) -> Array:
    """``[k, j]`` is the derivative of rate ``k`` by ``v[j]``."""
    total, unwanted = map(np.linalg.inv, covariances(links, v))
    middle = total[:, None] - (1 - np.eye(len(v)))[..., None, None] * unwanted[:, None]
    return links.mT @ middle @ links @ v / np.log(2)


def wmmse_step(links: Array, v: Array) -> Array:
    """One sum-rate update, with the power multipliers found by bisection."""
    wanted = np.einsum("kkab->kab", links) @ v
    receivers = np.linalg.solve(covariances(links, v)[0], wanted)
    weights = np.linalg.inv(np.eye(v.shape[2]) - receivers.mT @ wanted)
    seen = links.mT @ receivers[:, None]
    values, vectors = np.linalg.eigh((seen @ weights[:, None] @ seen.mT).sum(axis=0))
    right = vectors.mT @ np.einsum("kkab->kab", seen) @ weights
    squares = (right**2).sum(axis=2)
    low, high = np.zeros(len(v)), np.sqrt(squares.sum(axis=1)) + 1e-100
    for _ in range(40):
        middle = (low + high) / 2
        over = (squares / (values.clip(0) + middle[:, None]) ** 2).sum(axis=1) > 1
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return vectors @ (right / (values.clip(0) + high[:, None])[..., None])


def wmmse(links: Array, v: Array, steps: int, tolerance: float = 1e-8) -> float:
    """The sum rate after `steps` updates, or once an update gains less than `tolerance` of it."""
    value = 0.0
    for _ in range(steps):
        v = wmmse_step(links, v)
        before, value = value, float(rates(links, v).sum())
        if value - before < tolerance * value:
            break
    return value


def slsqp(
    links: Array, generator: np.random.Generator, proper: bool, max_min: bool, starts: int
) -> float:
    """The best sum rate, or K times the least rate, of SLSQP runs from random ranks and powers."""
    users, width = len(links), links.shape[3]
    units = np.eye(width * width).reshape(-1, width, width)
    if proper:
        half = np.eye(width * width // 4).reshape(-1, width // 2, width // 2)
        units = real_form(np.concatenate([half, 1j * half])) / np.sqrt(2)
    shares = np.eye(users) * users if max_min else np.ones((1, users))

    def blocks(x: Array) -> Array:
        return x[:-1].reshape(users, -1)

    def factors(x: Array) -> Array:
        return np.tensordot(blocks(x), units, 1)

    def margins(x: Array) -> Array:  # the last variable is the value to be reached
        return np.r_[shares @ rates(links, factors(x)) - x[-1], 1 - (blocks(x) ** 2).sum(axis=1)]

    def margin_slopes(x: Array) -> Array:
        of_rates = np.tensordot(jacobian(links, factors(x)), units, ((2, 3), (1, 2)))
        of_powers = -2 * np.eye(users)[..., None] * blocks(x)
        rows = np.vstack([shares @ of_rates.reshape(users, -1), of_powers.reshape(users, -1)])
        return np.c_[rows, np.r_[-np.ones(len(shares)), np.zeros(users)]]

    best = 0.0
    for _ in range(starts):
        columns = width // 2 if proper else width
        strengths = np.where(generator.random((users, 1, columns)) < 0.6, 1, 0.02)
        x = generator.standard_normal((users, width, columns)) * strengths
        x *= (
            0.03 ** generator.random((users, 1, 1)) ** 2
            / np.linalg.norm(x, axis=(1, 2))[:, None, None]
        )
        x = np.r_[x.ravel(), 0]
        slope = -np.eye(len(x))[-1]
        x = minimize(
            lambda x, slope=slope: (-x[-1], slope),
            x,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
            options={"maxiter": 300, "ftol": 1e-8},
        ).x
        v = factors(x) / np.linalg.norm(blocks(x), axis=1).clip(1)[:, None, None]
        best = max(best, float((shares @ rates(links, v)).min()))
    return best


def power_control(gains: Array, weights: Array) -> float:
    """The weighted sum rate after trying every on-off pattern and polishing the best forty."""
    users, direct = len(gains), gains.diagonal()
    cross = gains - np.diag(direct)

    def patterns(numbers: Array) -> Array:
        return (numbers[:, None] >> np.arange(users) & 1).astype(float)

    def loss(logs: Array) -> tuple[float, Array]:
        powers = np.exp(logs)
        total, unwanted = 1 + gains @ powers, 1 + cross @ powers
        slope = powers * (weights / total @ gains - weights / unwanted @ cross)
        return -weights @ np.log2(total / unwanted), -slope / np.log(2)

    chunks = map(patterns, np.array_split(np.arange(2**users), 512))
    values = np.concatenate([np.log(1 + p * direct / (1 + p @ cross.T)) @ weights for p in chunks])
    starts = (patterns(np.argsort(-values)[:40]) - 1) * (2 + np.log1p(gains.max()))
    return max(-minimize(loss, x, jac=True, bounds=[(-50, 0)] * users).fun for x in starts)
