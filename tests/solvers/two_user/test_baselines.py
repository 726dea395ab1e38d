import numpy as np
import pytest

from simulator import Channel, rates
from solvers import solve

from ..cases import TABLE_H, evolved, ordinary_case, plain_value, values_at

pytestmark = pytest.mark.parametrize("objective", ["profile", "weights"])


def design_for(case, method, objective, **options):
    return solve(case.channel, case.power, method, **{objective: case.shares}, **options)


@pytest.mark.parametrize("seed", range(4))
def test_exhaustive_is_the_best_of_its_grid(objective, seed):
    case = ordinary_case(seed, 10)
    wishes = -((case.H[:, 0] / case.H[:, 1]) ** 2)
    phases = np.angle(wishes[0]) + np.linspace(0, np.angle(wishes[1] / wishes[0]), 7)
    grid = np.reshape(np.meshgrid(*[np.linspace(0, 1, 7)] * 4, phases), (5, -1))
    design = design_for(case, "exhaustive", objective, resolution=7)
    assert design.value == pytest.approx(values_at(case, objective, grid).max(), rel=1e-10)
    assert design.details["resolution"] == 7
    assert design_for(case, "exhaustive", objective).value == pytest.approx(
        design_for(case, "optimal", objective).value, rel=0.01
    )


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 30])
def test_rank1_is_the_best_maximally_improper_design(objective, snr_db):
    for seed in range(2):
        case = ordinary_case(seed + snr_db + 10, snr_db)
        design = design_for(case, "rank1", objective)
        for signal in design.signals:
            assert abs(signal.pseudo_covariance.item()) == pytest.approx(signal.power)
        found = evolved(case, objective, circularity=(1, 1))
        assert 0.999 * design.value <= found <= design.value * (1 + 1e-8)


def zero_forcing_rates(case, directions):
    """`directions` has a row of angles in the complex plane for each user."""
    arrivals = np.angle(case.H)[:, :, None] + directions
    sines = np.sin(arrivals[:, 0] - arrivals[:, 1])
    snr = case.power * abs(case.H.diagonal()) ** 2 / case.noise
    return np.log2(1 + 2 * snr[:, None] * sines**2) / 2


@pytest.mark.parametrize("snr_db", [-30, 0, 20, 60])
def test_zero_forcing_has_its_closed_form_at_the_best_angle(objective, snr_db):
    case = ordinary_case(snr_db + 30, snr_db)
    design = design_for(case, "rank1-zf", objective)
    directions = np.angle([signal.pseudo_covariance[0] for signal in design.signals]) / 2
    assert design.rates == pytest.approx(zero_forcing_rates(case, directions)[:, 0], rel=1e-8)
    assert (design.rates <= rates(case.channel, design.signals) * (1 + 1e-12)).all()
    scan = zero_forcing_rates(case, np.outer([0, 1], np.linspace(0, np.pi, 10**5)))
    assert 0 <= design.value * (1 + 1e-9) - plain_value(case, objective, scan).max() < 1e-3


def test_a_zero_forcing_rate_is_measured_after_the_receiver(objective):
    channel = Channel([[1, 0.2], [0.1 + 0.1j, 1]])
    design = solve(channel, 10, "rank1-zf", **{objective: (1, 1)})
    report = design.simulate(100_000)
    assert report.passed
    assert report.rates["estimate"].to_numpy() == pytest.approx(design.rates, abs=0.02)
    assert (rates(channel, design.signals) > design.rates + 0.05).all()


@pytest.mark.parametrize("resolution", [1, 2.5, 1000])
def test_bad_resolution(objective, resolution):
    with pytest.raises(ValueError, match="resolution"):
        solve(Channel(TABLE_H), 10, "exhaustive", **{objective: (1, 1)}, resolution=resolution)
