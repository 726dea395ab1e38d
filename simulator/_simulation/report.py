"""What a simulation found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._common.arguments import frozen
from .._common.tables import Verdict, data_frame, failure_sentence
from .._model.signal import Signal
from .._statistics.diagnosis import percent
from .findings import CONSEQUENCE, Finding, findings
from .measurement import SIGNALS, Measurement

if TYPE_CHECKING:
    import pandas as pd


class Report(Verdict):
    """The outcome of `simulate`; print it for a summary. ``docs/checks.md`` explains the checks.

    Attributes:
        passed: The verdict. A correct system fails with a probability of at most `false_alarm`.
        user_passed: The verdict on each user's own checks.
        user_p_values: Each user's smallest p-value.
        symbols: The number of symbols sent.
        false_alarm: As given to `simulate`.
    """

    def __init__(self, measurements: Sequence[Measurement], uses: int, false_alarm: float) -> None:
        self._measurements = tuple(measurements)
        self._nats_per_bit = math.log(2) * uses
        self._users = measurements[-1].user + 1
        self.symbols = sum(item.symbols for item in measurements if item.user == 0)
        self.false_alarm = false_alarm
        # Bonferroni's split holds however the checks, four for each user and slot, are correlated.
        self._level = false_alarm / (4 * len(measurements))
        least = np.array([min(item.p_values().values()) for item in measurements])
        self.user_p_values = frozen(least.reshape(-1, self._users).min(axis=0))
        self.user_passed = frozen(self.user_p_values >= self._level)
        self.passed = bool(self.user_passed.all())

    @property
    def rates(self) -> pd.DataFrame:
        """A row a user: ``analytic``, ``estimate``, its 95 % ``low`` and ``high``, in bits."""
        return data_frame(self.rate_columns)

    @cached_property
    def rate_columns(self) -> dict[str, np.ndarray]:
        """The columns of `rates` as arrays, for sweeps in which a DataFrame costs too much."""
        terms = []
        for item in self._measurements:
            estimate, (low, high) = item.information.estimate, item.information.interval()
            error = item.information.standard_error(item.true_modes)
            parts = item.true_modes.sum(), estimate, estimate - low, high - estimate, error
            terms.append([item.share * part / self._nats_per_bit for part in parts])
        table = np.reshape(terms, (-1, self._users, 5))
        analytic, estimates = table[..., :2].sum(axis=0).T
        below, above, errors = np.linalg.norm(table[..., 2:], axis=0).T  # slots are independent
        columns = {
            "user": np.arange(self._users),
            "analytic": analytic,
            "estimate": estimates,
            "low": estimates - below,
            "high": estimates + above,
            "standard_error": errors,
        }
        return {name: frozen(column) for name, column in columns.items()}

    @property
    def checks(self) -> pd.DataFrame:
        """A row a check: ``user``, ``check``, ``p_value``, ``passed``, ``error``, ``cause``, ..."""
        return data_frame(self._findings).drop(columns="symptom")

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each failed check, the transmitters' first."""
        failed = [finding for finding in self._findings if not finding.passed]
        failed.sort(key=lambda finding: finding.check not in ("transmitted", "leakage"))
        slotted = len(self._measurements) > self._users
        return tuple(
            failure_sentence(
                f"User {item.user}, slot {item.slot}: " if slotted else f"User {item.user}: ",
                item.symptom,
                item.cause,
            )
            for item in failed
        )

    @cached_property
    def transmitted(self) -> tuple[Signal, ...]:
        """Each ``x_k``'s empirical statistics; averaged over the slots, if there are several."""
        return self._averaged("transmitted")

    @cached_property
    def received(self) -> tuple[Signal, ...]:
        """The same for each ``y_k``."""
        return self._averaged("received")

    @cached_property
    def interference(self) -> tuple[Signal, ...]:
        """The same for each interference plus noise, ``y_k - H[k][k] @ x_k``."""
        return self._averaged("interference")

    @cached_property
    def targets(self) -> dict[str, tuple[Signal, ...]]:
        """What the model predicts for `transmitted`, `received` and `interference`, by name."""
        return {name: self._averaged(name, "target") for name in SIGNALS}

    def _averaged(self, name: str, matrix: str = "sample") -> tuple[Signal, ...]:
        def average(items: Sequence[Measurement]) -> Signal:
            parts = [item.share * getattr(item.comparisons[name], matrix) for item in items]
            return Signal._from_gram(np.sum(parts, axis=0))

        return tuple(average(self._measurements[k :: self._users]) for k in range(self._users))

    @cached_property
    def _findings(self) -> list[Finding]:
        return list(findings(self._measurements, self._level, self._nats_per_bit))

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        failures, count = self.failures, len(self._findings)
        checks = f"{len(failures)} of {count}" if failures else f"all {count}"
        headline = (
            f"{checks} checks, on {self.symbols:,} symbols (false alarm {self.false_alarm:g})"
        )
        rates = self.rate_columns
        errors = rates["standard_error"][rates["standard_error"] > 0]
        digits = max(4, 1 - math.floor(math.log10(errors.min()))) if len(errors) else 4
        table = {
            "user": rates["user"],
            "analytic rate": [f"{rate:.{digits}f}" for rate in rates["analytic"]],
            "measured": [f"{rate:.{digits}f}" for rate in rates["estimate"]],
            "95 % interval": [
                f"[{low:.{digits}f}, {high:.{digits}f}]"
                for low, high in zip(rates["low"], rates["high"], strict=True)
            ],
            "checks": ["passed" if passed else "FAILED" for passed in self.user_passed],
        }
        power, rate = (
            max(item.detectable for item in self._findings if item.check == check)
            for check in ("transmitted", "rate")
        )
        reach = (
            f"Nine runs in ten would catch an error of {percent(power)} in a transmit power, "
            f"or of {rate:.2g} bit in a rate."
        )
        notes = [failure for failure in failures if CONSEQUENCE not in failure]
        if len(notes) < len(failures):
            notes.append(
                f"Failures at receivers that follow from this: {len(failures) - len(notes)}."
            )
        return headline, data_frame(table), [*notes, reach]
