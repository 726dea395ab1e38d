"""Both users maximally improper, so that each sends along one line of the complex plane."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from simulator._common.compilation import compiled

from .model import Model, Point, single_user_optimum
from .objective import quadratic_roots, value_at
from .power_control import balanced

_MAXIMAL = (1.0, 1.0)
_SCANNED_PHASES = 65
_REFINED_PEAKS = 3


def best_rank_one(model: Model) -> Point:
    """The best powers and phase for receivers that keep everything."""
    if alone := single_user_optimum(model):
        return Point(alone.power, _MAXIMAL)
    at_phase = _best_weighted if model.weighted else balanced
    phase = _best_phase(lambda phase: value_at(model, at_phase(model, _MAXIMAL, phase)), model.skew)
    return at_phase(model, _MAXIMAL, phase)


def best_zero_forcing(model: Model) -> Point:
    """The best phase for receivers that project the interference away. Full power harms nobody."""
    if alone := single_user_optimum(model):
        return Point(alone.power, _MAXIMAL)

    def value(phase: float) -> float:
        s0 = model.snr[0] * math.cos((model.skew + phase) / 2) ** 2
        s1 = model.snr[1] * math.cos((model.skew - phase) / 2) ** 2
        return value_at(model._replace(snr=(s0, s1), inr=(0.0, 0.0)), Point((1.0, 1.0), _MAXIMAL))

    return Point((1.0, 1.0), _MAXIMAL, _best_phase(value, model.skew))


def _best_phase(value: Callable[[float], float], skew: float) -> float:
    """Scan the phases between the receivers' favourites, and refine the highest peaks."""
    if skew == 0:
        return 0.0
    phases = np.linspace(-skew, skew, _SCANNED_PHASES)
    values = np.array([-math.inf, *map(value, phases.tolist()), -math.inf])
    peaks = np.flatnonzero(values[1:-1] >= np.maximum(values[:-2], values[2:]))
    step = phases[1] - phases[0]

    def refined(centre: float) -> float:
        # The tolerance of Brent's method is relative, so it searches the offset, not the phase.
        return centre + float(
            minimize_scalar(
                lambda offset: -value(centre + offset),
                bounds=(max(-step, -skew - centre), min(step, skew - centre)),
                method="bounded",
                options={"xatol": 1e-11},
            ).x
        )

    highest = phases[peaks[np.argsort(-values[peaks + 1])[:_REFINED_PEAKS]]].tolist()
    return max([*highest, *map(refined, highest)], key=value)


@compiled()
def _best_weighted(model: Model, maximal: tuple[float, float], phase: float) -> Point:
    """The best powers for a weighted sum: one at its limit, the other at an end or stationary."""
    best = Point((1.0, 1.0), maximal, phase)
    aligned = 1 + math.cos(model.skew + phase), 1 + math.cos(model.skew - phase)
    for k in range(2):
        j = 1 - k
        # With user k at power p, 4**rate is 1 + a p for it and (c + b p) / (1 + d p) for user j.
        a = 2 * model.snr[k] * (1 + model.inr[k] * aligned[k]) / (1 + 2 * model.inr[k])
        c, d = 1 + 2 * model.snr[j], 2 * model.inr[j]
        b = d * (1 + model.snr[j] * aligned[j])
        gain = model.coefficients[k] * a
        loss = model.coefficients[j] * d * model.snr[j] * (2 - aligned[j])
        roots = quadratic_roots(gain * b * d, (gain * (b + c * d) - loss * a) / 2, gain * c - loss)
        for p in (0.0, roots[0], roots[1]):
            point = Point((p, 1.0) if k == 0 else (1.0, p), maximal, phase)
            if 0 <= p < 1 and value_at(model, point) > value_at(model, best):
                best = point
    return best
