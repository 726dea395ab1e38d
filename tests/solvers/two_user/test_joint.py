import cvxpy as cp
import numpy as np
import pytest

from simulator import Channel
from solvers import solve

from ..cases import TABLE_H, ordinary_case, rayleigh

CHANNEL = Channel(TABLE_H)


def printed_relaxation_is_feasible(case, level):
    """P1.5 in the paper's own matrices, without any scaling."""
    c, q = cp.Variable((3, 3), PSD=True), cp.Variable((2, 2), hermitian=True)
    constraints = [q >> 0, c[0, 0] == 1, c[0, 1:] >= 0, cp.diag(c)[1:] <= case.power**2]
    constraints.append(cp.real(cp.diag(q)) <= cp.diag(c)[1:])
    margin = cp.Variable()
    for k in range(2):
        determinants = []
        for links in case.H[k], case.H[k] * (np.arange(2) != k):
            a, f = np.array([case.noise[k], *abs(links) ** 2]), (links**2).conj()
            determinants.append(a @ c @ a - cp.real(cp.trace(np.outer(f, f.conj()) @ q)))
            constraints.append(determinants[-1] >= case.noise[k] ** 2)
        received, unwanted = determinants
        constraints.append(received >= 4 ** (case.shares[k] * level) * unwanted + margin)
    return cp.Problem(cp.Maximize(margin), constraints).solve(solver="CLARABEL") >= 0


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_the_scaled_relaxation_is_the_printed_one(solver):
    below_the_cap = 0
    for seed in range(16):
        case = ordinary_case(seed, snr_db=-3)
        design = solve(case.channel, case.power, "joint", profile=case.shares, solver=solver)
        level = design.details["relaxation"]
        alone = np.log2(1 + abs(case.H.diagonal()) ** 2 * case.power / case.noise)
        assert printed_relaxation_is_feasible(case, level * 0.999)
        if level < 0.999 * min(alone / case.shares):
            below_the_cap += 1
            assert not printed_relaxation_is_feasible(case, level * 1.001)
    assert below_the_cap >= 4


def test_it_is_near_the_optimum_but_not_polished():
    """The benchmark does this for 500 channels."""
    values = np.array(
        [
            [solve(Channel(rayleigh(seed)), 1, m).value for m in ("optimal", "joint", "proper")]
            for seed in range(40)
        ]
    )
    optimal, joint, proper = values.T
    assert 1.002 < np.mean(optimal / joint) < 1.03
    assert (joint < proper - 1e-4).any()


@pytest.mark.parametrize("snr_db", [-30, 20, 40, 60])
def test_the_relaxation_stays_above_the_optimum_at_any_snr(snr_db):
    joint, optimal = (solve(CHANNEL, 10 ** (snr_db / 10), m) for m in ("joint", "optimal"))
    assert 0.9 * optimal.value < joint.value <= optimal.upper_bound
    assert joint.details["relaxation"] > 0.9998 * optimal.value
    assert joint.upper_bound is None


def test_a_tight_relaxation_needs_no_randomisation():
    channel = Channel([[1, 0.1], [0.1j, 1]])
    first, second = (solve(channel, 1, "joint", seed=seed) for seed in (0, 1))
    assert first.details["rank_one"]
    assert first.signals == second.signals
    assert first.value == pytest.approx(solve(channel, 1, "optimal").value, rel=1e-3)


def test_only_the_seed_and_the_trials_matter():
    first = solve(CHANNEL, 10, "joint", seed=1)
    assert not first.details["rank_one"]
    solve(Channel(rayleigh(0)), 1e4, "joint")
    assert solve(CHANNEL, 10, "joint", seed=1, trials=1000).signals == first.signals
    assert solve(CHANNEL, 10, "joint", seed=2).signals != first.signals
    few, many = (solve(CHANNEL, 10, "joint", seed=1, trials=n).value for n in (3, 100_000))
    assert few < first.value < many


@pytest.fixture
def sabotage(monkeypatch):
    """Make the named solvers fail from a given call on. Returns the list of solvers called."""
    original, calls = cp.Problem.solve, []

    def install(solvers, how, after=0):
        def failing(problem, solver, **settings):
            calls.append(solver)
            if solver not in solvers or len(calls) <= after:
                return original(problem, solver=solver, **settings)
            if how == "error":
                raise cp.SolverError("planted")
            if how == "stopped":
                return original(problem, solver=solver, **settings | {"max_iters": 1})
            problem._status = cp.INFEASIBLE
            return None

        monkeypatch.setattr(cp.Problem, "solve", failing)
        return calls

    return install


@pytest.mark.parametrize("how", ["error", "stopped", "infeasible"])
def test_clarabel_takes_over_when_scs_fails(sabotage, how):
    expected = solve(CHANNEL, 1, "joint", solver="clarabel")
    assert expected.status == "converged"
    calls = sabotage({"SCS"}, how)
    design = solve(CHANNEL, 1, "joint")
    assert design.status == "inaccurate"
    assert design.details["failed_solves"] == calls.count("SCS") == calls.count("CLARABEL")
    assert design.details["relaxation"] == expected.details["relaxation"]
    assert design.value == pytest.approx(expected.value, rel=1e-3)


@pytest.mark.parametrize("after", [0, 3])
def test_when_both_fail_it_stops_and_claims_nothing(sabotage, after):
    calls = sabotage({"SCS", "CLARABEL"}, "error", after)
    design = solve(CHANNEL, 1, "joint")
    assert design.status == "inaccurate"
    assert "relaxation" not in design.details
    assert design.value > 0
    assert len(calls) <= after + 4


@pytest.mark.parametrize(("option", "value"), [("trials", 0), ("trials", 1e9), ("solver", "cvx")])
def test_bad_options(option, value):
    with pytest.raises(ValueError, match=option):
        solve(CHANNEL, 10, "joint", **{option: value})
