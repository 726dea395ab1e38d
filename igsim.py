"""igsim: a link simulator for improper Gaussian signalling on MIMO interference channels.

Every public name of the packages ``simulator``, ``solvers`` and ``scenarios`` is offered here, and
is imported on first use.

>>> import igsim
>>> channel = igsim.Channel([[1, 1j], [1j, 1]])
>>> design = igsim.solve(channel, power=12)
>>> design.rates.round(3), design.simulate(symbols=10_000).passed
(array([2.322, 2.322]), True)
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios import *  # noqa: F403
    from simulator import *  # noqa: F403
    from solvers import *  # noqa: F403

    __version__: str

_PACKAGES = ("simulator", "solvers", "scenarios")  # each imports only those before it


def _package(name: str) -> ModuleType:
    """Import one of the packages, unless a user's module would run in place of any of them."""
    home = Path(__file__).resolve().parent
    for package in _PACKAGES:
        loaded = sys.modules.get(package)
        spec = loaded.__spec__ if loaded else importlib.util.find_spec(package)
        if spec and not (loaded or spec.origin):  # a plain folder hides an editable installation
            sys.path.append(str(home))
            spec = importlib.util.find_spec(package)
        places = list(spec.submodule_search_locations or [spec.origin or ""]) if spec else []
        if any(places) and Path(places[0]).resolve() != home / package:
            raise ImportError(
                f"{places[0]} hides igsim's package {package!r}, which has the same name; "
                "rename it, or start Python in another folder",
                name=package,
            )
    return importlib.import_module(name)


def _public_names() -> list[str]:
    return sorted(name for package in _PACKAGES for name in _package(package).__all__)


def _main() -> None:
    try:
        _package("scenarios")
    except ImportError as error:
        print(f"igsim: {error}", file=sys.stderr)
        sys.exit(2)
    if __name__ == "__main__" and Path.cwd() != Path(__file__).resolve().parent:
        # `python -m` adds the working folder, where a user's signal.py would be run by mistake.
        sys.path[:] = [entry for entry in sys.path if entry != str(Path.cwd())]
    importlib.import_module("scenarios._cli").main()


if not TYPE_CHECKING:  # type checkers would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("igsim")
        if name == "__all__":
            return _public_names()
        for package in () if name.startswith("_") else map(_package, _PACKAGES):
            if name in package.__all__:
                return globals().setdefault(name, getattr(package, name))
        raise AttributeError(f"module 'igsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*_public_names(), "__version__"]


if __name__ == "__main__":
    _main()
