"""The rate at which each vector pass moves its bytes, against that of a plain copy."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cgx._run.run import Run
from cgx._run.settings import read_method, read_settings
from cgx._run.source import read_source

# In the order of PassKind in cgx/_pass.pxd.
PASSES = (
    *("place", "measure", "measure preconditioned", "blend", "advance"),
    *("survey", "start diagonal", "remember", "project", "combine"),
)


def words(record: dict[str, Any]) -> float | None:
    """float64 words read and written for each entry. A float32 pair or diagonal counts a half."""
    rows, best, blend = record["rows"] / 2, record["saves_best"], record["blends"]
    return {
        "place": 3,
        "measure": None if record["alone"] else 3,
        "advance": 6 + best + 2 * blend,
        "remember": 6 + best + blend + rows,
        "project": 3.5 + rows,
        "combine": 5 + rows,
    }.get(PASSES[record["kind"]])


def timed_passes(fun: Any, x0: Any, method: str, **given: Any) -> list[dict[str, Any]]:
    """Run as `minimize` does, with a clock around every pass."""
    settings = read_settings(given)
    source = read_source(fun, x0, (), True, settings)
    run = Run(source.x0, read_method(method, settings), settings)
    records: list[dict[str, Any]] = []
    run.driver.time_passes(records)
    run.driver.begin()
    run.driver.run(source.objective)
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
        for record in timed_passes(problem, None, method, maxiter=20, threads=threads):
            if moved := words(record):
                rates[PASSES[record["kind"]]].append(8 * problem.n * moved / record["seconds"])
    return {name: float(np.median(values)) for name, values in rates.items()}
