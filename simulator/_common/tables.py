"""How a verdict with a table reads in a terminal and in a notebook."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class Verdict(ABC):
    passed: bool

    @abstractmethod
    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A headline, a table ready to print, and sentences to follow it."""

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        headline, table, notes = self._summary()
        word = "PASSED" if self.passed else "FAILED"
        return "\n".join([f"{word}: {headline}", "", table.to_string(index=False), "", *notes])

    def _repr_html_(self) -> str:
        headline, table, notes = self._summary()
        word, colour = ("PASSED", "#1a7f37") if self.passed else ("FAILED", "#cf222e")
        items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
        return (
            f'<p><b style="color: {colour}">{word}</b>: {html.escape(headline)}</p>'
            f"{table.to_html(index=False, border=0)}<ul>{items}</ul>"
        )


def data_frame(*arguments: object, **keywords: object) -> pd.DataFrame:
    """``pandas.DataFrame``; the import waits until a table is asked for, as it is slow."""
    import pandas as pd

    return pd.DataFrame(*arguments, **keywords)


def failure_sentence(subject: str, symptom: str, cause: str) -> str:
    return f"{subject}{symptom}." + (f" Likely cause: {cause}." if cause else "")
