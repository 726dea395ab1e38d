"""Finding a scenario: in a file, among the bundled ones, or in a results folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simulator._common.arguments import unknown

from .._formats.text import PathLike, read_text
from .._schema.bundled import bundled_file, bundled_names
from .._schema.channel_tables import ChannelFile
from .._schema.scenario import Scenario
from .._schema.toml_text import parse_toml, without_comments
from .._schema.values import fold_keys

ScenarioLike = Scenario | Mapping[str, Any] | PathLike

_LIMIT_BYTES = 2_000_000


def is_results_folder(source: PathLike) -> bool:
    # A folder called like a bundled scenario is most likely where that scenario's results go.
    return Path(source).expanduser().is_dir() and os.fspath(source).lower() not in bundled_names()


def load_scenario(source: ScenarioLike) -> Scenario:
    """The `Scenario` of a TOML file, a bundled scenario's name, a results folder or a dict.

    A channel file's path counts from the scenario file's folder, or else from the current one.

    >>> load_scenario("quickstart").methods
    ('proper', 'separate', 'optimal')
    """
    if isinstance(source, Scenario):
        return _anchored(source, Path())
    if isinstance(source, Mapping):
        return _anchored(Scenario(**fold_keys(source)), Path())
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"scenario must be a file, a bundled name, a dict or a Scenario, not {source!r:.60}"
        )
    path, name = Path(source).expanduser(), os.fspath(source)
    if is_results_folder(source):
        from .._store.manifest import read_manifest

        return read_manifest(path).scenario
    if name.lower() in bundled_names() and not path.is_file():
        return _read(bundled_file(name))
    if path.exists() or path.suffix or path.name != name:
        return _read(path)
    files = sorted(file.name for file in Path().glob("*.toml"))
    raise unknown("scenario", name, bundled_names() + files)


def _read(path: Path) -> Scenario:
    text = read_text(path, _LIMIT_BYTES, ascii_suffices=True)
    if "\N{REPLACEMENT CHARACTER}" in without_comments(text):
        read_text(path, _LIMIT_BYTES)  # a legacy code page is harmless only in comments
    try:
        keys = fold_keys(parse_toml(text, Scenario.model_fields))
        if not keys:
            raise ValueError("this file holds no keys; 'igsim new' writes one to start from")
        return _anchored(Scenario(**{"name": path.stem[:200], **keys}), path.parent)
    except ValueError as error:
        raise ValueError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None


def _anchored(scenario: Scenario, folder: Path) -> Scenario:
    if not isinstance(scenario.channel, ChannelFile):
        return scenario
    file = folder / Path(scenario.channel.file).expanduser()
    written_on_windows = folder / scenario.channel.file.replace("\\", "/")
    if not file.exists() and written_on_windows.exists():
        file = written_on_windows
    return scenario.replace(file=file.resolve())
