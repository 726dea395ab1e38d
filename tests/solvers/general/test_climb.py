import numpy as np
import pytest

from simulator import rates
from solvers import solve
from solvers._general import quasi_newton
from solvers._general.climb import Climb
from solvers._general.network import improper_network, proper_network, separate_network
from solvers._general.starts import Starts
from solvers._problem.problem import Problem

from .cases import OBJECTIVES, unequal


def network_of(family, objective):
    problem = Problem.from_arguments(unequal(noise=[1, 2, 3]), [9, 20, 5], **{objective: [1, 2, 3]})
    if family == "separate":
        kept = solve(problem.channel, problem.power, "tdma").signals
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
