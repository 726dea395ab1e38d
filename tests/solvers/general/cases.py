"""Channels for the many-user tests."""

import json
from pathlib import Path

import numpy as np

from simulator import Channel

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())["cases"]
OBJECTIVES = ("profile", "weights")


def rayleigh_links(seed, receive, transmit):
    generator = np.random.default_rng(seed)
    return [
        [generator.normal(size=(n, m, 2)) @ [1, 1j] / 2**0.5 for m in transmit] for n in receive
    ]


def rayleigh(seed, users=3, antennas=1):
    return Channel(rayleigh_links(seed, [antennas] * users, [antennas] * users))


def unequal(unit=1.0, noise=1.0):
    links = rayleigh_links(0, receive=(3, 1, 5), transmit=(1, 4, 2))
    return Channel([[unit * link for link in row] for row in links], noise)


def gains_of(channel):
    users = range(channel.users)
    return np.abs([[channel[k, j].item() for j in users] for k in users]) ** 2


def scalar_rates(gains, powers):
    """Proper single-antenna rates at unit noise, for each row of `powers`."""
    wanted = powers * gains.diagonal()
    return np.log2(1 + wanted / (1 + powers @ (gains - np.diag(gains.diagonal())).T))
