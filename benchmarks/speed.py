"""Measures cgx's speed beside its peers, for docs/measurements/speed.md.

    pip install scipy pycgdescent PyLBFGS threadpoolctl
    python benchmarks/speed.py [--write] [--largest N] [PART ...]

It takes over half an hour and 16 GB of memory; --largest lowers both. Run it on an idle machine.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from statistics import geometric_mean, median
from typing import Any, TypeVar
from unittest import mock

import bandwidth
import bounded_problems
import numpy as np
import overhead
import scipy.optimize
import user_problems
from numpy_problems import FUNCTIONS
from pages import DOCS, describe_machine, publish
from threadpoolctl import threadpool_limits

import cgx
from cgx._support.dispatch import thread_limit, usable_instruction_sets
from cgx.bench._reporting.markup import Table

T = TypeVar("T")
Times = dict[str, overhead.OwnTime]

INSTRUCTION_SETS = usable_instruction_sets()[:0:-1] or ["baseline"]
IN_EACH = " / ".join(INSTRUCTION_SETS)
# For each n, the most iterations and the rounds.
RUNS = {20: (200, 101), 1000: (200, 51), 100_000: (100, 5), 2_000_000: (30, 3)}
MATRIX_RUNS = {20: (200, 101), 500: (200, 3), 2000: (40, 1)}
MATCHES = (
    ("auto", "L-BFGS-B"),
    ("auto", "CG_DESCENT"),
    ("auto, 10 pairs", "CG_DESCENT"),
    ("auto", "liblbfgs"),
    ("auto, with bounds", "L-BFGS-B, with bounds"),
    ("cg", "SciPy CG"),
    ("cg", "CG_DESCENT, memory 0"),
    ("prp+", "SciPy CG"),
    ("auto, 1 thread", "L-BFGS-B"),
    ("cg, 1 thread", "SciPy CG"),
)
to_gtol = partial(cgx.minimize, gtol=overhead.GTOL)


def least_seconds(work: Callable[[], object], repeat: int, number: int = 1) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def in_each_set(measure: Callable[..., T], *arguments: object) -> list[T]:
    """Each in a new process, since cgx chooses its instruction set when it is imported."""
    found, spawn = [], multiprocessing.get_context("spawn")
    for name in INSTRUCTION_SETS:
        with (
            mock.patch.dict(os.environ, CGX_SIMD=name),
            ProcessPoolExecutor(1, spawn, threadpool_limits, (1,)) as pool,
        ):
            found.append(pool.submit(measure, *arguments).result())
    return found


def cell(ratios: Iterable[float]) -> str:
    return " / ".join(f"{ratio:.{0 if ratio >= 20 else 1}f}" for ratio in ratios)


def all_own_times(n: int) -> Times:
    solvers = (name for match in MATCHES for name in match if name in overhead.SOLVERS)
    bounded = overhead.own_times(("auto", "L-BFGS-B"), n, *RUNS[n], bounded=True)
    return overhead.own_times(dict.fromkeys(solvers), n, *RUNS[n]) | {
        f"{name}, with bounds": seconds for name, seconds in bounded.items()
    }


def lead(ours: str, peer: str, times: Times) -> float:
    if np.isnan(times[peer].iteration):
        return times[peer].evaluation / times[ours].evaluation
    return times[peer].iteration / times[ours].iteration


def own_time(arguments: argparse.Namespace, of: tuple[int, ...]) -> list[Table]:
    times = {n: in_each_set(all_own_times, n) for n in of if n <= arguments.largest}
    if not times:
        return []
    widest = {n: each[0] for n, each in times.items()}
    sizes = [f"n = {n:,}" for n in times]
    ratios = [
        [
            f"{ours} against {peer.removesuffix(', with bounds')}",
            *(cell(lead(ours, peer, t) for t in each) for each in times.values()),
        ]
        for ours, peer in MATCHES
        if of[0] > 1000 or "1 thread" not in ours
    ]
    microseconds = [
        [solver, *(f"{1e6 * t[solver].iteration:,.1f}" for t in widest.values())]
        for solver, first in widest[of[0]].items()
        if not np.isnan(first.iteration) and (of[0] > 1000 or "1 thread" not in solver)
    ]
    machine = (
        f"{describe_machine('numpy', 'scipy', 'pycgdescent', 'PyLBFGS')} "
        f"Threads: up to {thread_limit(None)} for cgx, 1 for BLAS."
    )
    return [
        Table(f"Times below the peer, {IN_EACH}", ["", *sizes], ratios, [machine]),
        Table(f"Microseconds an iteration, {INSTRUCTION_SETS[0]}", ["", *sizes], microseconds),
    ]


def matrix_lead(n: int) -> float:
    solvers = "bfgs", "SciPy BFGS"
    return lead(*solvers, overhead.own_times(solvers, n, *MATRIX_RUNS[n]))


def lead_without_gradient(n: int) -> float:
    peer, seconds = partial(scipy.optimize.minimize, method="L-BFGS-B"), overhead.own_time_by_values
    return median(seconds(peer, n) / seconds(cgx.minimize, n) for _ in range(3))


def other_leads(_: argparse.Namespace) -> list[Table]:
    measures = (
        ("bfgs against SciPy BFGS, an iteration", matrix_lead, MATRIX_RUNS),
        ("auto against L-BFGS-B with no gradient, a call", lead_without_gradient, (3, 20, 200)),
    )
    rows = [
        [label, f"{n:,}", cell(in_each_set(measure, n))]
        for label, measure, sizes in measures
        for n in sizes
    ]
    return [Table(f"Times below the peer, {IN_EACH}", ["", "n", "own time"], rows)]


def against_alnaemi() -> float:
    ratios = []
    for problem in overhead.problems_of_size(100):
        runs = [partial(to_gtol, problem, method=m, maxiter=2000) for m in ("auto", "alnaemi")]
        if all(run().success for run in runs):
            ratios.append(least_seconds(runs[0], 7) / least_seconds(runs[1], 7))
    return geometric_mean(ratios)


def small_sizes(_: argparse.Namespace) -> list[Table]:
    rows = []
    for n in (2, 3, 10, 20, 50, 100, 300, 1000):
        each = in_each_set(overhead.compiled_own_times, n, ("auto", "cg"))
        rows.append([f"{n:,}"])
        for means in (
            [np.exp(np.log(list(times.values())).mean(axis=0)) for times in each],
            [times["gen_rosenbrock"] for times in each],
        ):
            rows[-1] += [" / ".join(f"{1e6 * auto:.2f}" for auto, _ in means)]
            rows[-1] += [cell(auto / cg for auto, cg in means)]
    header = ["n", "all functions, µs", "times cg", "chained Rosenbrock, µs", "times cg"]
    title = f"The default's own time an evaluation, {IN_EACH}"
    in_demo = (
        "In the comparison of `make demo`, at n = 100, a whole run of the default takes "
        f"{' / '.join(f'{ratio:.2f}' for ratio in in_each_set(against_alnaemi))} "
        "of the time of `alnaemi`."
    )
    return [Table(title, header, rows, [in_demo, describe_machine("numpy")])]


def compiled_solves() -> dict[str, str]:
    suite = cgx.problems.suite("alarbo")
    problems = sorted({p for p in suite if p.n == 1000}, key=lambda p: p.name)
    gtol, ratios, ours_solved, peer_solved = suite.settings["gtol"], {}, 0, 0
    options = {"gtol": gtol, "maxiter": suite.settings["maxiter"]}
    for problem in problems:
        ours = partial(cgx.minimize, problem, method="cg", options=options)
        peer = partial(
            scipy.optimize.minimize,
            *(FUNCTIONS[problem.name], problem.x0),
            **{"jac": True, "method": "CG", "options": options},
        )
        with np.errstate(all="ignore"):
            outcomes = ours().success, peer().success
            if all(outcomes):
                ratios[problem.name] = least_seconds(peer, 3) / least_seconds(ours, 3)
        ours_solved, peer_solved = ours_solved + outcomes[0], peer_solved + outcomes[1]
    return {
        f"solved by cg, of {len(problems)}": str(ours_solved),
        "solved by SciPy CG": str(peer_solved),
        "times faster, geometric mean": f"{geometric_mean(ratios.values()):.0f}",
        "least and most": f"{min(ratios.values()):.0f} and {max(ratios.values()):.0f}",
    }


def whole_solves(_: argparse.Namespace) -> list[Table]:
    columns = in_each_set(compiled_solves)
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return [Table("The alarbo suite at n = 1,000", ["", *INSTRUCTION_SETS], rows)]


def solution_times(
    problems: Callable[[], list[Any]], solvers: tuple[str, ...]
) -> dict[str, list[float | None]]:
    return {p.name: [overhead.time_to_solution(name, p) for name in solvers] for p in problems()}


def solution_table(title: str, problems: Callable[[], list[Any]], *solvers: str) -> Table:
    each = in_each_set(solution_times, problems, solvers)
    rows = [
        [name, *("F" if t is None else f"{1e3 * t:.0f}" for t in times)]
        for name, times in each[0].items()
    ]
    for name, seconds in zip(INSTRUCTION_SETS, each, strict=True):
        means = (
            geometric_mean(t[k] / t[0] for t in seconds.values() if t[0] and t[k])
            for k in range(len(solvers))
        )
        rows.append([f"against auto, {name}", *(f"{mean:.1f}" for mean in means)])
    return Table(title, ["problem", *solvers], rows)


def time_to_solution(_: argparse.Namespace) -> list[Table]:
    solvers = ("auto", "cg", "L-BFGS-B", "CG_DESCENT", "SciPy CG")
    title = f"Milliseconds to a gradient of 1e-6, {INSTRUCTION_SETS[0]}; F is a failure"
    return [
        solution_table(title, user_problems.problems, *solvers),
        solution_table("The same with bounds", bounded_problems.user_like, *solvers[:3]),
    ]


def memory_bandwidth(arguments: argparse.Namespace) -> list[Table]:
    n = min(20_000_000, arguments.largest)
    problem, copy = cgx.problems.get("gen_rosenbrock", n), bandwidth.copy_rate(n)
    alone, threaded = (bandwidth.pass_rates(problem, threads) for threads in (1, None))
    rows = [[name, f"{alone[name] / copy:.0%}", f"{threaded[name] / copy:.0%}"] for name in alone]
    title = f"Share of a plain copy's {copy / 1e9:.1f} GB/s, at n = {n:,}"
    return [Table(title, ["pass", "1 thread", f"{thread_limit(None)} threads"], rows)]


# In a process of its own, since the peak memory of a process only ever rises. The peak comes from
# /proc because getrusage would start from the parent's.
_SCALING_RUN = """
import pathlib, sys, cgx
problem = cgx.problems.get("gen_rosenbrock", int(sys.argv[2]))
status = pathlib.Path("/proc/self/status")
peak = lambda: 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
before = peak()
result = cgx.minimize(problem, method=sys.argv[1], gtol=1e-5, maxiter=20)
print(result.time / result.nit / problem.n, (peak() - before) / (8 * problem.n))
"""


def scaling(arguments: argparse.Namespace) -> list[Table]:
    rows = []
    for n in (n for n in (10**5, 10**6, 10**7, 10**8) if n <= arguments.largest):
        rows.append([f"{n:,}"])
        for method in ("cg", "auto"):
            command = [sys.executable, "-P", "-c", _SCALING_RUN, method, str(n)]
            seconds, vectors = map(float, subprocess.check_output(command).split())
            rows[-1] += [f"{1e9 * seconds:.1f}", f"{vectors:.1f}"]
    header = ["n", "cg, ns", "cg, vectors", "auto, ns", "auto, vectors"]
    return [Table("Time per variable and iteration, and peak memory", header, rows)]


def rule_cost() -> float:
    """Seconds an iteration that a rule costs more in Python than compiled, on the same path."""
    problem, built_in = cgx.problems.get("gen_rosenbrock", 500), cgx.methods.get("prp+")
    own = built_in.replace(rule=lambda s: max(s.gy / s.pp, 0.0))
    runs = [partial(to_gtol, problem, method=m, maxiter=1000) for m in (own, built_in)]
    return median(least_seconds(runs[0], 1) - least_seconds(runs[1], 1) for _ in range(41)) / 1000


def side_by_side() -> float:
    """The time of two compiled solves in two Python threads, against one after the other."""
    solve = partial(to_gtol, cgx.problems.get("gen_rosenbrock", 5000), maxiter=5000)
    with ThreadPoolExecutor(2) as pool:

        def together() -> None:
            list(pool.map(lambda _: solve(), range(2)))

        return median(least_seconds(together, 1) / (2 * least_seconds(solve, 1)) for _ in range(41))


def beside_blas() -> float:
    """The time of a run with cgx's threads against one without, when BLAS uses all cores."""
    generator = np.random.default_rng(0)
    matrix, scale = generator.normal(size=(20, 400_000)), np.geomspace(1, 1e4, 400_000)

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual, pull = matrix @ x - 1, scale * x
        return (residual @ residual + pull @ x) / 2, residual @ matrix + pull

    solve = partial(to_gtol, fun, np.ones(400_000), jac=True, maxiter=30)
    with threadpool_limits(thread_limit(None)):
        return median(
            least_seconds(solve, 1) / least_seconds(partial(solve, threads=1), 1) for _ in range(7)
        )


