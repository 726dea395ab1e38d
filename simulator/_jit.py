"""The one way igsim compiles a function with numba."""

import functools
import hashlib
import inspect
import multiprocessing
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit`` without the GIL, cached on disk wherever a cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        # numba's cache watches only the function's own file. With the folder's digest in the
        # cache's name, a change to a callee in a sibling module recompiles the caller too.
        function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the installation nor the home folder is writable
            return cast(Function, numba.njit(**options)(function))

    return decorate


# For kernels that allocate nothing: counting references to their arrays took a third of the time.
kernel = compiled(_nrt=False)


@functools.cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    jitted = (text for text in sources if re.search(rb"@(compiled|kernel|intrinsic)", text))
    return hashlib.sha256(b"".join(jitted)).hexdigest()[:8]


class _Notice(event.Listener):
    """Explains the wait, once, when numba finds no cached code for one of igsim's functions."""

    given = False

    def on_start(self, started: event.Event) -> None:
        package = started.data["dispatcher"].py_func.__module__ or ""
        if self.given or not package.startswith(("simulator.", "solvers.")):
            return
        self.given = True
        if multiprocessing.parent_process() is None:
            print("igsim: compiling for this processor (first run only)...", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
