"""Keeping Ctrl-C from SCS, which takes the signal for itself and may then drop it."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def call_with_interrupt_deferred(function: Callable[[], object]) -> None:
    """Run `function` in a thread while this one waits for signals, which then reach no handler."""
    main = threading.main_thread()
    if threading.current_thread() is not main or not hasattr(signal, "sigwait"):
        function()
        return
    finished = signal.SIGURG  # harmless, as it is ignored by default
    awaited, interrupted = {signal.SIGINT, finished}, False
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    try:
        with ThreadPoolExecutor(1) as pool:
            call = pool.submit(function)
            call.add_done_callback(lambda _: signal.pthread_kill(main.ident or 0, finished))
            while not call.done():
                interrupted |= signal.sigwait(awaited) == signal.SIGINT
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    if interrupted:
        signal.raise_signal(signal.SIGINT)
    call.result()
