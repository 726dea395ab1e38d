"""``igsim report``: a results folder as one HTML page, with its figures as PDF and PNG."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import printable


def command(
    folder: Annotated[Path, typer.Argument(help="The results of 'igsim run --out'.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write here.  [default: that folder]")
    ] = None,
) -> None:
    """Write report.html, the figures as PDF and PNG with their numbers, and LaTeX tables."""
    from .._report.study import write_report

    typer.echo(printable(str(write_report(folder, out))))
