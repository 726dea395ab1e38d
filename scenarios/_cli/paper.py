"""``igsim paper``: every figure and table of the paper that igsim builds on."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from .terminal import printable, table_lines


def command(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            help="The folder; run again to resume.  [default: results/paper, or -quick]",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer channels and profiles.")] = False,
    workers: Annotated[
        int | None, typer.Option(help="Local processes.  [default: all cores]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask scheduler at this address.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Reproduce the figures and tables of Zeng et al., arXiv:1207.5206."""
    from .._paper.reproduce import PAGE, reproduce

    def announce(description: str) -> None:
        if not quiet:
            typer.echo(description, err=True)

    folder = (out or Path("results", "paper-quick" if quick else "paper")).expanduser()
    page = reproduce(
        folder, quick, announce, workers=workers, scheduler=scheduler, progress=not quiet
    )
    (claims,) = page.findings
    lines = [*textwrap.wrap(" ".join([*page.introduction, claims.note]), 100), ""]
    for where, claim, ours, holds in zip(*claims.columns.values(), strict=True):
        lines += [f"{where:9} {claim}", f"{'':9}   {holds}: {ours}"]
    for table in page.tables:
        lines += ["", table.title, *table_lines(table.columns, table.text)]
    lines += ["", page.verdict.text, f"The page is {folder / PAGE}, with its figures beside it"]
    for line in lines:
        typer.echo(printable(line))
    if page.verdict.kind == "failed":
        raise typer.Exit(1)
