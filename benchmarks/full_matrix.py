"""Measures the full matrix and the inverse Hessian, for docs/measurements/default-method.md.

python benchmarks/full_matrix.py [--only networks,errors] [--write]
"""

import argparse
from collections.abc import Callable
from contextlib import suppress
from statistics import geometric_mean, median
from typing import Any

import likelihoods
import networks
import numpy as np
import scipy.optimize
from pages import DOCS, publish
from user_problems import Array, UserProblem

import cgx
from cgx.bench._reporting.markup import Table

EVALUATIONS = 2000
OWN = ("auto", "bfgs", "lbfgs")
PEERS = {"SciPy BFGS": "BFGS", "L-BFGS-B": "L-BFGS-B"}
Objective = Callable[[Array], tuple[float, Array]]


class SpentError(Exception):
    pass


def run_out(solver: str, fun: Objective, x0: Array, maxiter: int) -> Any:
    """Run with every tolerance off."""
    if solver in OWN:
        return cgx.minimize(fun, x0, jac=True, method=solver, gtol=0, maxiter=maxiter, threads=1)
    options = {"gtol": 0, "maxiter": maxiter} | ({"ftol": 0} if solver == "L-BFGS-B" else {})
    return scipy.optimize.minimize(fun, x0, jac=True, method=PEERS[solver], options=options)


def least_loss(solver: str, network: UserProblem) -> float:
    losses = []

    def counted(x: Array) -> tuple[float, Array]:
        if len(losses) == EVALUATIONS:
            raise SpentError
        loss, gradient = network.value_and_grad(x)
        losses.append(loss)
        return loss, gradient

    with suppress(SpentError):
        run_out(solver, counted, network.x0, EVALUATIONS)
    return float(np.nanmin(losses))


def network_losses() -> Table:
    solvers, small, large = [*OWN, *PEERS], networks.small(), networks.large()
    losses = [{name: least_loss(name, network) for name in solvers} for network in small]
    rows = [
        [network.name, str(network.n), *(f"{loss:.0e}" for loss in found.values())]
        for network, found in zip(small, losses, strict=True)
    ]
    means = [geometric_mean(row[name] / row["SciPy BFGS"] for row in losses) for name in solvers]
    rows.append(["against SciPy BFGS, geometric mean", "", *(f"{mean:.2g}" for mean in means)])
    wide = ["" if name == "SciPy BFGS" else f"{least_loss(name, large):.0e}" for name in solvers]
    rows.append([large.name, str(large.n), *wide])
    return Table(f"Loss after {EVALUATIONS:,} evaluations", ["network", "n", *solvers], rows)


def true_errors(model: UserProblem) -> Array:
    """Standard errors from central differences of the gradient, at a tight optimum."""
    x = cgx.minimize(model.value_and_grad, model.x0, jac=True, gtol=1e-8).x
    sizes = 1e-5 * np.maximum(np.abs(x), 1e-3)
    gradients = [
        [model.value_and_grad(x + sign * step)[1] for step in np.diag(sizes)] for sign in (1, -1)
    ]
    return np.sqrt(np.linalg.inv(np.subtract(*gradients) / (2 * sizes[:, None])).diagonal())


def estimated_inverses(model: UserProblem) -> dict[str, Array]:
    fun, x0 = model.value_and_grad, model.x0
    results = {
        "auto": cgx.minimize(fun, x0, jac=True, hess_inv=True),
        "auto, no gradient": cgx.minimize(lambda x: fun(x)[0], x0, hess_inv=True),
        "SciPy BFGS": scipy.optimize.minimize(fun, x0, jac=True, method="BFGS"),
        "SciPy BFGS, no gradient": scipy.optimize.minimize(lambda x: fun(x)[0], x0, method="BFGS"),
        "L-BFGS-B": scipy.optimize.minimize(fun, x0, jac=True, method="L-BFGS-B"),
    }
    return {name: result.hess_inv @ np.eye(x0.size) for name, result in results.items()}


def standard_errors() -> Table:
    rows = []
    for kind in likelihoods.KINDS:
        worst: dict[str, list[float]] = {}
        for model in map(kind, range(9041, 9050)):
            with np.errstate(all="ignore"):
                truth = true_errors(model)
                for name, inverse in estimated_inverses(model).items():
                    ratios = np.nan_to_num(np.sqrt(inverse.diagonal()) / truth, nan=np.inf)
                    worst.setdefault(name, []).append(max(ratios.max(), 1 / ratios.min()))
        cells = [f"{median(factors):.2f} ({max(factors):.2f})" for factors in worst.values()]
        rows.append([model.name, str(model.n), *cells])
    title = "The factor by which the worst standard error is off: median (most) of 9 data sets"
    return Table(title, ["likelihood", "n", *worst], rows)


TABLES = {"networks": network_losses, "errors": standard_errors}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default=",".join(TABLES), help="the tables to make")
    parser.add_argument("--write", action="store_true", help="update the page")
    arguments = parser.parse_args()
    page = DOCS / "measurements/default-method.md" if arguments.write else None
    for name in arguments.only.split(","):
        publish(page, name, TABLES[name]())


if __name__ == "__main__":
    main()
