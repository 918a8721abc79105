"""Measures cgx's speed beside its peers, for docs/speed.md.

    pip install scipy pycgdescent matplotlib threadpoolctl
    python benchmarks/speed.py [--write] [--largest N] [PART ...]

It takes about ten minutes and 16 GB of memory; --largest lowers both. Run it on an idle machine.
"""

import argparse
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import geometric_mean, median

import bandwidth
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

SIZES = (20, 1000, 100_000, 2_000_000)
MATCHES = (
    ("prp+", "SciPy CG"),
    ("cg", "SciPy CG"),
    ("cg", "CG_DESCENT, memory 0"),
    ("auto", "L-BFGS-B"),
    ("auto", "CG_DESCENT"),
    ("cg, 1 thread", "SciPy CG"),
    ("cg, 1 thread", "CG_DESCENT, memory 0"),
    ("auto, 1 thread", "L-BFGS-B"),
    ("auto, 1 thread", "CG_DESCENT"),
)


def least_seconds(work: Callable[[], object], repeat: int, number: int = 1) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def own_time(arguments: argparse.Namespace) -> list[Table]:
    times = {n: overhead.own_times(n) for n in SIZES if n <= arguments.largest}
    if arguments.write:
        plot_own_times(times)
    sizes = [f"n = {n:,}" for n in times]
    ratios = [
        [f"{ours} against {peer}", *(f"{t[peer] / t[ours]:.1f}" for t in times.values())]
        for ours, peer in MATCHES
    ]
    microseconds = [
        [solver, *(f"{1e6 * t[solver]:,.1f}" for t in times.values())]
        for solver in overhead.SOLVERS
    ]
    machine = (
        f"{describe_machine('numpy', 'scipy', 'pycgdescent')} Instruction set "
        f"{usable_instruction_sets()[-1]}, up to {thread_limit(None)} threads for cgx, 1 for BLAS."
    )
    return [
        Table("Times below the peer", ["", *sizes], ratios, [machine]),
        Table("Microseconds an iteration", ["solver", *sizes], microseconds),
    ]


def plot_own_times(times: dict[int, dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    solvers = [name for name in overhead.SOLVERS if "thread" not in name]
    for solver, marker in zip(solvers, "os^vDxP", strict=True):
        line = "-" if solver in cgx.methods.names() else "--"
        per_entry = [1e9 * t[solver] / n for n, t in times.items()]
        axes.loglog(list(times), per_entry, line, marker=marker, label=solver)
    axes.set(xlabel="variables", ylabel="own time, ns per variable and iteration")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(DOCS / "figures" / "speed.png", dpi=110)


def whole_solves(_: argparse.Namespace) -> list[Table]:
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
    worst, best = min(ratios, key=ratios.get), max(ratios, key=ratios.get)
    rows = [
        ["solved by cg, and by SciPy CG", f"{ours_solved} and {peer_solved} of {len(problems)}"],
        ["times faster, geometric mean", f"{geometric_mean(ratios.values()):.0f}"],
        [f"least ({worst})", f"{ratios[worst]:.0f}"],
        [f"most ({best})", f"{ratios[best]:.0f}"],
    ]
    return [Table("The alarbo suite at n = 1,000", ["", "measured"], rows)]


def time_to_solution(_: argparse.Namespace) -> list[Table]:
    solvers = ("auto", "cg", "L-BFGS-B", "CG_DESCENT", "SciPy CG")
    seconds = {
        problem.name: [overhead.time_to_solution(name, problem) for name in solvers]
        for problem in user_problems.problems()
    }
    rows = [
        [name, *("F" if t is None else f"{1e3 * t:.0f}" for t in times)]
        for name, times in seconds.items()
    ]
    means = [
        geometric_mean(t[k] / t[0] for t in seconds.values() if t[0] and t[k])
        for k in range(len(solvers))
    ]
    rows.append(["against auto", *(f"{mean:.1f}" for mean in means)])
    return [
        Table("Milliseconds to a gradient of 1e-6; F is a failure", ["problem", *solvers], rows)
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
result = cgx.minimize(problem, method=sys.argv[1], maxiter=20)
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
    runs = [partial(cgx.minimize, problem, method=m, maxiter=1000) for m in (own, built_in)]
    return median(least_seconds(runs[0], 1) - least_seconds(runs[1], 1) for _ in range(41)) / 1000


def side_by_side() -> float:
    """The time of two compiled solves in two Python threads, against one after the other."""
    solve = partial(cgx.minimize, cgx.problems.get("gen_rosenbrock", 5000), maxiter=5000)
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

    solve = partial(cgx.minimize, fun, np.ones(400_000), jac=True, maxiter=30)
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
    rows = [
        [f"a call that ends at x0: {name}", f"{1e6 * least_seconds(call, 100, 100):.0f} µs"]
        for name, call in calls.items()
    ]
    rows += [
        ["a Python rule, added to each iteration", f"{1e6 * rule_cost():.1f} µs"],
        ["two solves in two Python threads, against one after the other", f"{side_by_side():.2f}"],
        ["with threads against without, beside threaded BLAS", f"{beside_blas():.2f}"],
    ]
    return [Table("Fixed costs and threads", ["", "measured"], rows)]


PARTS = {
    "own-time": own_time,
    "whole-solves": whole_solves,
    "time-to-solution": time_to_solution,
    "bandwidth": memory_bandwidth,
    "scaling": scaling,
    "small-costs": small_costs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--largest", type=int, default=10**8, help="the largest n to run")
    parser.add_argument("--write", action="store_true", help="update the page and its figure")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}")
    began = time.perf_counter()
    with threadpool_limits(1):
        for name in arguments.parts or PARTS:
            publish(DOCS / "speed.md" if arguments.write else None, name, *PARTS[name](arguments))
    print(f"Done in {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
