"""Measures "auto" and "cg" with bounds against L-BFGS-B and TNC, for the page on bounds.

    pip install ".[bench,cutest]"
    python benchmarks/bounds.py --out build/runs [--jobs 2] [--write]

Every run is saved under --out. The peers' are reused, and cgx's until its code changes. For a quick
look, choose among the work, as in `--sets users,cutest --methods auto --max-n 200 --no-moved`.
"""

import argparse
import math
from dataclasses import replace

import bounded_problems
import cutest
import runs
from pages import DOCS, FIGURES, describe_machine, publish
from runs import Runs, higher_stops, ratio, solved

import cgx
from cgx.bench._reporting.markup import Table

PEERS = {"scipy_lbfgsb": "L-BFGS-B", "scipy_tnc": "TNC"}
SETS = {
    "cutest": ("CUTEst", lambda: cgx.bench.cutest(bounded=True)),
    "users": ("User-like", bounded_problems.user_like),
    "boxed": ("Boxed", bounded_problems.boxed),
}

LARGEST_MOVED = 1000  # TNC spends its whole budget on most larger problems

BySet = dict[str, dict[str, Runs]]


def comparison(title: str, by_set: BySet) -> Table:
    rows = [
        [
            f"{SETS[name][0]}, {len(own)}",
            PEERS.get(solver, solver),
            str(len(solved(own))),
            *(ratio(own, results[peer]) for peer in PEERS),
            str(len(higher_stops(solver, results))),
            str(sum("outside the bounds" in row.message for row in own.values())),
        ]
        for name, results in by_set.items()
        for solver, own in results.items()
    ]
    against = [f"against {label}" for label in PEERS.values()]
    header = ["problems", "solver", "solved", *against, "higher f", "left the box"]
    return Table(title, header, rows, text_columns=2)


def losses(title: str, by_set: BySet) -> Table:
    rows = [
        [SETS[name][0], kind, ", ".join(problems)]
        for name, results in by_set.items()
        for kind, problems in runs.losses(results).items()
        if problems
    ]
    return Table(title, ["problems", "kind", "which"], rows, text_columns=3)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    runs.add_arguments(parser)
    parser.add_argument("--sets", default=",".join(SETS), help="default: %(default)s")
    parser.add_argument("--methods", default="auto,cg", help="default: %(default)s")
    parser.add_argument("--max-n", type=int, default=math.inf, help="leave out larger problems")
    parser.add_argument("--no-moved", action="store_true", help="leave out the moved starts")
    arguments = parser.parse_args()
    choices = ("sets", "methods", "max_n", "no_moved")
    if arguments.write and any(getattr(arguments, c) != parser.get_default(c) for c in choices):
        parser.error("--write needs the whole measurement")
    return arguments


def main() -> None:
    arguments = read_arguments()
    page = DOCS / "measurements/bounds.md" if arguments.write else None
    solvers = {name: name for name in (*arguments.methods.split(","), *PEERS) if name}
    sets = {name: SETS[name][1]() for name in arguments.sets.split(",")}

    def run(starts: str, largest: float, start_of=lambda problem: problem) -> BySet:
        by_set = {}
        for name, problems in sets.items():
            if chosen := [
                start_of(p) for p in problems if p.x0.size <= min(largest, arguments.max_n)
            ]:
                experiment = f"bounds/{name}/{starts}"
                by_set[name] = runs.run(arguments.out, experiment, solvers, chosen, arguments.jobs)
        return by_set

    standard = run("standard", math.inf)
    machine = describe_machine("numpy", "scipy", *(("jax", "sif2jax") if "cutest" in sets else ()))
    publish(page, "standard", replace(comparison("Standard starts", standard), notes=[machine]))
    if "users" in standard:
        publish(page, "users", runs.by_problem(standard["users"], PEERS))
    if "auto" in solvers:
        publish(page, "losses", losses("Where auto loses", standard))
    if page is not None:
        runs.plot_profile(standard["cutest"], PEERS, FIGURES / "bounds.png")
    if not arguments.no_moved:
        moved = run("moved", LARGEST_MOVED, lambda problem: cutest.moved(problem, runs.MOVE_SEED))
        publish(page, "moved", comparison(f"Moved starts, n ≤ {LARGEST_MOVED:,}", moved))
        if "auto" in solvers:
            publish(None, "", losses("Where auto loses from moved starts", moved))


if __name__ == "__main__":
    main()
