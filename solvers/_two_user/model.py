"""A two-user problem without units: four link gains, one angle and an objective."""

import cmath
import math
from typing import NamedTuple

from simulator import Signal

from .._problem.problem import Problem

Pair = tuple[float, float]


class Model(NamedTuple):
    """All that the rates and the objective depend on. Pairs are indexed by receiver."""

    snr: Pair  # the wanted signal over the noise, at the power limit
    inr: Pair  # the interference over the noise, at the interferer's limit
    skew: float  # in [0, pi/2]: receiver 0 likes the phase -skew best, and receiver 1 +skew
    coefficients: Pair
    weighted: bool  # the coefficients are weights, not a profile


class Point(NamedTuple):
    """Both users' signals."""

    power: Pair  # as shares of the limits
    circularity: Pair = (0.0, 0.0)  # |pseudo-variance| / variance
    phase: float = 0.0  # between the pseudo-variances, from midway between the receivers' wishes


def model_of(problem: Problem) -> Model:
    channel, limits, noise = problem.channel, problem.power.tolist(), problem.channel.noise.tolist()

    def gain(k: int, j: int) -> float:
        amplitude = abs(channel[k, j].item()) * math.sqrt(limits[j]) / math.sqrt(noise[k])
        if not amplitude < 1e30:  # products of five gains must not overflow
            raise ValueError(f"the link from user {j} to user {k} is over 600 dB above the noise")
        return amplitude**2

    first, second = problem.coefficients.tolist()
    return Model(
        snr=(gain(0, 0), gain(1, 1)),
        inr=(gain(0, 1), gain(1, 0)),
        skew=abs(_favourite_phases(problem)[1]) / 2,
        coefficients=(first, second),
        weighted=problem.objective == "weights",
    )


def signals_of(problem: Problem, point: Point) -> list[Signal]:
    """The point in the channel's units, with user 0's pseudo-variance real."""
    start, turn = _favourite_phases(problem)
    phases = 0.0, start + turn / 2 + math.copysign(1, turn) * point.phase
    variances = (problem.power * point.power).tolist()
    return [
        Signal(variance, cmath.rect(variance * circularity, phase))
        for variance, circularity, phase in zip(variances, point.circularity, phases, strict=True)
    ]


def single_user_optimum(model: Model) -> Point | None:
    """The best point if at most one user both counts and can be heard, else None."""
    first, second = (s > 0 and c > 0 for s, c in zip(model.snr, model.coefficients, strict=True))
    return None if first and second else Point((float(first), float(second)))


def _favourite_phases(problem: Problem) -> Pair:
    """The phase of user 1's pseudo-variance that suits receiver 0, and the turn to receiver 1's.

    A receiver wants the two pseudo-variances to arrive in antiphase. One that hears only one user
    has no preference, and takes the other's.
    """
    wishes = []
    for k in range(2):
        first, second = problem.channel[k, 0].item(), problem.channel[k, 1].item()
        if first and second and problem.power.all():
            wishes.append(-(((first / abs(first)) / (second / abs(second))) ** 2))
    if not wishes:
        return 0.0, 0.0
    return cmath.phase(wishes[0]), cmath.phase(wishes[-1] / wishes[0])
