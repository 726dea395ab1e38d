"""What `verify` found."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._common.arguments import RealArray, frozen
from .._common.composite import NULL_THRESHOLD
from .._common.tables import Verdict, data_frame, failure_sentence
from .._model.signal import Signal
from .._statistics.diagnosis import EXPLANATION_LEVEL, describe_errors, percent, transmitter_cause
from .batches import Batches
from .comparison import Allowance, Comparison

if TYPE_CHECKING:
    import pandas as pd


class Verification(Verdict):
    """The outcome of `verify`; print it for a summary. ``docs/recordings.md`` explains the checks.

    Attributes:
        passed: The verdict. Correct samples fail with a probability of at most `false_alarm`.
        symbols: The number of samples on each antenna.
        signal: Their empirical statistics about their mean, as a `Signal`.
        dc_offset: That mean, for each antenna.
        correlation_span: The longest lag at which they are correlated; 0 if they are white.
        error: The spectral norm of the augmented covariance's error, over that of the target.
        error_limit: An upper limit on the true error, exceeded no more often than `false_alarm`.
        mutual_information: In bits a sample, if received samples were given; else NaN.
        mutual_information_interval: Its 95 % limits.
        false_alarm: As given to `verify`.
    """

    def __init__(
        self,
        batches: Batches,
        target: Signal,
        false_alarm: float,
        allowance: Allowance,
        remove_dc: bool,
        information: tuple[float, ...],
    ) -> None:
        self._batches, self._target, self._allowance = batches, target.real_composite, allowance
        self._comparison = Comparison(batches, self._target, allowance)
        self._p_values = self._comparison.p_values()
        self._has_offset = self._p_values["dc_offset"] < false_alarm / len(self._p_values)
        if remove_dc:
            del self._p_values["dc_offset"]
        self._level = false_alarm / len(self._p_values)
        self.passed = all(value >= self._level for value in self._p_values.values())
        self.symbols, self.false_alarm = batches.symbols, false_alarm
        self.correlation_span = allowance.span
        self.signal = Signal._from_gram(batches.covariance)
        real, imaginary = np.split(batches.mean, 2)
        self.dc_offset = frozen(real + 1j * imaginary)
        self.error, self.error_limit = self._comparison.error(self._level)
        self.mutual_information, low, high = information
        self.mutual_information_interval = low, high

    @property
    def checks(self) -> pd.DataFrame:
        """A row a check: ``check``, ``p_value``, ``passed``."""
        rows = [(check, value, value >= self._level) for check, value in self._p_values.items()]
        return data_frame(rows, columns=["check", "p_value", "passed"])

    @cached_property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each fault, with its likely cause."""
        failed = {check for check, value in self._p_values.items() if value < self._level}
        sentences = []
        if failed - {"dc_offset"}:
            sample = self._batches.covariance
            symptom = describe_errors(sample, self._target)
            if self._target.any() and self._comparison.leakage > NULL_THRESHOLD:
                share = percent(self._comparison.leakage)
                symptom += f"; {share} of its power lies where the target has none"
            if self._comparison.erratic:
                cause = "the power is far from steady (bursts, gaps or glitches)"
            else:
                cause = transmitter_cause(sample, self._target, self._fits)
            sentences.append(failure_sentence("The recording ", symptom, cause))
        if "dc_offset" in failed:
            sentences.append(f"{self._offset_in_words()}. Choose to remove it if it is no fault.")
        return tuple(sentences)

    def _fits(self, candidate: RealArray) -> bool:
        """Whether this explanation accounts for all but a twentieth of the error."""
        allowance = dataclasses.replace(self._allowance, tolerance=min(self.error, 1) / 20)
        p_values = Comparison(self._batches, candidate, allowance).p_values()
        return min(p_values["power"], p_values["second_moments"]) > EXPLANATION_LEVEL

    def _offset_in_words(self) -> str:
        power = float(np.sum(abs(self.dc_offset) ** 2))
        share = percent(power / (power + self.signal.power))
        return f"A DC offset of magnitude {math.sqrt(power):.3g} holds {share} of the power"

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        tolerance = self._allowance.tolerance
        within = f", tolerance {percent(tolerance)}" if tolerance else ""
        headline = f"{self.symbols:,} samples (false alarm {self.false_alarm:g}{within})"
        table = self.checks
        table["p_value"] = table["p_value"].map("{:.2g}".format)
        table["passed"] = table["passed"].map({True: "passed", False: "FAILED"})
        table.columns = ["check", "p-value", "verdict"]
        return headline, table, [*self.failures, *self._notes()]

    def _notes(self) -> list[str]:
        notes, tolerance = [], self._allowance.tolerance
        if self._target.any():
            reach = percent(self._comparison.detectable(self._level))
            notes.append(
                f"The error is {percent(self.error)}, and at most {percent(self.error_limit)}. "
                f"Nine runs in ten would catch {reach}."
            )
        if self.passed and 0 < tolerance < self.error_limit:
            notes.append(
                f"Nothing shows it to be above {percent(tolerance)}, "
                "but these samples do not prove it to be below."
            )
        if self._has_offset and "dc_offset" not in self._p_values:
            notes.append(f"{self._offset_in_words()}; it was removed.")
        if self.correlation_span:
            notes.append(
                f"The samples are correlated in time over {self.correlation_span + 1:,} symbols "
                "(oversampled?); the checks allow for it."
            )
        if not math.isnan(self.mutual_information):
            low, high = self.mutual_information_interval
            notes.append(
                f"Gaussian mutual information: {self.mutual_information:.4f} bit a sample, "
                f"95 % interval [{low:.4f}, {high:.4f}]."
            )
        return notes
