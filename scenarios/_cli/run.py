"""``igsim run``: a study, its table and its verdict."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from .terminal import printable


def command(
    scenario: Annotated[
        str, typer.Argument(help="A TOML file, a name from 'igsim list', or a results folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="Store the results in this folder; run again to resume or grow."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes.  [default: all cores]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask scheduler at this address.")
    ] = None,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.py", help="Run this file, and take methods from its functions."),
    ] = None,
    retry: Annotated[
        bool, typer.Option("--retry", help="Try the stored points that failed again.")
    ] = False,
    recompute: Annotated[
        list[str] | None,
        typer.Option(metavar="METHOD", help="Replace this method's stored points."),
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Design and simulate every point of a scenario."""
    # At its usual pace, collecting garbage during the imports takes a fifth of a short run.
    gc.set_threshold(50_000)
    from .._study.functions import with_plugins
    from .._study.loading import is_results_folder, load_scenario
    from .._study.run import run
    from .summary import summary_lines

    study = load_scenario(scenario)
    if plugin:
        study = with_plugins(study, plugin)
    if out is None and is_results_folder(scenario):
        out = Path(scenario)
    if out is None and not quiet and getattr(study.channel, "draws", None) != 1:
        typer.echo("igsim: nothing will be stored; add --out FOLDER to keep the results", err=True)
    try:
        frame = run(
            study,
            out,
            workers,
            scheduler,
            progress=not quiet,
            retry=retry,
            recompute=recompute or (),
        )
    except KeyboardInterrupt:
        kept = "run the same command to resume" if out else "without --out, nothing is stored"
        kept += ", but without --recompute" * bool(recompute)
        typer.echo(f"igsim: interrupted; {kept}", err=True)
        raise
    for line in summary_lines(study, frame):
        typer.echo(printable(line))
    if out:
        typer.echo(printable(f"Results, designs and channels are in {out}"))
    if not frame["passed"].all():
        raise typer.Exit(1)
