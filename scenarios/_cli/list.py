"""``igsim list``: the bundled scenarios."""

import typer

from .terminal import table_lines


def command() -> None:
    """Show the bundled scenarios."""
    import tomllib

    from .._schema.bundled import bundled_file, bundled_names

    names = sorted(bundled_names(), key=lambda name: (name != "quickstart", "paper" in name))
    tables = [tomllib.loads(bundled_file(name).read_text("utf-8")) for name in names]
    columns = {"name": names, "description": [table.get("description", "") for table in tables]}
    typer.echo("\n".join(table_lines(columns, left=columns)))
    typer.echo("\nRun one with 'igsim run NAME'; get a copy to edit with 'igsim new --from NAME'.")
