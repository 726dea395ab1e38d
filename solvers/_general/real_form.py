"""Links, signals and hardware as real arrays, with real and imaginary parts interleaved."""

from collections.abc import Sequence

import numpy as np

from simulator import Signal
from simulator._common.arguments import ComplexArray, RealArray

from .._problem.problem import Problem
from .rounding import coarse, factor, on_grid

Mixer = RealArray | None  # the 2 x 2 map of one antenna's parts; None is a perfect mixer


def real_links(
    problem: Problem, users: list[int], bases: Sequence[ComplexArray], mixers: Sequence[Mixer]
) -> RealArray:
    """From beams to what arrives over unit noise, shape (draws, inputs, outputs)."""
    channel, draws, blocks = problem.channel, problem._draws, []
    for j, basis, mixer in zip(users, bases, mixers, strict=True):
        heard = [
            (draws.links[k][j] if draws else channel[k, j][None]) * np.sqrt(2 / channel.noise[k])
            for k in users
        ]
        rows = (np.concatenate(heard, axis=1) @ basis).mT
        pairs = np.ascontiguousarray(np.stack([rows, 1j * rows], axis=2)).view(float)
        pairs = pairs if mixer is None else mixer.T @ pairs
        blocks.append(pairs.reshape(len(rows), 2 * basis.shape[1], pairs.shape[-1]))
    return coarse(np.concatenate(blocks, axis=1))


def real_distortion(problem: Problem, users: list[int], mixers: Sequence[Mixer]) -> RealArray:
    """The table that `distortion.py` describes, for links that include `mixers`."""
    if problem.impairments is None:
        return np.zeros((0, 4))
    halves = np.square(problem.impairments.evms(problem.channel.users)).T[users] / 2
    table = []
    for (transmit, receive), mixer in zip(halves, mixers, strict=True):
        # Distortion is circular after the mixer, and so not before it.
        shape = np.eye(2) if mixer is None else np.linalg.inv(mixer.T @ mixer)
        table.append([*(transmit * shape[np.triu_indices(2)]), receive])
    return np.array(table) if halves.any() else np.zeros((0, 4))


def real_beams(
    signal: Signal, basis: ComplexArray, mixer: Mixer, proper: bool = False
) -> RealArray:
    """The rows that make `signal` on `basis`: in complex beams, or in real ones after `mixer`."""
    if proper:
        sent = factor(signal.covariance)
    else:
        real, imaginary = np.split(factor(signal.real_composite), 2)
        sent = real + 1j * imaginary
    rows = np.ascontiguousarray((np.linalg.pinv(basis) @ sent).T).view(float)
    return on_grid(rows if proper or mixer is None else mixed(rows, mixer))


def mixed(rows: RealArray, mixer: RealArray) -> RealArray:
    return (rows.reshape(-1, 2) @ mixer.T).reshape(rows.shape)
