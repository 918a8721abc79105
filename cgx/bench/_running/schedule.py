"""Runs trials here, in worker processes or on the caller's executor."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing import connection
from queue import SimpleQueue
from typing import Any

from cgx.bench._rows import Row
from cgx.bench._running.trial import Trial, describe

Record = Callable[[Row], None]
MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Windows waits on no more


def run_here(trials: Sequence[Trial], record: Record) -> None:
    with _limit_library_threads(trials):
        for trial in trials:
            record(trial.run())


def _limit_library_threads(trials: Sequence[Trial]) -> AbstractContextManager[Any]:
    """Give BLAS the threads that cgx gets, so that times compare and workers do not compete."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    limit: AbstractContextManager[Any] = threadpool_limits(trials[0].instance.protocol.threads)
    return limit


def run_on_executor(executor: Executor, trials: Sequence[Trial], record: Record) -> list[Row]:
    """Returns a failed row for each trial that the executor could not bring back."""
    # A dying worker takes innocent trials with it, so each failure gets a second chance alone.
    return [
        trial.failed("lost", describe(error))
        for suspect, _ in _gather(executor, trials, record)
        for trial, error in _gather(executor, [suspect], record)
    ]


def _gather(
    executor: Executor, trials: Sequence[Trial], record: Record
) -> list[tuple[Trial, Exception]]:
    futures: dict[Future[Row], Trial] = {}
    finished: SimpleQueue[Future[Row]] = SimpleQueue()
    failures = []

    def collect() -> None:
        future = finished.get()
        trial = futures.pop(future)
        try:
            row = future.result()
        except Exception as error:
            failures.append((trial, error))
        else:
            record(row)

    try:
        for trial in trials:
            try:
                future = executor.submit(Trial.run, trial)
            except Exception as error:
                failures.append((trial, error))
                continue
            futures[future] = trial
            future.add_done_callback(finished.put)
            while not finished.empty():
                collect()
        while futures:
            collect()
    finally:
        for future in futures:
            future.cancel()
    return failures


def run_in_processes(jobs: int, trials: Sequence[Trial], record: Record) -> None:
    waiting = deque(range(len(trials)))
    while waiting:
        # A crash breaks the whole pool. Running its trials alone shows which one caused it.
        for suspect in _run_until_crash(jobs, trials, waiting, record):
            if _run_until_crash(1, trials, deque([suspect]), record):
                record(trials[suspect].failed("crashed", "The worker process died."))


def _run_until_crash(
    jobs: int, trials: Sequence[Trial], waiting: deque[int], record: Record
) -> list[int]:
    """Returns the trials that were under way if a worker died."""
    running: dict[Future[Row], int] = {}
    suspects: list[int] = []
    with _pool(min(jobs, len(waiting), MOST_WORKERS), trials) as pool:
        while running or (waiting and not suspects):
            while waiting and not suspects and len(running) < 4 * jobs:
                index = waiting.popleft()
                try:
                    running[pool.submit(_run_in_worker, index)] = index
                except RuntimeError:
                    suspects.append(index)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                if future.exception() is None:
                    record(future.result())
                else:
                    suspects.append(index)
    return suspects


def _start_method() -> str:
    """Forked workers inherit lambdas and a notebook's functions, but not a runtime's threads."""
    threaded_runtime = any(name in sys.modules for name in ("jax", "torch", "tensorflow"))
    return "fork" if sys.platform == "linux" and not threaded_runtime else "spawn"


@contextmanager
def _pool(jobs: int, trials: Sequence[Trial]) -> Iterator[Executor]:
    context = multiprocessing.get_context(_start_method())
    stop_reader, stop_writer = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (trials, stop_reader))
    try:
        try:
            pool.submit(os.getpid).result()
        except (pickle.PicklingError, AttributeError, TypeError, RuntimeError) as error:
            raise ValueError(
                f"the worker processes could not start ({describe(error)}); define rules and "
                "problems at the top level of a module, guard the script with "
                "`if __name__ == '__main__':`, or use jobs=1"
            ) from error
        yield pool
    except BaseException:
        stop_writer.send_bytes(b"stop")
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        stop_reader.close()
        stop_writer.close()


_worker_trials: list[Trial] = []


def _start_worker(trials: Sequence[Trial], stop: connection.Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _worker_trials[:] = trials
    _limit_library_threads(trials)  # for the life of the process
    threading.Thread(target=_exit_when_abandoned, args=(stop,), daemon=True).start()


def _exit_when_abandoned(stop: connection.Connection) -> None:
    """A pool's workers would otherwise outlive a killed parent for ever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    connection.wait([parent.sentinel, stop])
    os._exit(1)


def _run_in_worker(index: int) -> Row:
    return _worker_trials[index].run()
