import numpy as np
import pytest

from simulator import Impairments, IQImbalance, Signal, rates
from solvers import solve
from solvers._general import quasi_newton
from solvers._general.climb import Climb
from solvers._general.criterion import floors_criterion, priced_criterion
from solvers._general.network import improper_network, proper_network, separate_network
from solvers._general.starts import Starts
from solvers._problem.problem import Problem

from .cases import OBJECTIVES, unequal


def network_of(family, objective):
    problem = Problem(unequal(noise=[1, 2, 3]), [9, 20, 5], **{objective: [1, 2, 3]})
    if family == "separate":
        kept = solve(problem.channel, problem.power, "tdma").signals[:]
        return separate_network(problem, range(3), kept)
    return {"proper": proper_network, "improper": improper_network}[family](problem, range(3))


@pytest.mark.parametrize("limited_memory", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("family", ["proper", "improper", "separate"])
def test_a_climb_ends_where_no_small_move_raises_the_true_objective(
    family, objective, limited_memory, monkeypatch
):
    if limited_memory:
        monkeypatch.setattr(quasi_newton, "_MOST_FULL_VARIABLES", 0)
    network, generator = network_of(family, objective), np.random.default_rng(0)

    def true_value(beams):
        return network.problem.value(rates(network.problem.channel, network.signals(beams)))

    climb = Climb(network, Starts(network, generator).full())
    assert climb.settle(1e-11, 20_000)
    assert climb.value == pytest.approx(true_value(climb.beams), rel=1e-7)
    for _ in range(20):
        moved = Climb(network, [b + 1e-5 * generator.normal(size=b.shape) for b in climb.beams])
        moved.settle(1, steps=0)  # only makes the beams feasible
        assert true_value(moved.beams) <= climb.value * (1 + 1e-7)


HARDWARE = Impairments(
    [IQImbalance(2, 10), IQImbalance(-3, 20), IQImbalance(1, -15)],
    IQImbalance(1, 5),
    transmit_evm=(0.3, 0.2, 0.1),
    receive_evm=(0.1, 0.2, 0.3),
)
EVERYTHING = {
    "min_rates": (1, 9, 9),
    "total_power": 21,
    "antenna_power": [9, [1, 9, 0, 2], 4],
    "fixed": {0: Signal(4, 3j)},
    "impairments": HARDWARE,
}
GOALS = [
    {"profile": (1, 2, 3)},
    {"weights": (1, 2, 3)},
    {"objective": "fairness", "weights": (1, 2, 3)},
    {"objective": "efficiency", "circuit_power": (1, 2, 3)},
    {"objective": "power"},
]


def at_a_random_point(goal, network_of, variance, uses=1):
    channel = unequal(noise=[1, 2, 3]).extended(uses)
    problem = Problem(channel, [9, 20, 5], estimate_variance=variance, **EVERYTHING, **goal)
    network = network_of(problem, [1, 2])
    return network, Starts(network, np.random.default_rng(0)).full()


@pytest.mark.parametrize(("variance", "uses"), [(0, 1), (0, 2), (0.1, 1)])
@pytest.mark.parametrize("network_of", [proper_network, improper_network])
@pytest.mark.parametrize("goal", GOALS)
def test_a_climb_sees_the_problems_own_rates_and_value(goal, network_of, variance, uses):
    network, beams = at_a_random_point(goal, network_of, variance, uses)
    climb = Climb(network, beams)
    climb.settle(1, steps=0)
    signals = network.signals(climb.beams)
    outcome = network.problem.evaluate(signals)
    assert network.bits * climb.rates == pytest.approx(outcome.rates[[1, 2, 0]], rel=1e-7)
    least_power = goal.get("objective") == "power"
    value = 1 / outcome.mean_power[1:].sum() if least_power else outcome.value
    assert climb._objective == pytest.approx(value, rel=1e-7)
    again = network.problem.evaluate(network.signals(network.beams(signals)))
    assert again.rates == pytest.approx(outcome.rates, rel=1e-7)


@pytest.mark.parametrize("variance", [0, 0.1])
@pytest.mark.parametrize("network_of", [proper_network, improper_network])
@pytest.mark.parametrize("goal", [*GOALS, "floors", "priced"])
def test_the_gradient_is_that_of_the_merit(goal, network_of, variance):
    network, beams = at_a_random_point({} if isinstance(goal, str) else goal, network_of, variance)
    if goal == "floors":
        network = network.seeking(floors_criterion(network))
    if goal == "priced":
        network = network.seeking(priced_criterion(network, np.arange(1, 4), np.arange(6) / 9))
    climb = Climb(network, beams)

    def merit(x):
        aim = climb._goal._replace(amplitude=0.7)
        return quasi_newton.ascend(climb._reception, aim, climb._known, x, 1.0, 0)[0]

    steps = 1e-6 * np.random.default_rng(1).normal(size=(3, len(climb._x)))
    differences = [(merit(climb._x + step) - merit(climb._x - step)) / 2 for step in steps]
    merit(climb._x)
    assert steps @ climb._known.vectors[0] == pytest.approx(differences, rel=1e-5)
