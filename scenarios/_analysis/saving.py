"""A figure's files: the picture, and the numbers behind it as a table for pgfplots."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import TRUETYPE

_ATTRIBUTE = "_igsim_numbers"
_SIGNATURE = "# Written by igsim."


def save_figure(figure: Axes | Figure, path: str | os.PathLike[str], **keywords: Any) -> list[Path]:
    r"""Save a figure with its fonts embedded, and beside it its numbers for pgfplots.

    The table has a line of column names, such as ``snr_db proper-mean proper-low``, so that
    ``\addplot table[x=snr_db, y=proper-mean] {rates.dat};`` draws a curve again.

    Args:
        figure: The axes that a ``plot_`` function returned, or a figure with several of them.
        path: The picture, such as ``rates.pdf``. The numbers go to ``rates.dat``, or for several
            panels to ``rates-1.dat`` and so on. Only a table that igsim wrote is ever replaced.
        **keywords: For matplotlib's ``savefig``; `dpi` is 300 unless given.

    Returns:
        The files written, the picture first.

    >>> from igsim import plot_iq, save_figure
    >>> picture, table = save_figure(plot_iq([1 + 2j, -1j]), "iq.pdf")
    >>> table.read_text().split()[:2]
    ['samples-re', 'samples-im']
    """
    whole = figure.figure.figure if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise ValueError(f"figure must be matplotlib's Axes or Figure, not {type(figure).__name__}")
    path = Path(path).expanduser()
    if path.suffix[1:].lower() not in whole.canvas.get_supported_filetypes():
        raise ValueError(
            f"the figure's name must end in .pdf, .png or the like, unlike {path.name!r}"
        )
    tables = {path.with_name(name): text for name, text in tables_of(whole, path.stem).items()}
    for target in tables:
        if target.exists() and _SIGNATURE.encode() not in target.read_bytes():
            raise ValueError(f"{target} exists and igsim did not write it; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(TRUETYPE):
        whole.savefig(path, dpi=keywords.pop("dpi", 300), **keywords)
    for target, text in tables.items():
        target.write_text(text, encoding="ascii")
    return [path, *tables]


def attach(artist: Artist, label: Any, numbers: pd.DataFrame) -> None:
    """Keep a curve's numbers with the artist that shows them, so that they go when it does.

    A named index is an abscissa that curves share. ``numbers.attrs["note"]`` may explain it.
    """
    setattr(artist, _ATTRIBUTE, (str(label), numbers))


def tables_of(figure: Figure, stem: str) -> dict[str, str]:
    """The text of each panel's table, by file name."""
    panels = [
        [getattr(artist, _ATTRIBUTE) for artist in ax.get_children() if hasattr(artist, _ATTRIBUTE)]
        for ax in figure.axes
    ]
    texts = [_table(curves) for curves in panels if curves]
    if len(texts) == 1:
        return {f"{stem}.dat": texts[0]}
    return {f"{stem}-{number}.dat": text for number, text in enumerate(texts, 1)}


def _table(curves: list[tuple[str, pd.DataFrame]]) -> str:
    abscissae = {numbers.index.name for _, numbers in curves}
    shared = len(abscissae) == 1 and None not in abscissae
    prefixes = _words(label for label, _ in curves)
    pieces, notes = [], [_SIGNATURE]
    for prefix, (label, numbers) in zip(prefixes, curves, strict=True):
        notes += [f"# {prefix}: {label!a}"] * (prefix != label)
        notes += [f"# {note!a}"] if (note := numbers.attrs.get("note")) else []
        numbers = numbers.dropna(axis="columns", how="all")
        if not shared:
            numbers = numbers.reset_index(drop=numbers.index.name is None)
        pieces.append(numbers.set_axis([f"{prefix}-{w}" for w in _words(numbers)], axis=1))
    table = pd.concat(pieces, axis=1).sort_index().rename_axis(_words(abscissae)[0])
    text = table.to_csv(sep=" ", na_rep="nan", index=shared, lineterminator="\n")
    # The comments come last, since NumPy would take the first of them for the names.
    return text + "".join(f"{note}\n" for note in dict.fromkeys(notes))


def _words(labels: Iterable[Any]) -> list[str]:
    """Distinct names of ASCII letters and digits, which mean nothing to TeX."""
    words: list[str] = []
    for label in labels:
        plain = unicodedata.normalize("NFKD", str(label)).encode("ascii", "ignore").decode()
        word = base = re.sub(r"[^\w.]+", "-", re.sub(r"-(?=\d)", "m", plain)).strip("-") or "curve"
        while word in words:
            word = f"{base}-{len(words) + 1}" if word == base else f"{word}x"
        words.append(word)
    return words
