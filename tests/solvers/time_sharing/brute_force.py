"""The best schedule over a grid of slots, in plain NumPy and SciPy, for single-antenna users."""

import itertools

import numpy as np
from scipy.optimize import linprog, minimize_scalar


def slot_rates(H, variances, pseudo_variances, evm=0.0):
    """At unit noise. Both arguments and the result have the shape (slots, users)."""
    gains = abs(H) ** 2
    arrived = (1 + evm**2) * variances @ gains.T
    c_y, p_y = 1 + (1 + evm**2) * arrived, pseudo_variances @ (H**2).T
    c_s, p_s = c_y - variances * gains.diagonal(), p_y - pseudo_variances * H.diagonal() ** 2
    return np.log2((c_y**2 - abs(p_y) ** 2) / (c_s**2 - abs(p_s) ** 2)) / 2


def recomputed(H, design, evm=0.0):
    """A design's mean rates, and the powers in its slots, from the slots alone."""
    shares = np.array([slot.share for slot in design.slots])
    variances, pseudo = (
        np.array([[getattr(s, name).item() for s in slot.signals] for slot in design.slots])
        for name in ("covariance", "pseudo_covariance")
    )
    assert abs(shares.sum() - 1) < 1e-12
    return shares @ slot_rates(H, variances.real, pseudo, evm), shares, variances.real


def grid(highest, improper, steps, fixed=None):
    """Variances and pseudo-variances of two or more users; `fixed` is user 0's signal."""
    shares = np.append(0, np.geomspace(1 / 100, 1, steps))
    circularities = (0, 0.5, 0.8, 0.95, 1) if improper else (0,)
    phases = np.exp(2j * np.pi * np.arange(16) / 16) if improper else (1,)
    options = [
        {
            (p, p * circularity * phase)
            for p in limit * shares
            for circularity in circularities
            for phase in (phases if user else (1,))
        }
        for user, limit in enumerate(highest)
    ]
    if fixed:
        options[0] = {(fixed.power, fixed.pseudo_covariance.item())}
    slots = np.array(list(itertools.product(*options)), dtype=complex)
    return slots[..., 0].real, slots[..., 1]


def best_value(rates, powers, limits, time_sharing, **goal):
    """The best value over mixtures of these slots; None if none keeps the constraints."""
    total, floors = goal.get("total_power", 1e9), np.array(goal.get("min_rates", 0 * limits))
    if time_sharing == "hull":
        kept = (powers <= limits).all(axis=1) & (powers.sum(axis=1) <= total)
        rates, powers = rates[kept], powers[kept]
    spent = powers.sum(axis=1)
    # Each row times the shares is at most 0.
    rows = np.vstack([(floors - rates).T, (powers / limits - 1).T, spent / total - 1])

    def largest(gains, scale=1 + 0 * spent, profile=0 * limits):
        """Of ``(gains @ shares + t) / (scale @ shares)``, with ``t * profile <= mean rates``."""
        upper = np.block([[rows, np.zeros((len(rows), 1))], [-rates.T, profile[:, None]]])
        cost = -np.append(gains, profile.any())
        found = linprog(cost, upper, np.zeros(len(upper)), [np.append(scale, 0)], [1])
        return -found.fun if found.status == 0 else None

    objective, weights = goal.get("objective"), np.array(goal.get("weights", 1 + 0 * limits))
    if objective == "power":
        value = largest(-spent)
        return value and -value
    if objective == "efficiency":
        return largest(rates @ weights, spent + len(limits) * goal["circuit_power"])
    if objective == "fairness":

        def loss(share):
            profile = np.array([share, 1 - share])
            return -largest(0 * spent, profile=profile) * np.prod(
                profile ** (weights / sum(weights))
            )

        return -minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-2}).fun
    if "weights" in goal:
        return largest(rates @ weights)
    profile = np.array(goal.get("profile", weights))
    return largest(0 * spent, profile=profile / profile.sum())
