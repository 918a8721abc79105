"""cgx.benchmark: every method on every problem."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Literal

from cgx._support import checks
from cgx._support.dispatch import thread_limit
from cgx.bench._manifest import describe_run
from cgx.bench._reporting.results import Results
from cgx.bench._rows import Row
from cgx.bench._running import schedule
from cgx.bench._running.instances import instances_of, resolve_problems, suite_methods
from cgx.bench._running.procedure import Procedure
from cgx.bench._running.progress import ProgressBar
from cgx.bench._running.safeguards import without_safeguards
from cgx.bench._running.solvers import check_take_bounds, resolve_methods
from cgx.bench._running.state import COLUMN_FAILED, State, read_columns
from cgx.bench._running.store import Store
from cgx.bench._running.trial import Trial
from cgx.bench._terms import record_terms


def benchmark(
    methods: Any,
    problems: Any,
    *,
    n: int | Iterable[int] | None = None,
    starts: Any = None,
    bounds: Any = None,
    stop: Callable[[State], Any] | None = None,
    columns: Mapping[str, Callable[[State], Any]] | None = None,
    safeguards: bool = True,
    clock: Literal["wall", "vectors", "objective"] = "wall",
    repeats: int = 1,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    separate: bool = False,
    progress: bool | None = None,
    **settings: Any,
) -> Results:
    """Run every method on every problem, under one protocol.

    Parameters
    ----------
    methods
        Names of methods or peers (see `cgx list methods`), `Method` objects, rule functions or
        complete solvers `solver(fun, x0)`: one, a list, or a mapping from labels to them.
        None means the methods that the suite's paper compares.
    problems
        Names of suites or problems, suites, pairs `(function, x0)` where the function returns f
        and the gradient, OptiProfiler's problems, or objects with `name`, `x0`,
        `value_and_grad` and perhaps `bounds`: one or a list.
    n
        The size, or several, of the problems that are given by name, and of the suite "all".
    starts
        Starts from which to run every problem. Each is "standard", a number that fills x0, or
        a tuple of numbers that is repeated to fill it.
    bounds
        Bounds for every problem, in any form that `cgx.minimize` takes.
    stop
        A stopping rule of your own: a function of each iterate's `cgx.bench.State` that returns
        True when the run is solved. It replaces `gtol` and `ftol`, unless you give those too.
    columns
        Further figures for each row, by name: functions of the final `cgx.bench.State`.
    safeguards
        False runs the published methods, and yours, without the safeguards that cgx adds.
    clock
        What is timed: "wall" is the whole run. So that code in Python is at no disadvantage,
        "vectors" times the objective and the passes over the vectors, and "objective" that alone.
    repeats
        How often to time each solved run. The least time is kept.
    out
        A directory to which each row is saved as it finishes. The same call resumes there.
    jobs
        The number of worker processes, or -1 for one on each core.
    executor
        Any `concurrent.futures` executor, in place of `jobs`. It is left running.
    separate
        Offer f and the gradient as two functions, and count the calls of each.
    progress
        Whether to show a progress bar. By default one is shown on a terminal.
    **settings
        gtol, norm, ftol, maxiter, maxfev, max_time and threads, for each run. They override
        those of a suite.

    A run that raises or runs out of time becomes a failed row.
    """
    items = resolve_problems(problems, n)
    if methods is None and not (methods := suite_methods(items)):
        raise ValueError("name the methods to run: only a suite has methods of its own")
    solvers = resolve_methods(methods)
    repeats = checks.count("repeats", repeats, least=1)
    procedure = Procedure(bool(separate), repeats, clock, safeguards, stop, read_columns(columns))
    procedure.check_applies_to(solvers)
    if not safeguards:
        solvers = {label: without_safeguards(solver) for label, solver in solvers.items()}
    if stop is not None:
        settings = {"ftol": None, **settings, "gtol": settings.get("gtol") or 0.0}
    instances = instances_of(items, settings, starts, bounds)
    check_take_bounds(solvers, instances)
    run = _scheduler(jobs, executor)
    trials = {
        (instance.key, label): Trial(instance, label, solver, procedure)
        for instance in instances
        for label, solver in solvers.items()
    }
    manifest = describe_run(solvers, instances, procedure, digests=out is not None)

    with ExitStack() as stack:
        store = None
        if out is not None:
            store = stack.enter_context(closing(Store(Path(out), manifest)))
        rows = {(row.instance, row.method): row for row in (store.rows if store else [])}
        bar = stack.enter_context(ProgressBar(len(trials), len(rows), progress))

        def record(row: Row) -> None:
            if store:
                store.append(row)
            rows[row.instance, row.method] = row
            bar.advance()

        remaining = [trial for key, trial in trials.items() if key not in rows]
        lost = (run(remaining, record) if remaining else None) or []

    if lost:
        # These say nothing about the method, so they are not saved, and a rerun tries them again.
        report = f"the executor lost {len(lost)} of {len(trials)} runs: {lost[0].message}"
        if not rows:
            raise RuntimeError(report)
        warnings.warn(report, RuntimeWarning, stacklevel=2)
        rows |= {(row.instance, row.method): row for row in lost}
    _warn_of_unchecked_limits(trials, rows)
    _warn_of_missing_figures(rows.values())
    record_terms(rows.values(), manifest)
    return Results(rows[key] for key in trials)


def _warn_of_unchecked_limits(trials: dict[Any, Trial], rows: dict[Any, Row]) -> None:
    unchecked = {
        row.method
        for key, row in rows.items()
        if row.solved and row.iterations is None and trials[key].instance.protocol.maxiter
    }
    if unchecked:
        warnings.warn(
            f"maxiter did not bind {', '.join(sorted(unchecked))}, which reported no iterations; "
            "give it a parameter called callback, and call that after each one",
            RuntimeWarning,
            stacklevel=3,
        )


def _warn_of_missing_figures(rows: Iterable[Row]) -> None:
    if lacking := [row for row in rows if row.message.startswith(COLUMN_FAILED)]:
        first = lacking[0]
        warnings.warn(
            f"a column failed in {len(lacking)} of the rows, first for {first.method} on "
            f"{first.instance}: {first.message}",
            RuntimeWarning,
            stacklevel=3,
        )


def _scheduler(
    jobs: int, executor: Executor | None
) -> Callable[[list[Trial], schedule.Record], list[Row] | None]:
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise ValueError(f"jobs must be a positive integer, or -1 for every core, not {jobs!r}")
    if executor is not None:
        if jobs != 1:
            raise ValueError("give jobs or executor, not both: an executor has its own workers")
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
            executor = executor.get_executor()
        if not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures executor, not {executor!r}")
        return partial(schedule.run_on_executor, executor)
    if jobs == 1:
        return schedule.run_here
    return partial(schedule.run_in_processes, thread_limit(sys.maxsize) if jobs == -1 else jobs)
