"""Measures `cgx.minimize_batch` against loops and Optimistix, and the fixed cost of a call.

Times are CPU times of the process, the best of several turns, with BLAS on one thread.
"""

import argparse
import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize
from batch_workloads import WORKLOADS, Workload, decay, make_decay
from pages import DOCS, describe_machine, publish
from threadpoolctl import threadpool_limits

import cgx
from cgx._support.dispatch import thread_limit, usable_instruction_sets
from cgx.bench._reporting.table import Table

GTOL = 1e-5
LOOPED = 200  # problems that a solver in a loop is timed on
CALLS = 50  # that end at x0, in one turn
WORSE = 1e-7  # by how much f may exceed a peer's, where f is of the order of 1


def in_turns(calls: dict[str, Callable[[], Any]], turns: int) -> dict[str, tuple[float, Any]]:
    """The least seconds that each call took, and what it returned that time."""
    best: dict[str, tuple[float, Any]] = dict.fromkeys(calls, (math.inf, None))
    for _ in range(turns):
        for name, call in calls.items():
            start = time.process_time()
            answer = call()
            seconds = time.process_time() - start
            if seconds < best[name][0]:
                best[name] = seconds, answer
    return best


def by_scipy(fun: Any, jac: Any, bounds: Any, x0: np.ndarray, data: Any) -> np.ndarray:
    settings = {
        "bounds": bounds and [bounds] * x0.shape[1],
        "options": {"gtol": GTOL, "ftol": 0},
    }
    fits = (
        scipy.optimize.minimize(fun, start, tuple(row), "L-BFGS-B", jac, **settings)
        for start, *row in zip(x0[:LOOPED], *data, strict=False)
    )
    return np.array([fit.fun for fit in fits])


def compile_optimistix(workload: Workload, x0: np.ndarray, data: Any) -> Callable[[], np.ndarray]:
    """The call returns whether each problem has reached the tolerance."""
    import jax
    import jax.numpy as jnp
    import optimistix

    jax.config.update("jax_enable_x64", True)

    class BFGS(optimistix.BFGS):
        """Stops on the gradient, as the others do. Its own test is on the changes in x and f."""

        def terminate(self, fn, y, args, options, state, tags):
            is_small = jnp.max(jnp.abs(state.f_info.grad)) <= GTOL
            return is_small & ~state.first_step, state.result

    def fun(x, row):
        return workload.fun(x, *row, xp=jnp)

    def solve(start, row):
        solution = optimistix.minimise(fun, BFGS(0, 0), start, row, throw=False)
        return jnp.max(jnp.abs(solution.state.f_info.grad)) <= GTOL

    arguments = jax.device_put((x0, data))
    compiled = jax.jit(jax.vmap(solve)).lower(*arguments).compile()
    return lambda: np.asarray(compiled(*arguments))


def compare(workload: Workload, gradient: bool, options: argparse.Namespace) -> dict[str, Any]:
    k = options.problems
    x0, data = workload.make(np.random.default_rng(options.seed), k)
    fun, jac = (partial(workload.fun, gradient=True), True) if gradient else (workload.fun, None)
    batch = partial(cgx.minimize_batch, fun, x0, jac=jac, data=data, bounds=workload.bounds)
    calls = {
        "batch": partial(batch, gtol=GTOL),
        "measured": batch,
        "scipy": partial(by_scipy, fun, jac, workload.bounds, x0, data),
    }
    if gradient and workload.bounds is None and not options.no_jax:
        calls["optimistix"] = compile_optimistix(workload, x0, data)
    with np.errstate(all="ignore"):
        best = in_turns(calls, options.turns)
    each = {name: best[name][0] / (LOOPED if name == "scipy" else k) for name in best}
    found = best["batch"][1]
    excess = found.fun[:LOOPED] - best["scipy"][1]
    return {
        "name": f"{workload.name}, n = {x0.shape[1]}",
        "µs": f"{1e6 * each['batch']:.1f}",
        "evaluations": f"{found.nfev.mean():.1f}",
        "in f": f"{found.objective_time / found.time:.0%}",
        "solved": f"{found.success.mean():.1%}",
        "f higher, lower": f"{np.sum(~(excess <= WORSE))}, {np.sum(excess < -WORSE)}",
        "L-BFGS-B": each["scipy"] / each["batch"],
        "Optimistix": each["optimistix"] / each["batch"] if "optimistix" in each else None,
        "it solves": f"{best['optimistix'][1].mean():.1%}" if "optimistix" in each else None,
        "no gtol": each["measured"] / each["batch"],
    }


def against_peers(gradient: bool, options: argparse.Namespace) -> Table:
    rows = [compare(workload, gradient, options) for workload in WORKLOADS]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    means = {
        name: geometric_mean(row[name] for row in rows if row[name])
        for name in header
        if isinstance(rows[0][name], float)
    }
    rows.append({"name": "geometric mean", **means})
    cells = [[row.get(name) or "" for name in header] for row in rows]
    return Table(
        f"{'With' if gradient else 'Without'} a gradient, {usable_instruction_sets()[-1]}",
        ["workload", *header[1:]],
        [[c if isinstance(c, str) else f"{c:.{1 if c > 9 else 2}f}" for c in row] for row in cells],
    )


