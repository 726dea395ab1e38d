"""Two-user problems for the tests, and a rate formula that shares no code with igsim."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import differential_evolution

from simulator import Channel, Signal

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())["cases"]

# The channel of the paper's Table I, with h21 corrected, and the profile of its WMMSE rates.
TABLE_H = np.array([[2.7388 - 0.2498j, 0.9956 + 1.8047j], [0.6680 - 1.4470j, 0.4760 + 1.2706j]])
TABLE_PROFILE = (2.8673, 1.8102)


def polar(variance, magnitude, phase):
    return Signal(variance, magnitude * np.exp(1j * phase))


def reference_channel(case, unit=1.0):
    H = np.array(case["H"]["re"]) + 1j * np.array(case["H"]["im"])
    return Channel(H * unit, noise=unit**2)


def rayleigh(seed):
    generator = np.random.default_rng(seed)
    return (generator.normal(size=(2, 2)) + 1j * generator.normal(size=(2, 2))) / np.sqrt(2)


class Case(NamedTuple):
    H: np.ndarray
    noise: np.ndarray
    power: np.ndarray
    shares: np.ndarray  # a profile or weights

    @property
    def channel(self):
        return Channel(self.H, self.noise)


@st.composite
def cases(draw):
    """From -30 to 60 dB, with many of the coincidences that random channels never have."""
    H = rayleigh(draw(st.integers(0, 10**6)))
    kind = draw(st.sampled_from(["complex", "complex", "real", "scaled", "round"]))
    if kind == "real":
        H = H.real
    if kind in ("scaled", "round"):
        entries = [1, 1, 0, 1e-3, 1e-9] if kind == "scaled" else [1, -1, 1j, 2, (1 + 1j) / 2]
        picks = np.reshape([draw(st.sampled_from(entries)) for _ in range(4)], (2, 2))
        H = H * picks if kind == "scaled" else picks
    noise = np.array([1, draw(st.sampled_from([1.0, 4.0]))])
    power = 10.0 ** draw(st.integers(-3, 6)) * np.array([draw(st.sampled_from([1, 0.1])), 1])
    share = draw(st.sampled_from([0.5, 0.3, 0.8, 0.45, 0.95, 1e-3, 0.0, 1.0]))
    return Case(H, noise, power, np.array([share, 1 - share]))


def ordinary_case(seed, snr_db):
    """Unequal noise, power limits and shares on a Rayleigh channel."""
    noise, power, shares = np.random.default_rng([seed, 1]).uniform(0.3, 1, (3, 2))
    return Case(rayleigh(seed), noise, power * 10 ** (snr_db / 10), shares / shares.sum())


def plain_rates(case, variances, pseudo_variances):
    """The paper's scalar rate formula. Arguments and result have a row for each user."""
    gains, squares = abs(case.H) ** 2, case.H**2
    rates = []
    for k, j in (0, 1), (1, 0):
        c_s, p_s = case.noise[k] + gains[k, j] * variances[j], squares[k, j] * pseudo_variances[j]
        c_y, p_y = c_s + gains[k, k] * variances[k], p_s + squares[k, k] * pseudo_variances[k]
        rates.append(np.log2((c_y**2 - abs(p_y) ** 2) / (c_s**2 - abs(p_s) ** 2)) / 2)
    return np.array(rates)


def plain_value(case, objective, rates):
    return case.shares @ rates if objective == "weights" else (rates.T / case.shares).min(axis=-1)


def values_at(case, objective, points):
    """`points` has five rows: two shares of the power limits, two circularities and a phase."""
    variances = points[:2] * case.power[:, None]
    pseudo = variances * points[2:4] * np.exp(1j * np.outer([0, 1], points[4]))
    return plain_value(case, objective, plain_rates(case, variances, pseudo))


def evolved(case, objective, powers=((0, 1), (0, 1)), circularity=(0, 1)):
    """The best value that differential evolution finds within these ranges."""
    return -differential_evolution(
        lambda points: -values_at(case, objective, points),
        [*powers, circularity, circularity, (-2 * np.pi, 2 * np.pi)],
        strategy="rand1bin",
        popsize=20,
        maxiter=400,
        tol=1e-8,
        seed=np.random.default_rng(0),
        polish=False,
        vectorized=True,
        updating="deferred",
    ).fun
