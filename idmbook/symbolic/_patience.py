"""Give up on a formula that sympy would work at for minutes, however short it is."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from idmbook._errors import IdmError

SECONDS = 15


class _OutOfTime(BaseException):
    """Not an Exception, which sympy would catch in places."""


@contextmanager
def patience() -> Iterator[None]:
    """Interrupt the block after so many seconds of the processor's time, as Ctrl-C would."""
    # A browser has no threads, but a button to stop with.
    if sys.platform == "emscripten":
        yield
        return
    import ctypes

    thread, finished = ctypes.c_ulong(threading.get_ident()), threading.Event()
    deadline = time.process_time() + SECONDS

    def watch() -> None:
        while not finished.wait(0.2):
            if time.process_time() > deadline:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_OutOfTime))
                return

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            yield
        finally:
            finished.set()
            watcher.join()
    except _OutOfTime:
        raise IdmError(
            f"Not proved within {SECONDS} seconds, though it may be true. Prove it in steps, or "
            "give `check` the two sides; it has no limit."
        ) from None
