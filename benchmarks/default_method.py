"""Measures "auto" and "cg" against their peers, for docs/default-method.md.

    pip install scipy pycgdescent matplotlib sif2jax==0.0.8
    python benchmarks/default_method.py --out build/runs [--jobs 2] [--write]

Each solver's runs are saved under --out, and are reused when the command is repeated. After a
change to cgx, remove the directories of its own methods.
"""

import argparse
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import cutest
import user_problems
from pages import DOCS, describe_machine, publish

import cgx
from cgx.bench import Results, Row
from cgx.bench._reporting.markup import Table

PROTOCOL = {"gtol": 1e-6, "maxfev": 10_000, "maxiter": 10**6}
PEERS = {
    "scipy_lbfgsb": "L-BFGS-B",
    "cg_descent": "CG_DESCENT",
    "cg_descent_memory0": "CG_DESCENT, memory 0",
    "scipy_cg": "SciPy CG",
}
SOLVERS = {name: name for name in ("auto", "cg", *PEERS)}
MOVE_SEED = 7

AUTO, CG = cgx.methods.get("auto"), cgx.methods.get("cg")
ABLATIONS = {
    "auto": {
        "extrapolation": AUTO.replace(extrapolate=False),
        "the learned diagonal": AUTO.replace(memory=cgx.LimitedMemory(diagonal=False)),
        "the sizes of x0": AUTO.replace(memory=cgx.LimitedMemory(use_sizes=False)),
        "values in the pairs": AUTO.replace(memory=cgx.LimitedMemory(use_values=False)),
        "more than 10 pairs": AUTO.replace(memory=cgx.LimitedMemory(10)),
        "smoothing": AUTO.replace(smooth=False),
        "the bold opening": AUTO.replace(opening=0.01),
        "restarts and recovery": AUTO.replace(restart=None, recover=False),
    },
    "cg": {
        "extrapolation": CG.replace(extrapolate=False),
        "the bold opening": CG.replace(opening=0.01),
        "restarts and recovery": CG.replace(restart=None, recover=False),
    },
}

Runs = dict[str, Row]
"""One solver's rows, by problem."""


def solved(runs: Runs) -> set[str]:
    return {problem for problem, row in runs.items() if row.solved}


def evaluations(row: Row) -> float:
    return row.evaluations


def weighted_calls(row: Row) -> float:
    return row.evaluations + 2 * row.gradients


def ratio(runs: Runs, other: Runs, cost: Callable[[Row], float] = evaluations) -> str:
    both = solved(runs) & solved(other)
    return f"{geometric_mean(cost(runs[name]) / cost(other[name]) for name in both):.2f}"


def only(runs: Runs, problems: Collection[str]) -> Runs:
    return {name: row for name, row in runs.items() if name in problems}


def higher_stops(solver: str, results: dict[str, Runs]) -> list[str]:
    """Where a solver converged at a clearly higher f than another did."""
    higher = []
    for name in sorted(solved(results[solver])):
        lowest = min(runs[name].f for runs in results.values() if runs[name].solved)
        if results[solver][name].f > lowest + 1e-3 * max(1, abs(lowest)):
            higher.append(name)
    return higher


def comparison(
    title: str, results: dict[str, Runs], cost: Callable[[Row], float] = evaluations
) -> Table:
    rows = [
        [
            PEERS.get(solver, solver),
            str(len(solved(runs))),
            *(ratio(runs, results[peer], cost) for peer in PEERS),
            str(len(higher_stops(solver, results))),
        ]
        for solver, runs in results.items()
    ]
    header = ["solver", "solved", *(f"against {label}" for label in PEERS.values()), "higher f"]
    return Table(f"{title}: {len(results['auto'])} problems", header, rows)


def halves(results: dict[str, Runs], problems: list[cutest.CutestProblem]) -> Table:
    rows = []
    for label, half in zip(("tuning", "held out"), cutest.halves(problems), strict=True):
        part = {name: only(runs, {p.name for p in half}) for name, runs in results.items()}
        for name in ("auto", "cg"):
            ratios = [ratio(part[name], part[peer]) for peer in PEERS]
            rows.append([label, name, f"{len(solved(part[name]))} of {len(half)}", *ratios])
    header = ["half", "solver", "solved", *(f"against {label}" for label in PEERS.values())]
    return Table("The two halves", header, rows, text_columns=2)


