"""The one way igsim compiles a function with numba."""

import contextlib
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
from numba.core.types.misc import unliteral

from .code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit`` without the GIL, cached on disk wherever a cache can be written."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def decorate(function: Function) -> Function:
        # numba's cache watches only the function's own file. With a digest of its callees' sources
        # in the cache's name, a change to any of them recompiles the caller too.
        function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)[:8]
        dispatcher = numba.njit(**options)(function)
        _ignore_constants(dispatcher)
        with contextlib.suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = CodeCache(function)
        return cast(Function, dispatcher)

    return decorate


def _ignore_constants(dispatcher: Any) -> None:
    """numba would compile a callee again for each constant that it gets. LLVM folds them anyway."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)


# For kernels that allocate nothing: counting references to their arrays took a third of the time.
kernel = compiled(_nrt=False)
# For their parts. LLVM inlines these several times faster than numba's own inliner does.
inlined = compiled(_nrt=False, forceinline=True, no_cpython_wrapper=True)


@functools.cache
def _digest(folder: Path) -> str:
    """Of a topic's compiled modules, and of those of the topics that they import."""
    sources = (path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.py")))
    text = "".join(
        text for text in sources if re.search(r"@(compiled|kernel|inlined|intrinsic)\b", text)
    )
    for package, topic in sorted(set(re.findall(r"from (\.|simulator)\.(_\w+)", text))):
        parent = folder.parent if package == "." else Path(__file__).parents[1]
        text += _digest(parent / topic) if parent / topic != folder else ""
    return hashlib.sha256(text.encode()).hexdigest()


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
