"""The scenarios that come with igsim."""

from pathlib import Path

_FOLDER = Path(__file__).parent.parent / "_bundled"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def bundled_file(name: str) -> Path:
    if name.lower() not in bundled_names():
        from simulator._common.arguments import unknown

        raise unknown("bundled scenario", name, bundled_names())
    return _FOLDER / f"{name.lower()}.toml"
