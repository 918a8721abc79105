"""Measures "auto" and "cg" against their peers, for docs/guides/default-method.md.

    pip install ".[bench,cutest]" pycgdescent
    python benchmarks/default_method.py --out build/runs [--only users,moved] [--jobs 2] [--write]

Every run is saved under --out. The peers' are reused, and cgx's until its code changes.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace

import cutest
import runs as saved
import user_problems
from pages import DOCS, FIGURES, describe_machine, publish
from runs import MOVE_SEED, Runs, evaluations, higher_stops, ratio, solved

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
TABLES = ("users", "standard", "moved", "ablation", "separate")
LARGEST_SMALL = 600  # for the further tables, and for SciPy's BFGS, whose step takes n^3 operations
QUICK = 500

AUTO = cgx.methods.get("auto")
ABLATIONS = {
    "no extrapolation": AUTO.replace(extrapolate=False),
    "no learned diagonal": AUTO.replace(memory=cgx.LimitedMemory(diagonal=False)),
    "no ratios": AUTO.replace(memory=cgx.LimitedMemory(use_ratios=False)),
    "no sizes of x0": AUTO.replace(memory=cgx.LimitedMemory(use_sizes=False)),
    "no values in the pairs": AUTO.replace(memory=cgx.LimitedMemory(use_values=False)),
    "no restarts or recovery": AUTO.replace(restart=None, recover=False),
    "no growth, which is lbfgs": cgx.methods.get("lbfgs"),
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


def losses(results: dict[str, Runs]) -> Table:
    rows = [[kind, ", ".join(names) or "none"] for kind, names in saved.losses(results).items()]
    return Table("Where auto loses", ["kind", "problems"], rows, text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    saved.add_arguments(parser)
    parser.add_argument("--only", default=",".join(TABLES), help="the tables to make")
    arguments = parser.parse_args()
    page = DOCS / "guides/default-method.md" if arguments.write else None

    def run(
        experiment: str, solvers: dict[str, object], problems: list[cutest.Problem], **more: bool
    ) -> dict[str, Runs]:
        results = {}
        for label, method in solvers.items():
            chosen = [p for p in problems if label != "scipy_bfgs" or p.n <= LARGEST_SMALL]
            results |= saved.run(
                arguments.out, experiment, {label: method}, chosen, arguments.jobs, **more
            )
        return results

    problems, wanted = cutest.problems(), arguments.only.split(",")
    small = [problem for problem in problems if problem.n <= LARGEST_SMALL]
    if "users" in wanted:
        users = run("users", SOLVERS, user_problems.problems())
        publish(page, "users", saved.by_problem(users, PEERS))
    if "standard" in wanted:
        standard = run("standard", SOLVERS, problems)
        machine = describe_machine("numpy", "scipy", "pycgdescent", "jax", "sif2jax")
        publish(page, "standard", replace(comparison("Standard starts", standard), notes=[machine]))
        publish(page, "losses", losses(standard))
        if page is not None:
            everywhere = {name: runs for name, runs in standard.items() if name != "scipy_bfgs"}
            saved.plot_profile(everywhere, PEERS, FIGURES / "default-method.png")
    if "moved" in wanted:
        moved = run("moved", SOLVERS, [cutest.moved(problem, MOVE_SEED) for problem in small])
        publish(page, "moved", comparison("Moved starts", moved))
    if "ablation" in wanted:
        whole = run("standard", {"auto": "auto"}, problems)["auto"]
        quick = [p for p in problems if whole[p.name].solved and whole[p.name].evaluations <= QUICK]
        rows = [
            [change, str(len(solved(runs))), ratio(runs, whole)]
            for change, runs in run("changed", ABLATIONS, quick).items()
        ]
        title = f"One change to auto, on the {len(quick)} that it solves in {QUICK} evaluations"
        publish(page, "ablation", Table(title, ["change", "solved", "evaluations"], rows))
    if "separate" in wanted:
        separate = run("separate", SOLVERS, small, separate=True)
        title = "Separate functions, by nfev + 2 njev"
        publish(page, "separate", comparison(title, separate, weighted_calls))


if __name__ == "__main__":
    main()
