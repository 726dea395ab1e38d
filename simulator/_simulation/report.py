"""What a simulation found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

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
        user_passed: The verdict on each user's own checks, of shape ``(users,)``.
        user_p_values: Each user's smallest p-value, of shape ``(users,)``.
        symbols: The number of symbols sent, in all slots together.
        false_alarm: As given to `simulate`.
        tolerance: As given to `simulate`.

    >>> from igsim import Channel, Signal, simulate
    >>> report = simulate(Channel([[1]]), [Signal(3)], symbols=100_000)
    >>> report.passed, round(report.received[0].power, 1)
    (True, 4.0)
    >>> report.rates[["analytic", "low", "high"]].round(2)
       analytic   low  high
    0       2.0  1.99  2.01
    """

    def __init__(
        self,
        measurements: Sequence[Measurement],
        uses: int,
        false_alarm: float,
        tolerance: float = 0.0,
        functions: bool = False,
    ) -> None:
        self._measurements, self._functions = tuple(measurements), functions
        self._nats_per_bit = math.log(2) * uses
        self._users = measurements[-1].user + 1
        self.symbols = sum(item.symbols for item in measurements if item.user == 0)
        self.false_alarm, self.tolerance = false_alarm, tolerance
        # Bonferroni's split holds however the checks, four for each user and slot, are correlated.
        self._level = false_alarm / (4 * len(measurements))
        least = np.array([min(item.tests.p_values().values()) for item in measurements])
        self.user_p_values = frozen(least.reshape(-1, self._users).min(axis=0))
        self.user_passed = frozen(self.user_p_values >= self._level)
        self.passed = bool(self.user_passed.all())

    @property
    def rates(self) -> pd.DataFrame:
        """A row a user: ``analytic``, ``estimate``, its 95 % ``low`` and ``high``, and its
        ``standard_error``, in bits per channel use. Slots are weighted by their shares."""
        return data_frame(self.rate_columns)

    @cached_property
    def rate_columns(self) -> dict[str, np.ndarray]:
        """The columns of `rates` as arrays, for sweeps in which a DataFrame costs too much."""
        terms = []
        for item in self._measurements:
            rate = item.tests.rate
            estimate, (low, high) = rate.estimate, rate.interval()
            margins = (estimate - low, high - estimate) if low < high else (0.0, 0.0)
            parts = item.tests.analytic, estimate, *margins, rate.standard_error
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
        """Each ``x_k``'s measured second moments; slots are weighted by their shares."""
        return self._averaged("transmitted")

    @cached_property
    def received(self) -> tuple[Signal, ...]:
        """Each ``y_k``'s measured second moments, likewise."""
        return self._averaged("received")

    @cached_property
    def interference(self) -> tuple[Signal, ...]:
        """Those of each interference, distortion and noise, ``y_k - H[k][k] @ x_k``."""
        return self._averaged("interference")

    @cached_property
    def targets(self) -> dict[str, tuple[Signal, ...]]:
        """What the model predicts for `transmitted`, `received` and `interference`, by name.

        With a tolerance, the last two are predicted from the measured `transmitted`.
        """
        return {name: self._averaged(name, "target") for name in SIGNALS}

    def _averaged(self, name: str, matrix: str = "sample") -> tuple[Signal, ...]:
        def average(items: Sequence[Measurement]) -> Signal:
            parts = [item.share * getattr(item.tests.moments[name], matrix) for item in items]
            return Signal._from_gram(np.sum(parts, axis=0))

        return tuple(average(self._measurements[k :: self._users]) for k in range(self._users))

    @cached_property
    def _findings(self) -> list[Finding]:
        return list(findings(self._measurements, self._level, self._nats_per_bit))

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        failures, count = self.failures, len(self._findings)
        checks = f"{len(failures)} of {count}" if failures else f"all {count}"
        limits = f"false alarm {self.false_alarm:g}"
        limits += f", tolerance {percent(self.tolerance)}" if self.tolerance else ""
        headline = f"{checks} checks, on {self.symbols:,} symbols ({limits})"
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
        notes = [failure for failure in failures if CONSEQUENCE not in failure]
        if len(notes) < len(failures):
            notes.append(
                f"Failures at receivers that follow from this: {len(failures) - len(notes)}."
            )
        if self._functions:
            notes.append(
                "The measured rate is the mutual information of Gaussian signals with the "
                "measured moments."
            )
        return headline, data_frame(table), [*notes, *self._tolerated(), *self._sensitivity()]

    def _tolerated(self) -> Iterator[str]:
        """Passing within a tolerance does not mean that the targets' rates were reached."""
        if not (self.passed and self.tolerance):
            return
        rates, critical = self.rate_columns, -special.ndtri(self._level / 2)
        for user, gap in enumerate(rates["estimate"] - rates["analytic"]):
            if abs(gap) > critical * rates["standard_error"][user]:
                yield f"Errors within the tolerance move the rate of user {user} by {gap:+.2g} bit."

    def _sensitivity(self) -> Iterator[str]:
        def detectable(check: str) -> np.ndarray:
            sizes = [item.detectable for item in self._findings if item.check == check]
            return np.reshape(sizes, (-1, self._users))

        power, rate = detectable("transmitted"), detectable("rate")
        # A mean rate that is off by this much is off by a detectable amount in some slot.
        shares = [item.share for item in self._measurements[:: self._users]]
        bits, slotted = (shares @ rate).max(), len(shares) > 1
        if np.isfinite(power).all():
            claim = f"{percent(power.max())} in a transmit power" + " of any one slot" * slotted
            if np.isfinite(bits):
                claim += f", or of {bits:.2g} bit in a {'mean ' * slotted}rate"
            yield f"Nine runs in ten would catch an error of {claim}."
