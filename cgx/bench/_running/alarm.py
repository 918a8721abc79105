"""Interrupts Python code that runs for too long."""

import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

LONGEST_WAIT = 1e6  # seconds; every system's timers can hold it


class Overdue(BaseException):
    """Not an Exception, so that an objective's own handlers let it through."""


def interrupted_after(seconds: float) -> AbstractContextManager[None]:
    """A context in which Overdue is raised once the time is up."""
    if seconds > LONGEST_WAIT:
        return nullcontext()
    if (
        sys.platform != "win32"
        and hasattr(signal, "setitimer")
        and hasattr(signal, "SIGALRM")
        and threading.current_thread() is threading.main_thread()
        and signal.getitimer(signal.ITIMER_REAL)[0] == 0  # or the host program is using it
    ):
        return _by_signal(seconds)
    return _by_thread(seconds)


if sys.platform != "win32":

    @contextmanager
    def _by_signal(seconds: float) -> Iterator[None]:
        """Preferred, since a signal also ends a sleep or a wait for input."""

        def interrupt(*_: object) -> None:
            raise Overdue

        previous = signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


@contextmanager
def _by_thread(seconds: float) -> Iterator[None]:
    """Takes effect at the thread's next line of Python."""
    target = ctypes.c_ulong(threading.get_ident())
    raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
    timer = threading.Timer(seconds, raise_in_thread, (target, ctypes.py_object(Overdue)))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()  # so that a late Overdue is raised here, and not in the caller's next task
