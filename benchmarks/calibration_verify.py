"""How often correct recordings fail `verify`, and how often it catches the error that it prints.

python benchmarks/calibration_verify.py [SEEDS [ANTENNAS [SIGNAL ...]]]

All samples are made with NumPy and SciPy. The whole table takes about an hour.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import signal as dsp

from igsim import Signal, verify

ANTENNAS = 1, 4, 64
FULL_SCALE = 25  # the deviation, in steps, of the strongest direction of an 8-bit signal


def slow(rng, rows, symbols, memory):
    """Unit-variance Gaussian streams whose correlation falls to 1 / e in `memory` symbols."""
    pole = np.exp(-1 / memory)
    drive = np.sqrt(1 - pole**2) * rng.standard_normal((rows, symbols))
    return dsp.lfilter([1], [1, -pole], drive, zi=pole * rng.standard_normal((rows, 1)))[0]


def white(rng, rows, symbols):
    return rng.standard_normal((rows, symbols))


def qpsk(rng, rows, symbols):
    return rng.choice([-1.0, 1.0], (rows, symbols))


def oversampled(rng, rows, symbols):
    """16-QAM at four samples a symbol."""
    taps = dsp.firwin(33, 1 / 4)
    levels = rng.choice([-3, -1, 1, 3], (rows, symbols // 4 + 16)) / np.sqrt(5)
    return dsp.upfirdn(2 * taps / np.linalg.norm(taps), levels, 4)[:, 32 : 32 + symbols]


def narrowband(rng, rows, symbols):
    """Up to eight streams have 5 % of their power in a part with a long memory."""
    streams = white(rng, rows, symbols)
    part = slow(rng, min(rows, 8), symbols, symbols / 64)
    streams[-8:] = 0.95**0.5 * streams[-8:] + 0.05**0.5 * part
    return streams


def mixed(rng, rows, symbols):
    streams = white(rng, rows, symbols)
    streams[::2] = slow(rng, rows // 2, symbols, 3)
    streams[-1] = slow(rng, 1, symbols, symbols / 1200)
    return streams


def changing(rng, rows, symbols):
    """White, until in the last quarter half the power of up to eight streams is narrowband."""
    streams, last = white(rng, rows, symbols), symbols // 4
    part = slow(rng, min(rows, 8), last, symbols / 400)
    streams[-8:, -last:] = (streams[-8:, -last:] + part) / np.sqrt(2)
    return streams


def looped(rng, rows, symbols):
    return white(rng, rows, symbols // 4)[:, np.arange(symbols) % (symbols // 4)]


STREAMS = {
    "white": white,
    "oversampled": oversampled,
    "tone": white,
    "narrowband": narrowband,
    "mixed": mixed,
    "8-bit": white,
    "qpsk": qpsk,
    "changing": changing,
    "looped": looped,
}


def length(kind, antennas):
    """Short for many antennas, which saves time and is the harder test of the tails."""
    return 10_000 if antennas < 64 else 4000 if STREAMS[kind] in (white, narrowband) else 8000


def recording(rng, kind, antennas):
    """Real-composite samples, their covariance, and the direction of their last stream.

    The target is improper, with random axes whose variances span a factor of four. In half of the
    recordings each axis carries one stream, and in the others a random mix of them.
    """
    rows, symbols = 2 * antennas, length(kind, antennas)
    axes, mix = np.linalg.qr(rng.standard_normal((2, rows, rows)))[0]
    factor = FULL_SCALE * axes * np.sqrt(np.linspace(0.25, 1, rows))
    factor = factor @ mix if rng.random() < 0.5 else factor
    samples, covariance = factor @ STREAMS[kind](rng, rows, symbols), factor @ factor.T
    if kind == "tone":  # 10 dB below the rest, on every antenna with a phase of its own
        gains = np.exp(2j * np.pi * rng.random(antennas)) * np.sqrt(
            covariance.trace() / 10 / antennas
        )
        beam = np.column_stack([np.r_[gains.real, gains.imag], np.r_[-gains.imag, gains.real]])
        phases = 2 * np.pi * (rng.uniform(0.001, 0.499) * np.arange(symbols) + rng.random())
        samples += beam @ [np.cos(phases), np.sin(phases)]
        covariance += beam @ beam.T / 2
    return samples, covariance, factor[:, -1]


def with_error(samples, covariance, direction, error):
    """Samples whose covariance is off by `error` times its norm along one direction alone."""
    direction = direction / np.linalg.norm(direction)
    weights = np.linalg.solve(covariance, direction)
    precision = weights @ direction
    change = error * np.linalg.eigvalsh(covariance)[-1] * precision
    change = abs(change) if change < -1 else change  # no direction can lose more than it has
    return samples + np.outer(direction, weights @ samples) * (np.sqrt(1 + change) - 1) / precision


def outcome(samples, covariance, kind):
    step = float(kind == "8-bit")
    real, imaginary = np.split(np.clip(np.rint(samples), -128, 127) if step else samples, 2)
    target = Signal.from_real_composite(covariance)
    return verify(real + 1j * imaginary, target, quantisation_step=step)


def row(kind, antennas, seeds):
    """Each seed's recording is also given the error that the previous seed's run printed."""
    p_values, claims, exceeded, caught = [], [], 0, [[], [], [], []]
    for seed in range(seeds + 1):
        rng = np.random.default_rng([seed, antennas])
        samples, covariance, last_stream = recording(rng, kind, antennas)
        if claims and not np.isnan(claims[-1]):
            direction = last_stream if seed % 2 else rng.standard_normal(2 * antennas)
            error = claims[-1] * (1 if seed % 4 < 2 else -1)
            faulty = outcome(with_error(samples, covariance, direction, error), covariance, kind)
            caught[seed % 4].append(not faulty.passed)
            exceeded += faulty.error_limit < abs(error)
        if seed < seeds:
            correct = outcome(samples, covariance, kind)
            p_values.append(3 * correct.checks.p_value.min())
            claims.append(correct.detectable_error)
    return {
        "signal": kind,
        "antennas": antennas,
        "samples": length(kind, antennas),
        "failed at 5 %": np.less(p_values, 0.05).sum(),
        "at 0.1 %": np.less(p_values, 0.001).sum(),
        "printed, %": 100 * pd.Series(claims).median(),
        "no claim": np.isnan(claims).sum(),
        "caught, %": 100 * pd.Series(np.concatenate(caught)).mean(),
        "hardest kind, %": 100 * pd.Series([pd.Series(part).mean() for part in caught]).min(),
        "limit exceeded": exceeded,
    }


def main(seeds=1000, antennas=None, *kinds):
    cases = itertools.product([int(antennas)] if antennas else ANTENNAS, kinds or STREAMS)
    for index, (count, kind) in enumerate(cases):
        table = pd.DataFrame([row(kind, count, int(seeds))]).round(1)
        lines = table.to_string(index=False, col_space=11).splitlines()
        print(*lines[bool(index) :], sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
