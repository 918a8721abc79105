"""The default on wide problems, against itself without a diagonal and against "cg".

    python benchmarks/wide.py [--seeds 100 101 102] [--write]

A wide problem has far more variables than data, so its Hessian is a multiple of the identity plus
a matrix of low rank. Without a diagonal the iterates stay in a subspace of that rank, and a
diagonal that merely follows chance takes them out of it.
"""

import argparse
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pages import DOCS, publish

import cgx
from cgx.bench._reporting.markup import Table

Array = NDArray[np.float64]
Problem = tuple[Callable[[Array], tuple[float, Array]], Array]
SHAPES = ((5, 16), (10, 100), (30, 400), (50, 3000))  # rows of data, and variables
METHODS = {
    "auto": "auto",
    "no diagonal": cgx.methods.get("auto").replace(memory=cgx.LimitedMemory(diagonal=False)),
    "cg": "cg",
}


def correlated(rng: Generator, rows: int, n: int) -> Array:
    """Standardized features, with singular values over a decade and a half."""
    mixing = rng.normal(size=(rows, rows)) * np.geomspace(1, 0.03, rows)
    features = mixing @ rng.normal(size=(rows, n))
    return features / np.sqrt((features**2).mean(axis=0))


def least_squares(features: Array, target: Array, penalty: float) -> Problem:
    def fun(x: Array) -> tuple[float, Array]:
        residual = features @ x - target
        return (residual @ residual + penalty * x @ x) / 2, residual @ features + penalty * x

    return fun, np.zeros(features.shape[1])


def ridge(rng: Generator, rows: int, n: int) -> Problem:
    return least_squares(rng.normal(size=(rows, n)), rng.normal(size=rows), 1.0)


def correlated_ridge(rng: Generator, rows: int, n: int) -> Problem:
    return least_squares(correlated(rng, rows, n), rng.normal(size=rows), 0.1)


def ridge_on_raw_features(rng: Generator, rows: int, n: int) -> Problem:
    features = rng.normal(size=(rows, n)) * 10 ** rng.uniform(-1, 1, n)
    return least_squares(features, rng.normal(size=rows), 1.0)


def underdetermined(rng: Generator, rows: int, n: int) -> Problem:
    return least_squares(correlated(rng, rows, n), rng.normal(size=rows), 0.0)


def logistic(rng: Generator, rows: int, n: int) -> Problem:
    signed = correlated(rng, rows, n) * rng.choice([-1, 1], (rows, 1))

    def fun(x: Array) -> tuple[float, Array]:
        margin = signed @ x
        loss = np.logaddexp(0, -margin)
        return loss.sum() + 0.05 * x @ x, 0.1 * x - np.exp(-margin - loss) @ signed

    return fun, np.zeros(n)


def stiff_penalties(rng: Generator, rows: int, n: int) -> Problem:
    """The nearest point that meets a few linear constraints, by penalties."""
    count = max(rows // 4, 2)
    normals = rng.normal(size=(count, n)) / np.sqrt(n)
    weights, centre = np.geomspace(1e2, 1e5, count), rng.normal(size=n)

    def fun(x: Array) -> tuple[float, Array]:
        miss, away = normals @ x - 1, x - centre
        return (away @ away + weights @ miss**2) / 2, away + (weights * miss) @ normals

    return fun, np.zeros(n)


def entropy_with_moments(rng: Generator, rows: int, n: int) -> Problem:
    """A smooth, nearly uniform prior, and penalties on a few moments."""
    count = max(rows // 4, 2)
    moments = np.cos(np.outer(np.arange(count), np.linspace(0, np.pi, n))) / np.sqrt(n)
    target = rng.normal(size=count)

    def fun(x: Array) -> tuple[float, Array]:
        miss = moments @ x - target
        return np.cosh(x).sum() + 500 * miss @ miss, np.sinh(x) + 1000 * miss @ moments

    return fun, 0.3 * rng.normal(size=n)


KINDS = (
    *(ridge, correlated_ridge, ridge_on_raw_features, underdetermined, logistic),
    *(stiff_penalties, entropy_with_moments),
)


def evaluations(problem: Problem, method: object) -> int:
    result = cgx.minimize(*problem, method=method, jac=True, gtol=1e-6)
    if not result.success:
        raise SystemExit(f"a run failed: {result.message}")
    return result.nfev


def measure(seeds: list[int]) -> Table:
    ratios = {}
    for kind in KINDS:
        problems = [
            kind(np.random.default_rng([seed, n]), rows, n) for seed in seeds for rows, n in SHAPES
        ]
        counts = np.array([[evaluations(p, m) for m in METHODS.values()] for p in problems])
        ratios[kind.__name__.replace("_", " ")] = counts[:, :1] / counts[:, 1:]
    ratios["all"] = np.vstack(list(ratios.values()))
    rows = [
        [name, *(f"{geometric_mean(column):.2f} ({column.max():.2f})" for column in ratio.T)]
        for name, ratio in ratios.items()
    ]
    title = f"Evaluations of auto on {len(ratios['all'])} wide problems: geometric mean (most)"
    return Table(title, ["kind", "against no diagonal", "against cg"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102])
    parser.add_argument("--write", action="store_true", help="update the page")
    arguments = parser.parse_args()
    page = DOCS / "measurements" / "default-method.md" if arguments.write else None
    publish(page, "wide", measure(arguments.seeds))
