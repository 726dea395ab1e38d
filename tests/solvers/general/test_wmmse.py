import numpy as np
import pytest
from scipy.optimize import brentq

from simulator import Channel, Signal
from solvers import solve

from .cases import rayleigh, unequal


def textbook_step(channel, factors, weights, power):
    """Receive filters, weights, then transmit filters, on the real equivalent channel."""
    users = range(channel.users)
    links = [[channel[k, j] for j in users] for k in users]
    G = [[np.block([[h.real, -h.imag], [h.imag, h.real]]) for h in row] for row in links]
    U, W = [], []
    for k in users:
        total = sum(G[k][j] @ factors[j] @ factors[j].T @ G[k][j].T for j in users)
        U.append(np.linalg.solve(total + np.eye(len(total)) / 2, G[k][k] @ factors[k]))
        W.append(np.linalg.inv(np.eye(factors[k].shape[1]) - U[k].T @ G[k][k] @ factors[k]))

    def updated(j):
        A = sum(weights[k] * G[k][j].T @ U[k] @ W[k] @ U[k].T @ G[k][j] for k in users)

        def factor(mu):
            return np.linalg.solve(A + mu * np.eye(len(A)), weights[j] * G[j][j].T @ U[j] @ W[j])

        def excess(mu):
            return np.sum(factor(mu) ** 2) - power

        return factor(brentq(excess, 1e-9, 1e6, xtol=1e-15) if excess(1e-9) > 0 else 1e-9)

    return [updated(j) for j in users]


def test_the_iterates_are_those_of_the_textbook():
    channel, weights, generator = unequal(), (1, 3, 2), np.random.default_rng(0)
    factors = [generator.normal(size=shape) / 2 for shape in [(2, 2), (8, 2), (4, 3)]]
    start = [Signal.from_real_composite(f @ f.T) for f in factors]
    design = solve(channel, 10, "wmmse", weights=weights, start=start, max_iterations=5)
    for _ in range(5):
        factors = textbook_step(channel, factors, weights, 10)
    for signal, f in zip(design.signals, factors, strict=True):
        assert signal.real_composite == pytest.approx(f @ f.T, abs=1e-4)
    assert (design.status, len(design.history), design.upper_bound) == ("work-limit", 5, None)


def test_it_rises_to_a_maximum_in_any_units():
    design = solve(unequal(), 10, "wmmse", weights=[1, 2, 1])
    physical = solve(unequal(1e-7, 1e-14), 10, "wmmse", weights=[1, 2, 1])
    assert design.status == "converged"
    assert np.diff(design.history).min() > -1e-10
    assert design.history[-1] == pytest.approx(design.value)
    assert physical.rates == pytest.approx(design.rates)
    assert design.simulate(10**4, false_alarm=1e-6).passed


@pytest.mark.parametrize("snr", [1e4, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_not_called_converged_while_it_creeps(seed, snr):
    channel, weights = rayleigh(seed, antennas=2), [1, 1, 1]
    design = solve(channel, snr, "wmmse", weights=weights, max_iterations=3000)
    longer = solve(channel, snr, "wmmse", weights=weights, start=design)
    assert longer.value > design.value + 1e-3
    assert design.status == "work-limit"


def test_it_waits_for_a_faint_user_to_grow_back():
    design = solve(Channel(np.eye(2)), 1, "wmmse", weights=[1, 1], start=[1, 1e-90])
    assert design.rates == pytest.approx([1, 1])
