"""The WMMSE baseline: one run from one start, with no acceleration."""

import numpy as np

from simulator import Signal

from .._problem.problem import Problem
from .._problem.solution import Solution
from .network import Beams, improper_network
from .wmmse_step import iterate
from .workspace import Reception, reception

# At a high SNR the steps are tiny long before the top, so the test is on the gradient instead.
_FLAT = 1e-6
_WATCHED_STEPS = 20
_STEPS_PER_CALL = 1000  # Ctrl-C is noticed between calls


def run_wmmse(problem: Problem, start: list[Signal] | None, max_iterations: int) -> Solution:
    network = improper_network(problem, range(problem.channel.users))
    if start is None:
        generator = np.random.default_rng(problem.seed)
        shapes = zip(network.most_rows, network.widths, strict=True)
        beams = [rows / np.linalg.norm(rows) for rows in map(generator.standard_normal, shapes)]
    else:
        beams = network.beams(start)
    r = reception(network.links, network.distortion, *network.edges, [len(rows) for rows in beams])
    for view, rows in zip(_beams(r), beams, strict=True):
        view[:] = rows
    scratch = np.zeros((max(network.widths),) * 2)
    history: list[float] = []

    def advance(steps: int, tolerance: float) -> bool:
        values = np.zeros(min(steps, max_iterations - len(history)))
        done, flat = iterate(r, network.criterion.coefficients[0], scratch, values, tolerance)
        history.extend(network.criterion.unit * values[:done])
        return flat

    converged = False
    while not converged and len(history) < max_iterations:
        if advance(_STEPS_PER_CALL, _FLAT):
            before = _amplitudes(r)
            advance(_WATCHED_STEPS, -1.0)
            # Near a saddle the gradient is small too, while a faint beam is growing back.
            converged = advance(1, _FLAT) and bool((_amplitudes(r) <= before * 1.0001).all())
    return Solution(
        network.signals(_beams(r)),
        "converged" if converged else "work-limit",
        history=history,
        details={"iterations": len(history)},
    )


def _beams(r: Reception) -> Beams:
    """Views of each user's beams."""
    blocks = np.split(r.beams, r.streams[1:-1].astype(int))
    return [rows[:, :width] for rows, width in zip(blocks, np.diff(r.inputs), strict=True)]


def _amplitudes(r: Reception) -> np.ndarray:
    """The singular values of all users' beams, raised clear of round-off."""
    spectra = [np.linalg.svd(rows, compute_uv=False) for rows in _beams(r)]
    return np.concatenate([values + 1e-8 * values.max(initial=0) for values in spectra])
