"""Measures "auto" and "cg" against their peers, for docs/default-method.md.

    pip install ".[bench,cutest]" pycgdescent
    python benchmarks/default_method.py --out build/runs [--jobs 2] [--write]

Every run is saved under --out. The peers' are reused, and cgx's until its code changes.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace

import cutest
import runs as saved
import user_problems
from pages import DOCS, describe_machine, publish
from runs import MOVE_SEED, Runs, evaluations, higher_stops, only, ratio, solved

import cgx
from cgx.bench import Row
from cgx.bench._reporting.markup import Table

PEERS = {
    "scipy_lbfgsb": "L-BFGS-B",
    "cg_descent": "CG_DESCENT",
    "cg_descent_memory0": "CG_DESCENT, memory 0",
    "scipy_cg": "SciPy CG",
    "scipy_bfgs": "SciPy BFGS",
}
SOLVERS = {name: name for name in ("auto", "cg", *PEERS)}
LARGEST_FOR_BFGS = 1000  # SciPy's takes n^3 operations a step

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


def weighted_calls(row: Row) -> float:
    return row.evaluations + 2 * row.gradients


def comparison(
    title: str, results: dict[str, Runs], cost: Callable[[Row], float] = evaluations
) -> Table:
    rows = [
        [
            PEERS.get(solver, solver),
            f"{len(solved(runs))} of {len(runs)}",
            *(ratio(runs, results[peer], cost) for peer in PEERS),
            str(len(higher_stops(solver, results))),
        ]
        for solver, runs in results.items()
    ]
    header = ["solver", "solved", *(f"against {label}" for label in PEERS.values()), "higher f"]
    return Table(f"{title}: {len(results['auto'])} problems", header, rows)


def halves(results: dict[str, Runs], problems: list[cutest.Problem]) -> Table:
    rows = []
    for label, half in zip(("tuning", "held out"), cutest.halves(problems), strict=True):
        part = {name: only(runs, {p.name for p in half}) for name, runs in results.items()}
        for name in ("auto", "cg"):
            ratios = [ratio(part[name], part[peer]) for peer in PEERS]
            rows.append([label, name, f"{len(solved(part[name]))} of {len(half)}", *ratios])
    header = ["half", "solver", "solved", *(f"against {label}" for label in PEERS.values())]
    return Table("The two halves", header, rows, text_columns=2)


def losses(results: dict[str, Runs]) -> Table:
    rows = [[kind, ", ".join(names) or "none"] for kind, names in saved.losses(results).items()]
    return Table("Where auto loses", ["kind", "problems"], rows, text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    saved.add_arguments(parser)
    arguments = parser.parse_args()
    page = DOCS / "default-method.md" if arguments.write else None

    def run(
        experiment: str, solvers: dict[str, object], problems: list[cutest.Problem], **more: bool
    ) -> dict[str, Runs]:
        results = {}
        for label, method in solvers.items():
            chosen = [p for p in problems if label != "scipy_bfgs" or p.n <= LARGEST_FOR_BFGS]
            results |= saved.run(
                arguments.out, experiment, {label: method}, chosen, arguments.jobs, **more
            )
        return results

    problems = cutest.problems()
    standard = run("standard", SOLVERS, problems)
    machine = describe_machine("numpy", "scipy", "pycgdescent", "jax", "sif2jax")
    main_table = replace(comparison("Standard starts", standard), notes=[machine])
    publish(page, "standard", main_table, halves(standard, problems))
    publish(page, "losses", losses(standard))
    if page is not None:
        everywhere = {name: runs for name, runs in standard.items() if name != "scipy_bfgs"}
        saved.plot_profile(everywhere, PEERS, DOCS / "figures" / "default-method.png")
    publish(page, "users", saved.by_problem(run("users", SOLVERS, user_problems.problems()), PEERS))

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
