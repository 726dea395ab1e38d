"""Constrained designs: their quality, their time, and what knowing the link's faults gains.

    python benchmarks/constrained.py time
    python benchmarks/constrained.py aware --draws 40
    python benchmarks/constrained.py mixed --draws 100 --cache peer.json

`mixed` spends about six minutes in its peer, SLSQP from 24 starts; `--cache` keeps those values.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from constrained_peer import Peer
from scipy import stats

from igsim import Channel, Design, Impairments, Infeasible, IQImbalance, Problem, Signal, solve

# Users, receive antennas, transmit antennas and channel uses.
SHAPES = [
    (2, 1, 1, 1),
    (3, 1, 1, 1),
    (3, 1, 1, 1),
    (2, 1, 2, 1),
    (3, 1, 2, 1),
    (2, 2, 2, 1),
    (2, 1, 1, 2),
]
OBJECTIVES = ["profile", "weights", "fairness", "efficiency", "power"]


def rayleigh(generator: np.random.Generator, users: int, receive: int, transmit: int) -> Channel:
    return Channel(generator.normal(size=(users, users, receive, transmit, 2)) @ [1, 1j] / 2**0.5)


def solved(problem: Problem, method: str, **options: Any) -> Design | None:
    try:
        return solve(problem.channel, problem.power, method, **problem.arguments, **options)
    except Infeasible:
        return None


def mixed_problem(number: int) -> Problem:
    """Every argument at random. Floors are up to 0.98 of the rates of a max-min design."""
    g = np.random.default_rng([14, number])
    users, receive, transmit, uses = SHAPES[g.integers(len(SHAPES))]
    channel, power = rayleigh(g, users, receive, transmit).extended(uses), 10 ** g.uniform(0, 2.5)
    given: dict[str, Any] = {}
    if g.random() < 0.4:
        given["total_power"] = g.uniform(0.4, 0.9) * users * power
    if g.random() < 0.4:
        given["antenna_power"] = g.uniform(0.5, 1.1, (users, transmit)) * power / transmit
    if g.random() < 0.3:
        share = np.eye(transmit) * 0.35 * power / transmit
        given["fixed"] = {0: Signal(share, share * g.choice([0, 0.8j]))}
    if g.random() < 0.4:
        mixer = IQImbalance(g.uniform(-2, 2), g.uniform(-10, 10)) if g.random() < 0.5 else None
        evms = g.uniform(0, 0.2, (2, users))
        given["impairments"] = Impairments(mixer, transmit_evm=evms[0], receive_evm=evms[1])
    if g.random() < 0.3 and transmit * uses == 1:
        given["estimate_variance"] = g.uniform(0.01, 0.1)
    problem = Problem(channel, power, **given)
    objective = OBJECTIVES[g.integers(len(OBJECTIVES))]
    goal: dict[str, Any] = {"objective": objective}
    if objective == "power" or g.random() < 0.6:
        owed = (g.random(users) < 0.7) | (np.arange(users) == users - 1)
        reached = solved(problem, "auto", starts=20).rates
        goal["min_rates"] = (owed * reached * g.uniform(0.4, 0.98, users)).round(2)
    if objective != "power":
        goal["profile" if objective == "profile" else "weights"] = g.uniform(0.3, 1, users)
    if objective == "efficiency":
        goal["circuit_power"] = g.uniform(0.05, 0.5) * power
    return problem.replace(**goal)


def mixed(draws: int, cache: Path | None, peers: list[str]) -> None:
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    shares: dict[str, list[float]] = {"proper": [], "auto": []}
    broken = failed = below = 0
    for number in range(draws):
        problem = mixed_problem(number)
        sign = -1 if problem.objective == "power" else 1
        designs = {method: solved(problem, method) for method in shares}
        for method, design in designs.items():
            if (key := f"{method} {number} {problem.min_rates}") not in known and method in peers:
                known[key] = Peer(problem, method == "proper").best(starts=24)
                if cache:
                    cache.write_text(json.dumps(known))
            if known.get(key) is not None:
                shares[method].append((design.value / known[key]) ** sign if design else 0.0)
            if design:
                broken += not problem.evaluate(design).feasible
                failed += not design.simulate(20_000, number, false_alarm=1e-5).passed
        proper, auto = designs.values()
        below += bool(proper) and (
            not auto or sign * (auto.value - proper.value) < -1e-6 * auto.value
        )
    print(f"{draws} problems: {broken} designs break a constraint, {failed} fail simulate")
    print(f"auto is below proper on {below}")
    for method in peers:
        r = np.array(shares[method])
        print(
            f"{method}: of the {len(r)} that SLSQP solves, {(r > 0.995).sum()} are within 0.5 % of "
            f"it and {(r > 1.005).sum()} better by more; the worst has {r.min():.4f} of it"
        )


def timing(draws: int) -> None:
    """Each kind of problem against the unconstrained sum rate or max-min on the same channel."""
    for users, receive, transmit in (2, 1, 1), (3, 1, 1), (3, 1, 2), (3, 2, 2):
        ratios: dict[tuple[str, str], list[float]] = {}
        for number in range(-1, draws):  # the first loads the compiled code
            channel = rayleigh(np.random.default_rng([15, number + 1]), users, receive, transmit)
            even, total = Problem(channel, 30), Problem(channel, 30, objective="weights")
            fixed = total.replace(fixed={0: Signal(30 / transmit * np.eye(transmit))})
            kept = fixed.replace(weights=np.eye(users)[0])
            for method in ("proper", "auto"):
                floors = 0.7 * solved(even, method, starts=10).rates
                owed = 0.7 * solved(kept, method).rates
                evm = Impairments(transmit_evm=0.1, receive_evm=0.1)
                kinds = {
                    "floors": (total, total.replace(min_rates=floors)),
                    "power": (even, even.replace(objective="power", min_rates=floors)),
                    "efficiency": (total, total.replace(objective="efficiency", circuit_power=2)),
                    "fairness": (even, even.replace(objective="fairness")),
                    "total": (even, even.replace(total_power=24)),
                    "antenna": (even, even.replace(antenna_power=20 / transmit)),
                    "underlay": (total, fixed.replace(min_rates=owed)),
                    "distortion": (even, even.replace(impairments=evm)),
                    "estimate": (total, total.replace(estimate_variance=0.05)),
                }
                base = {problem: _seconds(problem, method) for problem in (even, total)}
                for kind, (plain, problem) in kinds.items():
                    ratio = _seconds(problem, method) / base[plain]
                    ratios.setdefault((method, kind), []).append(ratio)
        for method in ("proper", "auto"):
            each = {kind: r[1:] for (name, kind), r in ratios.items() if name == method}
            listed = ", ".join(f"{kind} {np.median(r):.1f}" for kind, r in each.items())
            median = np.median([*each.values()])
            print(f"{users} users, {receive} x {transmit}, {method}: median {median:.1f}; {listed}")


def _seconds(problem: Problem, method: str) -> float:
    began = time.process_time()
    solved(problem, method)
    return time.process_time() - began


def aware(draws: int) -> None:
    """Designs that know of a fault against those that do not, both judged on the true link."""
    faults = {
        "EVM 0.1 at both ends": {"impairments": Impairments(transmit_evm=0.1, receive_evm=0.1)},
        "I/Q imbalance 1 dB, 5 degrees": {"impairments": Impairments(IQImbalance(1, 5))},
        "estimate, variance 0.05": {"estimate_variance": 0.05},
    }
    for objective in ("weights", "profile"):
        values: dict[str, list[list[float]]] = {name: [] for name in faults}
        flattery = []
        for number in range(draws):
            channel = rayleigh(np.random.default_rng([16, number]), 3, 1, 1)
            plain = Problem(channel, 100, objective=objective)
            unaware = solved(plain, "auto")
            for name, fault in faults.items():
                problem = plain.replace(**fault)
                design = solved(problem, "auto")
                links = [problem]
                if variance := fault.get("estimate_variance"):
                    seeds = range(100 * number, 100 * number + 100)
                    links = [plain.replace(channel=channel.with_error(variance, s)) for s in seeds]
                pair = unaware.signals, design.signals
                values[name].append([np.mean([_within(p, s) for p in links]) for s in pair])
            flattery.append(design.value - values[name][-1][1])
        for name, pairs in values.items():
            before, after = np.transpose(pairs)
            print(
                f"{objective}, {name}: unaware {before.mean():.3f}, aware {after.mean():.3f}, "
                f"gain {_interval(after - before)} bit ({after.mean() / before.mean() - 1:.1%})"
            )
        print(f"{objective}: design.value less the mean on fresh channels {_interval(flattery)}")


def _within(problem: Problem, signals: tuple[Signal, ...]) -> float:
    """The value once each user has backed off to the power that it may radiate."""
    outcome = problem.evaluate(signals)
    if outcome.feasible:
        return outcome.value
    factors = problem.power / np.maximum(outcome.mean_power, problem.power)
    pairs = zip(factors, signals, strict=True)
    return problem.evaluate(
        [Signal(f * s.covariance, f * s.pseudo_covariance) for f, s in pairs]
    ).value


def _interval(differences: Any) -> str:
    low, high = stats.ttest_1samp(differences, 0).confidence_interval()
    return f"{np.mean(differences):.3f} [{low:.3f}, {high:.3f}]"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", nargs="?", choices=["time", "aware", "mixed"], default="time")
    parser.add_argument("--draws", type=int, help="the number of channels or problems")
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--peers", nargs="*", default=["auto"], choices=["proper", "auto"])
    options = parser.parse_args()
    if options.what == "mixed":
        mixed(options.draws or 5, options.cache, options.peers)
    elif options.what == "aware":
        aware(options.draws or 8)
    else:
        timing(options.draws or 1)
