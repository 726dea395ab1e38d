"""Fewer slots: the programme stands in for one slot by several that are nearly alike."""

import itertools

import numpy as np

from .columns import Mixture, SlotSource
from .goals import Goal

_FAR = 1e-3  # no two slots are blended whose rates' relative variance adds more than this


def merged(mixture: Mixture, goal: Goal, source: SlotSource, least: float) -> Mixture:
    """Blend pairs of slots, the most alike first, while the floors and a score of `least` are kept.

    A blend has the pair's mean powers, so it keeps every power limit.
    """
    refused: list[tuple[object, object]] = []
    while True:
        for first, second in _similar_pairs(mixture):
            a, b = mixture.columns[first], mixture.columns[second]
            if any(a is x and b is y for x, y in refused):
                continue
            share = mixture.shares[first] + mixture.shares[second]
            if blend := source.blend(a, b, mixture.shares[first] / share):
                kept = [i for i in range(len(mixture.columns)) if i not in (first, second)]
                fewer = Mixture(
                    [*mixture.shares[kept], share], [*(mixture.columns[i] for i in kept), blend]
                )
                if goal.standing(fewer) >= (1.0, least):
                    mixture = fewer
                    break
            refused.append((a, b))
        else:
            return mixture


def _similar_pairs(mixture: Mixture) -> list[tuple[int, int]]:
    rates, shares = [column.rates.mean(axis=0) for column in mixture.columns], mixture.shares
    scale = np.sum(mixture.rates.mean(axis=0) ** 2)

    def distance(pair: tuple[int, int]) -> float:
        i, j = pair
        return float(np.sum((rates[i] - rates[j]) ** 2) / (1 / shares[i] + 1 / shares[j]))

    distances = {pair: distance(pair) for pair in itertools.combinations(range(len(shares)), 2)}
    return sorted(
        (pair for pair in distances if distances[pair] <= _FAR * scale), key=distances.__getitem__
    )
