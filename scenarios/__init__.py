"""Studies: scenario files, channel files, sweeps, stored results and figures."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._files.channels import read_channels as read_channels
    from ._schema.loading import load_scenario as load_scenario
    from ._schema.scenario import Scenario as Scenario
    from ._store.export import export_results as export_results
    from ._store.reading import load_design as load_design
    from ._store.reading import load_results as load_results
    from ._study.run import run as run

# Each name is imported on first use, so that the command starts without NumPy or pandas.
_MODULES = {
    "Scenario": "._schema.scenario",
    "export_results": "._store.export",
    "load_design": "._store.reading",
    "load_results": "._store.reading",
    "load_scenario": "._schema.loading",
    "read_channels": "._files.channels",
    "run": "._study.run",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
