"""Samples for these tests, made with NumPy and SciPy alone."""

import numpy as np
from scipy import signal as dsp

from simulator import Signal

from ..cases import gaussian

BEAM = np.array([[1 + 0.5j], [0.3 - 1j]])
SINGULAR = Signal(BEAM @ BEAM.conj().T, BEAM @ BEAM.T)


def noise(*shape, seed=0):
    return gaussian(np.random.default_rng(seed), *shape)


def codewords(rng, levels, *shape):
    if not levels:
        return gaussian(rng, *shape)
    amplitudes = np.arange(levels) - (levels - 1) / 2
    real, imaginary = rng.choice(amplitudes / amplitudes.std(), (2, *shape))
    return (real + 1j * imaginary) / np.sqrt(2)


def singular_samples(levels=0, count=30_000):
    return BEAM * codewords(np.random.default_rng(0), levels, 1, count).real * np.sqrt(2)


def oversampled(d, factor=8):
    taps = dsp.firwin(8 * factor + 1, 1 / factor)
    return dsp.fftconvolve(np.atleast_2d(d), taps[None] / np.linalg.norm(taps), "valid", axes=1)


def narrowband(d, memory):
    """Of equal variance, with the autocorrelation ``exp(-lag / memory)``."""
    pole = np.exp(-1 / memory)
    return dsp.lfilter([np.sqrt(1 - pole**2)], [1, -pole], d[..., 1:], zi=pole * d[..., :1])[0]


def tone(count, frequency=0.1234):
    return np.exp(2j * np.pi * frequency * np.arange(count))


def composite(x):
    return np.vstack([x.real, x.imag])
