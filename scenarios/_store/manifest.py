"""``manifest.json``: which study a folder holds, and what made it."""

import dataclasses
import datetime
import hashlib
import importlib.metadata
import json
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .._formats.text import PathLike, read_text
from .._schema.channel_tables import ChannelFile
from .._schema.scenario import Scenario
from .atomic import atomic_file

MANIFEST = "manifest.json"
FORMAT, FORMAT_VERSION = "igsim-results", 1
_PACKAGES = ("igsim", "numpy", "scipy", "numba", "cvxpy", "scs", "clarabel", "pyarrow")


@dataclass(frozen=True)
class Manifest:
    study: str  # every part carries it, so that another study's part is noticed
    created: str
    points: int
    users: int
    channel_sha256: str | None
    versions: dict[str, str]
    scenario: Scenario

    @classmethod
    def new(cls, scenario: Scenario, points: int, users: int) -> Self:
        sha256 = None
        if isinstance(scenario.channel, ChannelFile):
            with Path(scenario.channel.file).open("rb") as file:
                sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        identity = json.dumps(_identity(scenario, sha256), sort_keys=True)
        versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
        return cls(
            study=hashlib.sha256(identity.encode()).hexdigest(),
            created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            points=points,
            users=users,
            channel_sha256=sha256,
            versions=versions | {"python": platform.python_version()},
            scenario=scenario,
        )

    def differences(self, other: "Manifest") -> list[str]:
        """The keys whose change would change the results, each with both its values."""
        mine = _identity(self.scenario, self.channel_sha256)
        theirs = _identity(other.scenario, other.channel_sha256)
        return [
            f"{key} was {mine.get(key, 'the default')!s:.60}, "
            f"is now {theirs.get(key, 'the default')!s:.60}"
            for key in mine | theirs
            if mine.get(key) != theirs.get(key)
        ]

    def write(self, folder: Path) -> None:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(self)}
        content["scenario"] = self.scenario.model_dump(mode="json", exclude_none=True)
        with atomic_file(folder / MANIFEST) as file:
            file.write(json.dumps(content, indent=2).encode() + b"\n")


def _identity(scenario: Scenario, channel_sha256: str | None) -> dict[str, Any]:
    """What decides the results. Defaults are left out, so a key added later changes nothing."""
    keys = scenario.model_dump(mode="json", exclude_defaults=True, exclude={"name", "description"})
    keys |= {f"channel.{key}": value for key, value in keys.pop("channel").items()}
    if channel_sha256:
        del keys["channel.file"]
        keys["the channel file's SHA-256"] = channel_sha256
    return keys


def read_manifest(folder: PathLike) -> Manifest:
    path = Path(folder).expanduser() / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if path.parent.is_dir() else "there is no such folder"
        raise ValueError(f"{folder} holds no igsim results: {cause}")
    damaged = (
        f"{path} is damaged or not igsim's ({{}}). If these are igsim results, "
        "delete that file and run the same scenario again: the finished points are kept"
    )
    try:
        content = json.loads(read_text(path, 10**8))
    except (ValueError, RecursionError) as error:
        raise ValueError(damaged.format(error)) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{folder} holds no igsim results: its {MANIFEST} is another program's")
    if content.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {content.get('format_version')}, and this igsim reads "
            f"version {FORMAT_VERSION}; upgrade igsim"
        )
    try:
        fields = {field.name: content[field.name] for field in dataclasses.fields(Manifest)}
        if not all(isinstance(fields[key], int) for key in ("points", "users")):
            raise TypeError("points and users must be whole numbers")
        fields["scenario"] = Scenario(**fields["scenario"])
        return Manifest(**fields)
    except (KeyError, TypeError) as error:
        raise ValueError(damaged.format(repr(error))) from None
    except ValueError as error:
        raise ValueError(f"{path} was edited, or written by a later igsim: {error}") from None
