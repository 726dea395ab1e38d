"""SciPy's SLSQP on a constrained problem, with a rate formula that shares no code with igsim.

Each free user's variables are a triangular factor of its real-composite covariance, before the
transmit mixer. For an estimate, the peer is given the same draws of the channel as igsim.
"""

import numpy as np
from scipy.optimize import minimize

from igsim import Impairments, Problem

_STEP = 1e-7
_LEVEL_UNIT = 20
_TOLERANCE = 1e-6  # on the constraints


def _real(matrix: np.ndarray) -> np.ndarray:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _on_each_antenna(covariance: np.ndarray) -> np.ndarray:
    real, imaginary = np.split(covariance.diagonal(axis1=-2, axis2=-1), 2, axis=-1)
    return real + imaginary


def _circular(powers: np.ndarray) -> np.ndarray:
    return np.concatenate([powers, powers], axis=-1)[..., None] * np.eye(2 * powers.shape[-1]) / 2


class Peer:
    def __init__(self, problem: Problem, proper: bool) -> None:
        self.problem, self.proper = problem, proper
        channel, self.users = problem.channel, range(problem.channel.users)
        known = [[channel[k, j][None] for j in self.users] for k in self.users]
        links = problem._draws.links if problem._draws else known
        self.links = [[_real(link) for link in row] for row in links]
        hardware = problem.impairments or Impairments()
        self.evms = np.square(hardware.evms(channel.users))
        self.mixers = []
        for mixer, antennas in zip(
            hardware.mixers(channel.users)[0], channel.transmit_antennas, strict=True
        ):
            q = 10 ** (mixer.gain_db / 20) * np.exp(1j * np.radians(mixer.phase_deg))
            one = np.array([[1, -q.imag], [0, q.real]]) * np.sqrt(2 / (1 + abs(q) ** 2))
            self.mixers.append(np.kron(one, np.eye(antennas)))
        # A minimum has corners, so its level is one more variable, which no rate may fall below.
        self.epigraph = problem.objective == "profile" and not problem._draws
        self.sizes = [
            0 if k in problem.fixed else m * m if proper else m * (2 * m + 1)
            for k, m in enumerate(channel.transmit_antennas)
        ]

    def best(self, starts: int) -> float | None:
        """The best value of any start that ends feasible."""
        generator, found = np.random.default_rng(0), []
        for _ in range(starts):
            parts = [generator.normal(size=size) for size in self.sizes]
            x = np.concatenate([generator.uniform(0.1, 1) * p / np.linalg.norm(p) for p in parts])
            x = np.append(x, 0) if self.epigraph else x
            value, *slacks = self._measure(self._climb(x)[None])[0]
            if min(slacks) > -_TOLERANCE:
                found.append(value)
        return abs(max(found)) if found else None

    def _climb(self, x: np.ndarray) -> np.ndarray:
        known: dict[tuple[bytes, bool], np.ndarray] = {}

        def at(x: np.ndarray, slopes: bool) -> np.ndarray:
            if (key := (x.tobytes(), slopes)) not in known:
                steps = _STEP * np.eye(len(x))
                known[key] = (
                    (self._measure(x + steps) - at(x, False)).T / _STEP
                    if slopes
                    else self._measure(x[None])[0]
                )
            return known[key].copy()

        return minimize(
            lambda x: -at(x, False)[0],
            x,
            jac=lambda x: -at(x, True)[0],
            bounds=[(-2, 2)] * len(x),
            constraints={
                "type": "ineq",
                "fun": lambda x: at(x, False)[1:],
                "jac": lambda x: at(x, True)[1:],
            },
            method="SLSQP",
            options={"maxiter": 150, "ftol": 1e-8},
        ).x

    def _covariances(self, points: np.ndarray) -> list[np.ndarray]:
        """What each user radiates, shape (points, 1, 2M, 2M)."""
        p, result = self.problem, []
        for k, x in enumerate(np.split(points, np.cumsum(self.sizes), axis=1)[:-1]):
            m = p.channel.transmit_antennas[k]
            if k in p.fixed:
                q = np.tile(p.fixed[k].real_composite, (len(x), 1, 1))
            else:
                if self.proper:
                    square = x.reshape(-1, m, m)
                    f = _real(np.tril(square) + 1j * np.triu(square, 1).mT) / np.sqrt(2)
                else:
                    f = np.zeros((len(x), 2 * m, 2 * m))
                    f[:, *np.tril_indices(2 * m)] = x
                q = p.power[k] * p.channel.uses * f @ f.mT
            result.append((self.mixers[k] @ q @ self.mixers[k].T)[:, None])
        return result

    def _measure(self, points: np.ndarray) -> np.ndarray:
        """For each point the value to maximise, and then every constraint's slack."""
        p, uses, sent = self.problem, self.problem.channel.uses, self._covariances(points)
        loads = [_on_each_antenna(q) for q in sent]
        noisy = [q + _circular(t * a) for q, t, a in zip(sent, self.evms[0], loads, strict=True)]
        rates = []
        for k, row in enumerate(self.links):
            total = sum(h @ q @ h.mT for h, q in zip(row, noisy, strict=True))
            total = total + _circular(
                p.channel.noise[k] + self.evms[1, k] * _on_each_antenna(total)
            )
            rest = total - row[k] @ sent[k] @ row[k].mT
            rates.append(np.log2(np.linalg.det(total) / np.linalg.det(rest)) / 2 / uses)
        r, c = np.stack(rates, axis=-1).clip(1e-12), p.coefficients
        antennas = [load.reshape(len(points), uses, -1).mean(axis=1) for load in loads]
        powers = np.stack([a.sum(axis=1) for a in antennas], axis=1)
        value = {
            "profile": lambda: (r / c).min(axis=2).mean(axis=1),
            "weights": lambda: r.mean(axis=1) @ c,
            "fairness": lambda: np.exp(np.log(r) @ c / c.sum()).mean(axis=1),
            "efficiency": lambda: r.mean(axis=1) @ c / (powers + p.circuit_power).sum(axis=1),
            "power": lambda: -powers.sum(axis=1),
        }[p.objective]()
        value = points[:, -1] * _LEVEL_UNIT if self.epigraph else value
        free = [k for k in self.users if k not in p.fixed]
        return np.column_stack(
            [
                value,
                *([r[:, 0] / c - value[:, None]] if self.epigraph else []),
                (r.mean(axis=1) - p.min_rates)[:, p.min_rates > 0],
                1 - powers.sum(axis=1) / p.total_power,
                *(1 - powers[:, k] / p.power[k] for k in free),
                *(1 - antennas[k] / p.antenna_power[k] for k in free),
            ]
        )
