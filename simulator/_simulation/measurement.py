"""One user's samples in one slot, held against the model."""

from dataclasses import dataclass

import numpy as np

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD, round_off
from .._model.rates import Reception
from .._statistics.information import Information, estimate_information
from .wishart import WishartTest, wishart_test

SIGNALS = ("transmitted", "received", "interference")


@dataclass(frozen=True)
class Comparison:
    """A real-composite sample covariance beside its target."""

    sample: RealArray
    target: RealArray
    null_threshold: float
    test: WishartTest


@dataclass(frozen=True)
class Measurement:
    user: int
    slot: int
    share: float
    symbols: int
    noise: float
    comparisons: dict[str, Comparison]  # one for each of SIGNALS
    information: Information
    true_modes: RealArray  # the rate formula's terms, in nats

    def p_values(self) -> dict[str, float]:
        """Every check by name. Leakage is not a matter of chance, so its value is 0 or 1."""
        values = {name: item.test.p_value for name, item in self.comparisons.items()}
        values["rate"] = self.information.p_value(self.true_modes)
        sent = self.comparisons["transmitted"].test
        if sent.singular:
            values["leakage"] = float(not sent.leaks)
        return values


def compare(
    joint: RealArray,
    symbols: int,
    sent: RealArray,
    reception: Reception,
    direct: RealArray,
    combiner: RealArray | None,
) -> tuple[dict[str, Comparison], Information, RealArray]:
    """Test the joint sample covariance of ``[x; y]``; `direct` is the modelled link from x to y."""
    m = len(sent)
    xx, xy, yy = joint[:m, :m], joint[:m, m:], joint[m:, m:]
    without_own = np.concatenate([-direct, np.eye(len(yy))], axis=1)  # s = y - direct @ x
    unwanted = reception.unwanted @ reception.unwanted.T
    pairs = (
        (xx, sent, NULL_THRESHOLD),
        (yy, unwanted + reception.wanted @ reception.wanted.T, round_off(len(yy))),
        (without_own @ joint @ without_own.T, unwanted, round_off(len(yy))),
    )
    comparisons = {
        name: Comparison(
            sample, target, null_threshold, wishart_test(sample, target, symbols, null_threshold)
        )
        for name, (sample, target, null_threshold) in zip(SIGNALS, pairs, strict=True)
    }
    if combiner is not None:
        xy, yy = xy @ combiner.T, combiner @ yy @ combiner.T
    true_modes = np.log1p(reception.sinrs(combiner)) / 2
    return comparisons, estimate_information(xx, xy, yy, symbols), true_modes
