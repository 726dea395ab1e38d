"""How often correct systems fail `simulate` and `verify`, and how often the intervals cover.

python benchmarks/calibration.py [RUNS]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import signal as dsp

from simulator import Channel, Precoder, Signal, simulate, verify

LEVELS = (0.05, 0.001)
ALPHABETS = {"Gaussian": 0, "QPSK": 2, "16-QAM": 4}


def random_signal(generator, antennas, rank, power):
    factor = generator.standard_normal((2 * antennas, rank))
    return Signal.from_real_composite(factor @ factor.T * power / np.sum(factor**2))


def alarms(family_p_values):
    """In per cent, from p-values that are corrected for the number of checks."""
    return {
        f"alarms at {100 * level:g} %": 100 * np.mean(np.less(family_p_values, level))
        for level in LEVELS
    }


def simulation_row(antennas, snr_db, runs):
    generator = np.random.default_rng(0)
    real, imaginary = generator.standard_normal((2, 2, 2, antennas, antennas)) / np.sqrt(2)
    channel, power = Channel(real + 1j * imaginary), 10 ** (snr_db / 10)
    signals = [random_signal(generator, antennas, rank, power) for rank in (1, 2 * antennas)]
    p_values, covered = [], []
    for seed in range(runs):
        report = simulate(channel, signals, 2000, seed)
        rates = report.rate_columns
        p_values.append(4 * channel.users * report.user_p_values.min())
        covered.append((rates["low"] <= rates["analytic"]) & (rates["analytic"] <= rates["high"]))
    row = {"antennas": antennas, "SNR, dB": snr_db, **alarms(p_values)}
    return row | {"intervals that cover": 100 * np.mean(covered)}


def recording_row(alphabet, oversampling, runs):
    """A third each of proper, improper and singular two-antenna targets, on NumPy samples."""
    generator, levels = np.random.default_rng(0), ALPHABETS[alphabet]
    targets = [Signal(2), Signal(2, 1 + 1j), random_signal(generator, 2, 3, 1)]
    taps = dsp.firwin(8 * oversampling + 1, 1 / oversampling) if oversampling > 1 else np.ones(1)
    amplitudes, p_values = np.arange(levels) - (levels - 1) / 2, []
    for target in itertools.islice(itertools.cycle(targets), runs):
        shape = 2, target.antennas, 2016
        if levels:
            parts = generator.choice(amplitudes / amplitudes.std(), shape)
        else:
            parts = generator.standard_normal(shape)
        gain = np.sqrt(oversampling / 2) / np.linalg.norm(taps)
        shaped = dsp.upfirdn(gain * taps, parts[0] + 1j * parts[1], oversampling)
        d = shaped[:, 8 * oversampling : 2008 * oversampling]
        checks = verify(Precoder.from_signal(target)(d), target).checks
        p_values.append(len(checks) * checks.p_value.min())
    return {"symbols": alphabet, "oversampling": oversampling, **alarms(p_values)}


def main(runs=10_000):
    print(f"Per cent of {runs:,} runs of 2,000 symbols")
    simulations = itertools.product((1, 2), (-30, 10, 80))
    recordings = itertools.product(ALPHABETS, (1, 4))
    for make_row, cases in ((simulation_row, simulations), (recording_row, recordings)):
        table = pd.DataFrame(make_row(*case, runs) for case in cases)
        print("", table.round(2).to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
