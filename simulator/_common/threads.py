"""Running tasks on several threads, with a result that does not depend on their number."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .arguments import whole_number

Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    return default_threads() if threads is None else whole_number(threads, "threads", 1, 1024)


def default_threads() -> int:
    import numba

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, numba.config.NUMBA_NUM_THREADS)


def in_order(
    tasks: Iterable[Callable[[], Result]], ahead: int, threads: int
) -> Generator[Result, None, None]:
    """The tasks' results. Task ``n`` is taken once result ``n - ahead`` has been, on any threads.

    So a task may depend on earlier results. Closing the generator drops the tasks not yet begun.
    """
    pool = ThreadPoolExecutor(min(threads, ahead)) if min(threads, ahead) > 1 else None
    pending: deque[Callable[[], Result]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(task).result if pool else task)
            if len(pending) == ahead:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
