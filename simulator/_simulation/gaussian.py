"""The exact tests, for the white Gaussian samples that `Precoder`s make."""

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD, round_off
from .._model.rates import Reception
from .._statistics.diagnosis import EXPLANATION_LEVEL, describe_errors, transmitter_cause
from .._statistics.information import Information, estimate_information
from .measurement import SIGNALS, Leakage, Receiver, Tests, modes, targets
from .wishart import detectable_power_error, wishart_test


def gaussian_tests(
    joint: RealArray, symbols: int, sent: RealArray, reception: Reception, receiver: Receiver
) -> Tests:
    """Test the joint sample covariance of ``[x; y]``; `sent` is the target of x."""
    m, without_own = len(sent), receiver.without_own()
    xx, xy, yy = joint[:m, :m], joint[:m, m:], joint[m:, m:]
    samples = xx, yy, without_own @ joint @ without_own.T
    thresholds = NULL_THRESHOLD, round_off(len(yy)), round_off(len(yy))
    cases = zip(samples, targets(sent, reception), thresholds, strict=True)
    tests = [_Moments(*case, symbols) for case in cases]
    if (combiner := receiver.combiner) is not None:
        xy, yy = xy @ combiner.T, combiner @ yy @ combiner.T
    rate = _Rate(estimate_information(xx, xy, yy, symbols), modes(reception, receiver))
    own = tests[0].outcome
    leakage = Leakage(own.leakage, own.leaks) if own.singular else None
    return Tests(dict(zip(SIGNALS, tests, strict=True)), rate, rate.expected, leakage)


class _Moments:
    def __init__(
        self, sample: RealArray, target: RealArray, null_threshold: float, symbols: int
    ) -> None:
        self.sample, self.target = sample, target
        self._symbols, self._null_threshold = symbols, null_threshold
        self.outcome = wishart_test(sample, target, symbols, null_threshold)
        self.p_value = self.outcome.p_value

    def detectable(self, level: float) -> float:
        return detectable_power_error(self._symbols, self.outcome.rank, level)

    def fits(self, candidate: RealArray) -> bool:
        test = wishart_test(self.sample, candidate, self._symbols, self._null_threshold)
        return test.p_value > EXPLANATION_LEVEL and not test.leaks

    def symptom(self) -> str:
        return describe_errors(self.sample, self.target)

    def transmitter_cause(self) -> str:
        return transmitter_cause(self.sample, self.target, self.fits)


class _Rate:
    def __init__(self, information: Information, true_modes: RealArray) -> None:
        self._information, self._true_modes = information, true_modes
        self.expected, self.estimate = float(true_modes.sum()), information.estimate
        self.standard_error = information.standard_error(true_modes)
        self.p_value = information.p_value(true_modes)

    def interval(self) -> tuple[float, float]:
        return self._information.interval()

    def detectable(self, level: float) -> float:
        return self._information.detectable(self._true_modes, level)