def growth(options: argparse.Namespace) -> Table:
    """The same million, at once and in ten batches. Half of those come first, to even out drift."""
    x0, (y,) = make_decay(np.random.default_rng(options.seed), 1_000_000)

    def fit(start: int, k: int) -> cgx.BatchResult:
        rows = slice(start, start + k)
        with np.errstate(all="ignore"):
            return cgx.minimize_batch(
                partial(decay, gradient=True), x0[rows], (), None, True, data=y[rows]
            )

    tenths = [(start, 100_000) for start in range(0, len(x0), 100_000)]
    seconds = {100_000: 0.0, len(x0): 0.0}
    for start, k in [*tenths[:5], (0, len(x0)), *tenths[5:]]:
        seconds[k] += in_turns({"fit": partial(fit, start, k)}, 1)["fit"][0]
    rows = []
    for k, total in seconds.items():
        tracemalloc.start()
        found = fit(0, k)
        result, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        sizes = f"{result / k:.0f}", f"{(peak - result) / 1e6:.1f}"
        rows.append(
            [f"{k:,}", f"{found.success.mean():.3%}", f"{1e6 * total / len(x0):.1f}", *sizes]
        )
    header = ["problems", "solved", "µs each", "result, bytes each", "MB beyond input and result"]
    return Table("Decay curves, with no tolerance given", header, rows)


def compiled(options: argparse.Namespace) -> Table:
    problem, rows = cgx.problems.get("ext_rosenbrock", 2), []
    x0 = problem.x0 + np.random.default_rng(options.seed).normal(0, 0.1, (20_000, 2))
    calls = {
        "`minimize` in a loop": lambda: [cgx.minimize(problem, start) for start in x0[:5000]],
        "a batch, 1 thread": partial(cgx.minimize_batch, problem, x0, threads=1),
        f"a batch, {thread_limit(None)} threads": partial(cgx.minimize_batch, problem, x0),
    }
    for name, (seconds, fits) in in_turns(calls, options.turns).items():
        rows.append([name, f"{1e6 * seconds / len(fits):.1f}"])
    return Table("Rosenbrock's function from many starts, compiled", ["", "µs of CPU each"], rows)


def fixed_cost(options: argparse.Namespace) -> Table:
    def repeatedly(minimize: Any, fun: Any, **settings: Any) -> None:
        for _ in range(CALLS):
            minimize(fun, x0, tol=GTOL, **settings)

    x0, rows = np.zeros(3), []
    pairs = [(-1, 1), (-1, None), (-2.5, 2.5)]
    solvers = {
        "cgx": cgx.minimize,
        "compat": partial(cgx.compat.minimize, method="L-BFGS-B"),
        "scipy": partial(scipy.optimize.minimize, method="L-BFGS-B"),
    }
    for gradient in (True, False):
        fun = (lambda x: (x @ x, 2 * x)) if gradient else (lambda x: x @ x)
        for name, bounds in [
            ("none", None),
            ("pairs", pairs),
            ("Bounds", scipy.optimize.Bounds([-1, -1, -2], [1, np.inf, 2])),
        ]:
            call = partial(repeatedly, fun=fun, jac=gradient or None, bounds=bounds)
            best = in_turns({s: partial(call, solvers[s]) for s in solvers}, 10 * options.turns)
            own, compat, peer = (best[solver][0] for solver in solvers)
            figures = (f"{figure:.1f}" for figure in (1e6 * own / CALLS, peer / own, peer / compat))
            rows.append(["given" if gradient else "differences", name, *figures])
    header = ["gradient", "bounds", "µs", "L-BFGS-B over cgx", "L-BFGS-B over compat"]
    return Table("A call that ends at x0, n = 3", header, rows, text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", default="peers,growth,compiled,fixed")
    parser.add_argument("--problems", type=int, default=10_000)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-jax", action="store_true", help="leave Optimistix out")
    parser.add_argument("--write", action="store_true", help="into docs/measurements/batches.md")
    options = parser.parse_args()
    page = DOCS / "measurements" / "batches.md" if options.write else None
    parts = options.parts.split(",")
    if "peers" in parts:
        tables = [against_peers(gradient, options) for gradient in (True, False)]
        peers = ["scipy"] if options.no_jax else ["scipy", "jax", "optimistix"]
        tables[-1].notes.append(describe_machine("numpy", *peers))
        publish(page, "peers", *tables)
    if "growth" in parts:
        publish(page, "growth", growth(options))
    if "compiled" in parts:
        publish(page, "compiled", compiled(options))
    if "fixed" in parts:
        publish(page, "fixed", fixed_cost(options))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
