"""Each check's outcome in numbers and in words."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._common.composite import NULL_THRESHOLD
from .._statistics.diagnosis import percent, receiver_cause, relative_errors
from .measurement import Measurement, Tests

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
    p_values = [item.tests.p_values() for item in measurements]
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
            *sizes, symptom = _sizes(item.tests, check, level, nats)
            yield Finding(item.user, item.slot, check, p_value, passed, *sizes, cause, symptom)  # type: ignore[arg-type,call-arg]


def _sizes(
    tests: Tests, check: str, level: float, nats: float
) -> tuple[float, float, float, float, str]:
    if check == "rate":
        error = (tests.rate.estimate - tests.rate.expected) / nats
        detectable = tests.rate.detectable(level) / nats
        return error, detectable, math.nan, math.nan, f"the rate is off by {error:+.3g} bit"
    if check == "leakage" and tests.leakage:
        share = tests.leakage.share
        symptom = f"{percent(share)} of the transmitted power lies where the target has none"
        return share, NULL_THRESHOLD, math.nan, math.nan, symptom
    test = tests.moments[check]
    errors = relative_errors(test.sample, test.target)
    return max(errors), test.detectable(level), *errors, f"{_SUBJECTS[check]} {test.symptom()}"


def _cause(item: Measurement, check: str, culprits: list[int]) -> str:
    if check in ("transmitted", "leakage"):
        return item.tests.moments["transmitted"].transmitter_cause()
    if culprits:
        return f"{CONSEQUENCE} {' and '.join(map(str, culprits))}"
    if check == "rate":
        return ""
    test = item.tests.moments[check]
    return receiver_cause(test.sample, test.target, item.noise, test.fits)
