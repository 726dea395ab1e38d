"""Each check's outcome in numbers and in words."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scipy import special

from .._common.arguments import RealArray
from .._common.composite import NULL_THRESHOLD
from .._statistics.diagnosis import (
    DETECTION_PROBABILITY,
    EXPLANATION_LEVEL,
    describe_errors,
    percent,
    receiver_cause,
    relative_errors,
    transmitter_cause,
)
from .measurement import Measurement
from .wishart import detectable_power_error, wishart_test

CONSEQUENCE = "the faulty transmitter of user"

_SUBJECTS = {
    "transmitted": "the transmitted signal",
    "received": "the received signal",
    "interference": "the interference plus noise",
}


class Finding(NamedTuple):
    user: int
    slot: int
    check: str
    p_value: float
    passed: bool
    error: float
    detectable: float
    covariance_error: float
    pseudo_covariance_error: float
    cause: str
    symptom: str


def findings(measurements: Sequence[Measurement], level: float, nats: float) -> Iterator[Finding]:
    """`level` is each check's share of the false alarms; `nats` make one bit per channel use."""
    p_values = [item.p_values() for item in measurements]
    faulty = [
        item
        for item, values in zip(measurements, p_values, strict=True)
        if min(values["transmitted"], values.get("leakage", 1)) < level
    ]
    for item, values in zip(measurements, p_values, strict=True):
        for check, p_value in values.items():
            passed = p_value >= level
            cause = ""
            if not passed:
                culprits = [
                    other.user
                    for other in faulty
                    if other.slot == item.slot
                    and (check != "interference" or other.user != item.user)
                ]
                cause = _cause(item, check, culprits)
            *sizes, symptom = _sizes(item, check, level, nats)
            yield Finding(item.user, item.slot, check, p_value, passed, *sizes, cause, symptom)  # type: ignore[arg-type,call-arg]


def _sizes(
    item: Measurement, check: str, level: float, nats: float
) -> tuple[float, float, float, float, str]:
    if check == "rate":
        error = (item.information.estimate - float(item.true_modes.sum())) / nats
        deviations = special.ndtri(DETECTION_PROBABILITY) - special.ndtri(level / 2)
        detectable = deviations * item.information.standard_error(item.true_modes) / nats
        return error, detectable, math.nan, math.nan, f"the rate is off by {error:+.3g} bit"
    if check == "leakage":
        share = item.comparisons["transmitted"].test.leakage
        symptom = f"{percent(share)} of the transmitted power lies where the target has none"
        return share, NULL_THRESHOLD, math.nan, math.nan, symptom
    pair = item.comparisons[check]
    errors = relative_errors(pair.sample, pair.target)
    detectable = detectable_power_error(item.symbols, pair.test.rank, level)
    symptom = f"{_SUBJECTS[check]} {describe_errors(pair.sample, pair.target)}"
    return max(errors), detectable, *errors, symptom


def _cause(item: Measurement, check: str, culprits: list[int]) -> str:
    at_transmitter = check in ("transmitted", "leakage")
    if culprits and not at_transmitter:
        return f"{CONSEQUENCE} {' and '.join(map(str, culprits))}"
    if check == "rate":
        return ""
    pair = item.comparisons["transmitted" if at_transmitter else check]

    def fits(candidate: RealArray) -> bool:
        test = wishart_test(pair.sample, candidate, item.symbols, pair.null_threshold)
        return test.p_value > EXPLANATION_LEVEL and not test.leaks

    if at_transmitter:
        return transmitter_cause(pair.sample, pair.target, fits)
    return receiver_cause(pair.sample, pair.target, item.noise, fits)
