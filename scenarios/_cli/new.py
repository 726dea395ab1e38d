"""``igsim new``: a scenario file to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .terminal import printable


def command(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.toml"),
    source: Annotated[
        str | None, typer.Option("--from", help="Copy this bundled scenario instead.")
    ] = None,
) -> None:
    """Write a commented scenario file to start from."""
    from .._schema.bundled import bundled_file

    template = Path(__file__).with_name("new.toml") if source is None else bundled_file(source)
    if file.is_dir():
        file /= "study.toml"
    elif not file.suffix:
        file = file.with_suffix(".toml")
    if file.exists():
        raise ValueError(f"{file} exists and was left as it is; choose another name")
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("xb") as target:
        target.write(template.read_bytes())
    scenario, out = shlex.quote(str(file)), shlex.quote(f"{file.stem}-results")
    typer.echo(printable(f"Wrote {file}. Edit it, then: igsim run {scenario} --out {out}"))
