"""Evaluates a batch of probes in other processes, or through the user's `map`."""

import multiprocessing
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any

from cgx._support.arrays import real_view
from cgx._support.dispatch import thread_limit
from cgx._support.types import Array, Change, Spread

_installed: tuple[Callable[..., object], tuple[Any, ...]]  # in a process of the run's own pool


class _WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def _without_init(kind: type[BaseException], args: tuple[Any, ...], fields: Any) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(fields)
    return error


class _Failure:
    """An exception, returned as a value. Raised, it could hang a pool or end a `map` quietly."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = "\n" + "".join(traceback.format_exception(error))
        kind = type(error)
        # Pickle calls the class with its args, which many exceptions do not take.
        for recipe in (
            (_as_is, (error,)),
            (_without_init, (kind, error.args, vars(error))),
            (_without_init, (kind, (str(error),), {})),
        ):
            try:
                rebuild, parts = pickle.loads(pickle.dumps(recipe))
                if str(rebuild(*parts)) == str(error):
                    return _rebuilt, (*recipe, text)
            except Exception:
                continue
        return _rebuilt, (RuntimeError, (f"fun raised {error!r} in a worker",), text)


def _as_is(error: BaseException) -> BaseException:
    return error


def _rebuilt(rebuild: Callable[..., BaseException], parts: tuple[Any, ...], text: str) -> _Failure:
    error = rebuild(*parts)
    error.__cause__ = _WorkerTraceback(text)
    return _Failure(error)


def _probe(fun: Callable[..., object], args: tuple[Any, ...], x: Array, change: Change) -> object:
    point = x.copy()
    real_view(point)[change[0]] = change[1]
    try:
        value = fun(point, *args)
    except (Exception, SystemExit) as error:
        return _Failure(error)
    return value.detach() if hasattr(value, "detach") else value  # a graph cannot be pickled


def _install(fun: Callable[..., object], args: tuple[Any, ...]) -> None:
    global _installed
    _installed = fun, args
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A parent that is killed cannot shut its pool down, and the workers would wait for ever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _probe_installed(x: Array, change: Change) -> object:
    return _probe(*_installed, x, change)


def _gather(answers: Iterable[object], expected: int) -> list[object]:
    values = []
    for answer in answers:
        if isinstance(answer, _Failure):
            raise answer.error
        values.append(answer)
    if len(values) != expected:
        raise ValueError(
            f"workers must work like map, but gave {len(values)} values for {expected} points"
        )
    return values


@contextmanager
def spreading(fun: Callable[..., object], args: tuple[Any, ...], workers: Any) -> Iterator[Spread]:
    """`workers` is a function like `map`, or a number of processes: -1 for one on each core."""
    if callable(workers):
        yield lambda x, changes: _gather(
            workers(partial(_probe, fun, args, x), changes), len(changes)
        )
        return
    count = thread_limit(sys.maxsize) if workers == -1 else workers
    # The data in `args` goes to each process once, and not with each batch.
    pool = ProcessPoolExecutor(count, initializer=_install, initargs=(fun, args))

    def spread(x: Array, changes: list[Change]) -> list[object]:
        chunk = max(1, len(changes) // (4 * count))
        try:
            answers = pool.map(partial(_probe_installed, x), changes, chunksize=chunk)
            return _gather(answers, len(changes))
        except BrokenProcessPool as error:
            raise RuntimeError(
                "a worker process died: fun crashed or exited in it, it ran out of memory, or it "
                "could not import fun. Without workers the cause may show."
            ) from error

    try:
        yield spread
    except BaseException:
        # The other workers may be deep in long calls. There is no public way before Python 3.14.
        for process in list((getattr(pool, "_processes", None) or {}).values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
