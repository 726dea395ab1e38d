"""``igsim export``: stored results for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import printable


def command(
    folder: Annotated[Path, typer.Argument(help="The results of 'igsim run --out'.")],
    file: Annotated[Path, typer.Argument(help="The file to write: NAME.csv or NAME.mat.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Write results, designs and channels as CSV or for MATLAB."""
    from .._store.export import export_results

    for path in export_results(folder, file, overwrite=overwrite):
        typer.echo(printable(f"Wrote {path}"))
