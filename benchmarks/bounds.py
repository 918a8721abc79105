"""Measures "auto" and "cg" with bounds against L-BFGS-B, for docs/measurements/bounds.md.

    pip install ".[bench,cutest]"
    python benchmarks/bounds.py --out build/runs [--jobs 2] [--write]

Every run is saved under --out. The peer's are reused, and cgx's until its code changes.
"""

import argparse

import bounded_problems
import runs
from pages import DOCS, describe_machine, publish
from runs import Runs, higher_stops, ratio, solved

from cgx.bench._reporting.markup import Table

SOLVERS = {"auto": "auto", "cg": "cg", "scipy_lbfgsb": "L-BFGS-B"}
SETS = {
    "CUTEst": lambda: runs.cutest_problems(bounded=True),
    "User-like": bounded_problems.user_like,
    "Boxed": bounded_problems.boxed,
}

BySet = dict[str, dict[str, Runs]]


def comparison(by_set: BySet) -> Table:
    rows = [
        [
            f"{name}, {len(own)}",
            SOLVERS[solver],
            str(len(solved(own))),
            ratio(own, results["scipy_lbfgsb"]),
            str(len(higher_stops(solver, results))),
            str(sum("outside the bounds" in row.message for row in own.values())),
        ]
        for name, results in by_set.items()
        for solver, own in results.items()
    ]
    header = ["problems", "solver", "solved", "against L-BFGS-B", "higher f", "left the box"]
    machine = describe_machine("numpy", "scipy", "jax", "sif2jax")
    title = "One problem of each family, from a moved start"
    return Table(title, header, rows, [machine], text_columns=2)


def losses(by_set: BySet) -> Table:
    rows = [
        [name, kind, ", ".join(problems)]
        for name, results in by_set.items()
        for kind, problems in runs.losses(results).items()
        if problems
    ]
    return Table("Where auto loses", ["problems", "kind", "which"], rows, text_columns=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    runs.add_arguments(parser)
    arguments = parser.parse_args()
    solvers = {name: name for name in SOLVERS}
    by_set = {
        name: runs.run(
            arguments.out, f"bounds/{name}", solvers, runs.new_starts(problems()), arguments.jobs
        )
        for name, problems in SETS.items()
    }
    page = DOCS / "measurements/bounds.md" if arguments.write else None
    publish(page, "moved", comparison(by_set), losses(by_set))


if __name__ == "__main__":
    main()
