"""The rate at which each vector pass moves its bytes, against that of a plain copy."""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import cgx
from cgx._run.problem import read_call
from cgx._run.run import Run

_DECLARATIONS = (Path(cgx.__file__).parent / "_vectors" / "operations.pxd").read_text()
OPERATIONS = _DECLARATIONS.split("enum Operation:")[1].split("\n\n")[0].lower().split()
PASSES = ("place", "measure", "advance", "remember", "project", "combine")  # of an iteration
Record = tuple[int, float, float]
"""An operation, the float64 words that it moves for each entry, and its seconds."""


def timed_passes(fun: Any, x0: Any, method: str, **given: Any) -> list[Record]:
    """Run as `minimize` does, with a clock around every pass."""
    problem = read_call(fun, x0, (), method, True, None, given)
    run = Run(problem)
    records: list[Record] = []
    run.driver.time_passes(records)
    run.driver.begin()
    run.driver.run(problem.objective)
    return records


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def copy_rate(n: int) -> float:
    """Bytes read and written in a second by one thread."""
    source, target = np.ones(n), np.ones(n)
    return (
        16 * n / float(np.median([_seconds(lambda: np.copyto(target, source)) for _ in range(9)]))
    )


def pass_rates(problem: Any, threads: int | None) -> dict[str, float]:
    """The median bytes a second of each kind of pass in a run of each default method."""
    rates = defaultdict(list)
    for method in ("cg", "auto"):
        for kind, words, seconds in timed_passes(
            problem, None, method, maxiter=20, threads=threads
        ):
            if OPERATIONS[kind] in PASSES:
                rates[OPERATIONS[kind]].append(8 * problem.n * words / seconds)
    return {name: float(np.median(values)) for name, values in rates.items()}