def losses(results: dict[str, Runs]) -> Table:
    auto = results["auto"]
    by_peers = {
        name: min(results[peer][name].evaluations for peer in PEERS if results[peer][name].solved)
        for name in sorted(set().union(*(solved(results[peer]) for peer in PEERS)))
    }
    slow = [
        f"{name} ({auto[name].evaluations} against {least})"
        for name, least in by_peers.items()
        if auto[name].solved and auto[name].evaluations > 1.5 * least
    ]
    kinds = {
        "A peer solves it and auto does not": [name for name in by_peers if not auto[name].solved],
        "Nobody solves it": sorted(set(auto).difference(*map(solved, results.values()))),
        "Over 1.5 times the best peer's evaluations": slow,
        "A clearly higher f than another solver's": higher_stops("auto", results),
    }
    rows = [[kind, ", ".join(names) or "none"] for kind, names in kinds.items()]
    return Table("Where auto loses", ["kind", "problems"], rows, text_columns=2)


def user_like(results: dict[str, Runs]) -> Table:
    rows = [
        [name, str(row.n)]
        + [str(runs[name].evaluations) if runs[name].solved else "F" for runs in results.values()]
        for name, row in results["auto"].items()
    ]
    means = [ratio(runs, results["scipy_lbfgsb"]) for runs in results.values()]
    header = ["problem", "n", *(PEERS.get(name, name) for name in results)]
    return Table("Evaluations; F is a failure", header, [*rows, ["against L-BFGS-B", "", *means]])


def plot_profile(results: dict[str, Runs], path: Path) -> None:
    rows = [
        replace(row, method=PEERS.get(name, name))
        for name, runs in results.items()
        for row in runs.values()
    ]
    Results(rows).plot(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="where the runs are kept")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--write", action="store_true", help="update the page and its figure")
    arguments = parser.parse_args()
    page = DOCS / "default-method.md" if arguments.write else None

    def run(
        experiment: str, solvers: dict[str, object], problems: Iterable[object], **more: bool
    ) -> dict[str, Runs]:
        results = {}
        for label, method in solvers.items():
            out = arguments.out / experiment / label.replace(" ", "_")
            rows = cgx.benchmark(
                {label: method}, list(problems), out=out, jobs=arguments.jobs, **PROTOCOL, **more
            ).rows
            results[label] = {row.problem: row for row in rows}
        return results

    problems = cutest.problems()
    standard = run("standard", SOLVERS, problems)
    machine = describe_machine("numpy", "scipy", "pycgdescent", "jax", "sif2jax")
    main_table = replace(comparison("Standard starts", standard), notes=[machine])
    publish(page, "standard", main_table, halves(standard, problems))
    publish(page, "losses", losses(standard))
    if page is not None:
        plot_profile(standard, DOCS / "figures" / "default-method.png")
    publish(page, "users", user_like(run("users", SOLVERS, user_problems.problems())))

    # The problems that nobody solves would take most of the time, and add nothing to a ratio.
    names = set().union(*map(solved, standard.values()))
    solvable = [problem for problem in problems if problem.name in names]
    moved = run("moved", SOLVERS, [cutest.moved(problem, MOVE_SEED) for problem in solvable])
    publish(page, "moved", comparison("Moved starts", moved))

    rows = []
    for name, variants in ABLATIONS.items():
        rows.append([name, "nothing", str(len(solved(standard[name]))), "1.00"])
        for part, runs in run(f"without/{name}", variants, solvable).items():
            rows.append([name, part, str(len(solved(runs))), ratio(runs, standard[name])])
    header = ["method", "without", "solved", "evaluations"]
    publish(page, "ablation", Table("One part switched off", header, rows, text_columns=2))

    separate = run("separate", SOLVERS, solvable, separate=True)
    title = "Separate functions, by nfev + 2 njev"
    publish(page, "separate", comparison(title, separate, weighted_calls))


if __name__ == "__main__":
    main()