def small_costs(_: argparse.Namespace) -> list[Table]:
    problem, x = cgx.problems.get("sphere", 8), np.ones(8)
    calls = {
        "cg": partial(cgx.minimize, problem, method="cg", gtol=10.0),
        "auto": partial(cgx.minimize, problem, gtol=10.0),
        "SciPy CG": partial(scipy.optimize.minimize, lambda x: (0.0, 0 * x), x, (), "CG", True),
    }
    rounds = [[least_seconds(call, 1, 100) for call in calls.values()] for _ in range(100)]
    rows = [
        [f"a call that ends at x0: {name}", f"{1e6 * seconds:.0f} µs"]
        for name, seconds in zip(calls, np.min(rounds, axis=0), strict=True)
    ]
    rows += [
        [
            "this script's timer, in cg's own time at n = 20",
            f"{overhead.timer_share('cg', 20):.0%}",
        ],
        ["a Python rule, added to each iteration", f"{1e6 * rule_cost():.1f} µs"],
    ]
    return [Table("Fixed costs", ["", "measured"], rows)]


def threads(_: argparse.Namespace) -> list[Table]:
    rows = [
        ["two solves in two Python threads, against one after the other", f"{side_by_side():.2f}"],
        ["with threads against without, beside threaded BLAS", f"{beside_blas():.2f}"],
    ]
    return [Table("Threads", ["", "measured"], rows)]


PARTS = {
    "small-sizes": small_sizes,
    "own-time": partial(own_time, of=(20, 1000)),
    "own-time-large": partial(own_time, of=(100_000, 2_000_000)),
    "other-leads": other_leads,
    "whole-solves": whole_solves,
    "time-to-solution": time_to_solution,
    "bandwidth": memory_bandwidth,
    "scaling": scaling,
    "small-costs": small_costs,
    "threads": threads,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--largest", type=int, default=10**8, help="the largest n to run")
    parser.add_argument("--write", action="store_true", help="update the page")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}")
    began = time.perf_counter()
    with threadpool_limits(1):
        for name in arguments.parts or PARTS:
            publish(
                DOCS / "measurements/speed.md" if arguments.write else None,
                name,
                *PARTS[name](arguments),
            )
    print(f"Done in {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
