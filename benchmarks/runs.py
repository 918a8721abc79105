"""Runs solvers for the measurements, keeps every row, and compares the rows."""

import argparse
import hashlib
import multiprocessing
from collections.abc import Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import cutest
from ablation_runs import one_of_each_family

import cgx
from cgx.bench import Results, Row
from cgx.bench._reporting.markup import Table
from cgx.bench._running.cutest import problems as catalogue
from cgx.bench._running.peers import PEERS

PROTOCOL = {"gtol": 1e-6, "maxfev": 10_000, "maxiter": 10**6}
SEED = 9041  # of the starts, and of the choice within a family; never used in tuning
LARGEST = 5000

Runs = dict[str, Row]
"""One solver's rows, by problem."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, help="where the runs are kept")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--write", action="store_true", help="update the page and its figure")


def cutest_problems(bounded: bool) -> list[Any]:
    """Not yet compiled, since only one of each family will be needed."""
    sizes = catalogue.BOUNDED if bounded else catalogue.UNCONSTRAINED
    return [catalogue.CutestProblem(name) for name, n in sizes.items() if n <= LARGEST]


def new_starts(problems: Iterable[Any]) -> list[Any]:
    """One problem of each family, from a moved start."""
    chosen = one_of_each_family(problems, SEED)
    if names := [p.name for p in chosen if isinstance(p, catalogue.CutestProblem)]:
        catalogue.cutest(*names)  # compiles them in one process
    return [cutest.moved(problem, SEED) for problem in chosen]


@cache
def this_build() -> str:
    """A name that changes with the solver's code, so that its old rows are never reused."""
    root = Path(cgx.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*")):
        if path.suffix in (".py", ".so", ".pyd") and root / "bench" not in path.parents:
            digest.update(path.read_bytes())
    return f"cgx-{digest.hexdigest()[:12]}"


def run_one(directory: Path, label: str, method: Any, problem: Any, **settings: Any) -> Row:
    out = directory / problem.name
    return cgx.benchmark({label: method}, problem, out=out, progress=False, **settings).rows[0]


def run(
    out: Path,
    experiment: str,
    solvers: Mapping[str, Any],
    problems: Iterable[Any],
    jobs: int = 1,
    **settings: Any,
) -> dict[str, Runs]:
    """Each run has a directory of its own, so any choice of problems reuses what there is."""
    problems, results = list(problems), {}
    # JAX does not survive a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for label, method in solvers.items():
            owner = "peers" if isinstance(method, str) and method in PEERS else this_build()
            directory = out / owner / experiment / label.replace(" ", "_")
            one = partial(run_one, directory, label, method, **PROTOCOL | settings)
            rows = (map if jobs == 1 else pool.map)(one, problems)
            results[label] = {row.problem.partition("~")[0]: row for row in rows}
    return results


def solved(runs: Runs) -> set[str]:
    return {problem for problem, row in runs.items() if row.solved}


def ratio(runs: Runs, other: Runs) -> str:
    """Of evaluations: the geometric mean over the problems that both solved."""
    both = solved(runs) & solved(other)
    ratios = [runs[name].evaluations / other[name].evaluations for name in both]
    return f"{geometric_mean(ratios):.2f}" if ratios else ""


def higher_stops(solver: str, results: dict[str, Runs]) -> list[str]:
    """Where a solver converged at a clearly higher f than another did."""
    higher = []
    for name in sorted(solved(results[solver])):
        lowest = min(
            runs[name].f for runs in results.values() if name in runs and runs[name].solved
        )
        if results[solver][name].f > lowest + 1e-3 * max(1, abs(lowest)):
            higher.append(name)
    return higher


def losses(results: dict[str, Runs]) -> dict[str, list[str]]:
    """The problems on which auto loses, by the kind of loss."""
    auto, peers = results["auto"], [runs for name, runs in results.items() if name in PEERS]
    by_peers = {
        name: min(runs[name].evaluations for runs in peers if name in runs and runs[name].solved)
        for name in sorted(set().union(*map(solved, peers)))
    }
    slow = [
        f"{name} ({auto[name].evaluations} against {least})"
        for name, least in by_peers.items()
        if auto[name].solved and auto[name].evaluations > 1.5 * least
    ]
    return {
        "A peer solves it and auto does not": [name for name in by_peers if not auto[name].solved],
        "Nobody solves it": sorted(set(auto).difference(*map(solved, results.values()))),
        "Over 1.5 times the best peer's evaluations": slow,
        "A clearly higher f than another solver's": higher_stops("auto", results),
    }


def by_problem(results: dict[str, Runs], labels: Mapping[str, str]) -> Table:
    rows = [
        [name, str(row.n), *(_count(runs.get(name)) for runs in results.values())]
        for name, row in results["scipy_lbfgsb"].items()
    ]
    means = [ratio(runs, results["scipy_lbfgsb"]) for runs in results.values()]
    header = ["problem", "n", *(labels.get(name, name) for name in results)]
    return Table("Evaluations; F is a failure", header, [*rows, ["against L-BFGS-B", "", *means]])


def _count(row: Row | None) -> str:
    return "" if row is None else str(row.evaluations) if row.solved else "F"


def plot_profile(results: dict[str, Runs], labels: Mapping[str, str], path: Path) -> None:
    rows = [
        replace(row, method=labels.get(name, name))
        for name, runs in results.items()
        for row in runs.values()
    ]
    Results(rows).plot(path)
