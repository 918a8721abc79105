"""Runs a batch to its end: a window under a Python objective, or lanes under a compiled one."""

import threading
from collections.abc import Callable

from cgx._batch.calls import Calls
from cgx._batch.lane import Lane
from cgx._batch.window import Window

_SLICE = 0.05  # seconds for which a lane works between looks for Ctrl-C

Show = Callable[[int], None]
"""Is told how many problems have finished."""


def drive_window(window: Window, calls: Calls, show: Show) -> None:
    while window.advance(calls):
        show(window.finished)


def drive_lanes(lanes: list[Lane], show: Show) -> None:
    """The calling thread takes the first lane. No other is still running when this ends."""
    errors: list[BaseException] = []

    def work(lane: Lane) -> None:
        try:
            while not errors and lane.advance(_SLICE):
                pass
        except BaseException as error:
            errors.append(error)

    threads = []
    try:
        for lane in lanes[1:]:
            threads.append(threading.Thread(target=work, args=(lane,), name="cgx batch"))
            threads[-1].start()
        while not errors and lanes[0].advance(_SLICE):
            show(sum(lane.finished for lane in lanes))
        for thread in threads:
            while thread.is_alive():
                thread.join(_SLICE)
                show(sum(lane.finished for lane in lanes))
    except BaseException as error:
        errors.insert(0, error)
        for thread in threads:
            if thread.ident is not None:
                thread.join()
    if errors:
        raise errors[0]
