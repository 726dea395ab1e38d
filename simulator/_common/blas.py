"""Holding BLAS to one thread, since its idle threads spin and take the cores from igsim's own."""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

# The limit belongs to the process, so the first caller sets it and the last one lifts it.
_LOCK, _LIMIT = threading.Lock(), ExitStack()
_callers = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _callers
    # SciPy brings a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401

    with _LOCK:
        if not _callers:
            _LIMIT.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _LOCK:
            _callers -= 1
            if not _callers:
                _LIMIT.close()


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can bring another."""
    return ThreadpoolController()
