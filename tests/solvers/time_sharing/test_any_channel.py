import numpy as np
import pytest

from simulator import Channel, Impairments, Signal
from solvers import Infeasible, Problem, solve

from ..cases import reference_channel
from .brute_force import best_value, grid, recomputed, slot_rates
from .test_two_users import GOALS, KINDS, LIMITS, REFERENCE, H


@pytest.mark.parametrize("kind", KINDS)
def test_reference_values_of_three_users(kind):
    for case in REFERENCE[12:]:
        channel, power = reference_channel(case), case["power"]
        design = solve(channel, power, "proper", profile=case["profile"], time_sharing=kind)
        rates, shares, powers = recomputed(
            np.add(case["H"]["re"], 1j * np.array(case["H"]["im"])), design
        )
        assert min(rates / case["profile"]) >= case[kind] - 2e-3
        assert (powers if kind == "hull" else shares @ powers).max() <= power * (1 + 1e-9)
        assert (design.upper_bound, design.status) == (None, "converged")
        assert len(design.slots) <= 6


@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
def test_the_search_reaches_the_proven_value_on_a_channel_with_a_dead_antenna(goal):
    wide = Channel([[[[link], [0]] for link in row] for row in H])
    goal = goal | {"time_sharing": "coded", "peak_power": 1.4 * LIMITS}
    searched = solve(wide, LIMITS, starts=6, **goal)
    assert searched.value == pytest.approx(solve(Channel(H), LIMITS, **goal).value, rel=1e-3)
    assert searched.upper_bound is searched.lower_bound is None


@pytest.mark.parametrize("kind", KINDS)
def test_distortion_is_designed_for(kind):
    hardware = Impairments(transmit_evm=0.2, receive_evm=0.2)
    design = solve(Channel(H), LIMITS, "proper", time_sharing=kind, impairments=hardware)
    slots = grid(LIMITS * (1 if kind == "hull" else 8), False, 40)
    found = best_value(slot_rates(H, *slots, evm=0.2), slots[0], LIMITS, kind)
    assert found - 1e-3 <= design.value <= 1.02 * found
    assert recomputed(H, design, evm=0.2)[0] == pytest.approx(design.rates)
    assert design.upper_bound is None
    assert design.simulate(10**4).passed


def test_on_an_estimate_the_expected_least_rate_is_made_large():
    from scipy.optimize import minimize

    problem = Problem(Channel(H), 10, estimate_variance=0.3, time_sharing="coded")
    design = solve(problem.channel, 10, "proper", **problem.arguments)

    def turns(share):
        on, off = [Signal(10 / share), Signal(10 / (1 - share))], Signal(0)
        rates = [problem.evaluate(s).rates_by_draw for s in ([on[0], off], [off, on[1]])]
        return 2 * np.minimum(share * rates[0][:, 0], (1 - share) * rates[1][:, 1]).mean()

    best = -minimize(lambda x: -turns(x[0]), [0.4], method="Nelder-Mead", tol=1e-3).fun
    assert design.value >= best * (1 - 1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_limits_on_antennas_hold_in_the_mean_or_in_every_slot(kind):
    """Two users who drown each other take turns on two orthogonal antennas."""
    channel = Channel([[np.eye(2), 9 * np.eye(2)], [9 * np.eye(2), np.eye(2)]])
    limits = np.array([[1, 4], [1, 4]])
    design = solve(channel, 9, "proper", antenna_power=limits, time_sharing=kind, starts=6)
    factor = 1 if kind == "hull" else 2
    assert design.value >= np.log2(1 + factor * limits[0]).sum() - 2e-3
    loads = np.array(
        [[s.covariance.diagonal().real for s in slot.signals] for slot in design.slots]
    )
    shares = [slot.share for slot in design.slots]
    counted = loads.max(axis=0) if kind == "hull" else np.average(loads, axis=0, weights=shares)
    assert (counted <= limits * (1 + 1e-9)).all()


def test_an_extended_channel_counts_power_per_use():
    design = solve(
        Channel([[1, 1], [1, 1]]).extended(2), 3, "proper", time_sharing="coded", starts=4
    )
    assert design.value == pytest.approx(np.log2(7), abs=2e-3)
    assert design.mean_power == pytest.approx([3, 3], rel=1e-3)


def test_three_users_take_turns_to_keep_floors():
    channel, goal = Channel(np.ones((3, 3))), {"objective": "power", "min_rates": 1}
    with pytest.raises(Infeasible):
        solve(channel, 3, "proper", **goal)
    with pytest.raises(Infeasible, match="may exist") as caught:
        solve(channel, 3, "proper", time_sharing="hull", **goal)
    assert caught.value.achieved == pytest.approx(2 / 3, rel=1e-3)
    assert solve(channel, 3, "proper", time_sharing="coded", **goal).value == pytest.approx(
        7, rel=1e-3
    )


def test_more_freedom_is_never_worse():
    channel = reference_channel(REFERENCE[12])
    values = np.array(
        [
            [
                solve(channel, 10, method, time_sharing=kind, starts=3).value
                for kind in (None, *KINDS)
            ]
            for method in ("proper", "auto")
        ]
    )
    assert (np.diff(values, axis=0) >= -1e-8).all()
    assert (np.diff(values, axis=1) >= -1e-8).all()
    assert values[1, 2] > values[0, 2] + 0.05  # with three users, improper signals can still win


def test_a_flash_is_found_although_weaker_slots_gain_nothing():
    generator = np.random.default_rng([31, 5])
    links = generator.normal(size=(3, 3, 2)) @ [1, 1j] / np.sqrt(2)
    links *= np.where(np.eye(3), 1, generator.choice([1, 0.3, 0.1]))
    profile, limits = generator.uniform(0.3, 1, 3), np.full(3, 1000.0)
    design = solve(Channel(links), limits, "proper", profile=profile, time_sharing="coded")
    single = [s.power for s in solve(Channel(links), limits, "proper", profile=profile).signals]
    powers = np.vstack([single, *(np.diag(factor * limits) for factor in (10, 20, 50))])
    found = best_value(
        slot_rates(links, powers, 0 * powers), powers, limits, "coded", profile=profile
    )
    assert design.value >= found - 1e-3
    assert design.peak_power.max() > 10 * limits[0]
