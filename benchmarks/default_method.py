"""Measures "auto" and "cg" against their peers, for docs/measurements/default-method.md.

    pip install ".[bench,cutest]" pycgdescent
    python benchmarks/default_method.py --out build/runs [--only held-out,moved] [--write]

Every run is saved under --out. The peers' are reused, and cgx's until its code changes.
"""

import argparse

import cutest
import held_out
import runs as saved
from pages import DOCS, FIGURES, describe_machine, publish
from runs import Runs, higher_stops, ratio, solved

from cgx.bench._reporting.markup import Table

PEERS = {
    "scipy_lbfgsb": "L-BFGS-B",
    "cg_descent": "CG_DESCENT",
    "scipy_cg": "SciPy CG",
    "scipy_bfgs": "SciPy BFGS",
}
LARGEST_FOR_BFGS = 300  # SciPy's takes n^3 operations a step


def comparison(results: dict[str, Runs]) -> Table:
    rows = [
        [
            PEERS.get(solver, solver),
            f"{len(solved(runs))} of {len(runs)}",
            *(ratio(runs, results[peer]) for peer in PEERS),
            str(len(higher_stops(solver, results))),
        ]
        for solver, runs in results.items()
    ]
    header = ["solver", "solved", *(f"against {label}" for label in PEERS.values()), "higher f"]
    machine = describe_machine("numpy", "scipy", "pycgdescent", "jax", "sif2jax")
    return Table("One problem of each family, from a moved start", header, rows, [machine])


def losses(results: dict[str, Runs]) -> Table:
    rows = [[kind, ", ".join(names)] for kind, names in saved.losses(results).items() if names]
    return Table("Where auto loses", ["kind", "problems"], rows, text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    saved.add_arguments(parser)
    parser.add_argument("--only", default="held-out,moved", help="the tables to make")
    arguments = parser.parse_args()
    page = DOCS / "measurements/default-method.md" if arguments.write else None

    def run(experiment: str, problems: list[cutest.Problem]) -> dict[str, Runs]:
        results = {}
        for name in ("auto", "cg", *PEERS):
            chosen = [p for p in problems if name != "scipy_bfgs" or p.x0.size <= LARGEST_FOR_BFGS]
            results |= saved.run(arguments.out, experiment, {name: name}, chosen, arguments.jobs)
        return results

    if "held-out" in arguments.only:
        results = run("held-out", held_out.problems())
        publish(page, "held-out", saved.by_problem(results, PEERS))
    if "moved" in arguments.only:
        results = run("moved", saved.new_starts(saved.cutest_problems(bounded=False)))
        publish(page, "moved", comparison(results), losses(results))
        if page is not None:
            del results["scipy_bfgs"]
            saved.plot_profile(results, PEERS, FIGURES / "default-method.png")


if __name__ == "__main__":
    main()
