"""How often correct systems fail `simulate`, and how often its intervals cover.

python benchmarks/calibration.py [RUNS]
"""

import itertools
import sys

import numpy as np
import pandas as pd

from simulator import Channel, Signal, simulate

LEVELS = (0.05, 0.001)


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


def main(runs=10_000):
    print(f"Per cent of {runs:,} runs of 2,000 symbols")
    cases = itertools.product((1, 2), (-30, 10, 80))
    table = pd.DataFrame(simulation_row(*case, runs) for case in cases)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
