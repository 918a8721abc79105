"""Libraries that make many short solves without a gradient: SciPy's calls of f, and cgx's.

    python benchmarks/client_calls.py [--write] [--only TEXT]

Each solve is made by both from the same start, and the library goes on with SciPy's answer. It
needs scikit-learn, statsmodels and bayesian-optimization.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pages
import scipy.optimize
import scipy.special

from cgx.bench._reporting.markup import Table
from cgx.compat._patch import CALLS

# Objectives that differ by less than this share of max(|f|, 1) count as equal.
TIE = 1e-6


def hills(x: np.ndarray) -> np.ndarray:
    return np.sum(np.sin(3 * x) + 0.3 * (x - 0.5) ** 2, axis=-1)


def expected_improvement() -> None:
    """Random starts on an acquisition function that is flat almost everywhere."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    rng = np.random.default_rng(0)
    seen = rng.uniform(-2, 2, (120, 3))
    model = GaussianProcessRegressor(Matern(2.0, "fixed", 2.5), normalize_y=True)
    least = model.fit(seen, hills(seen)).predict(seen).min()

    def loss(x: np.ndarray) -> float:
        (mean,), (deviation,) = model.predict(x[None], return_std=True)
        z = (least - mean) / deviation
        return -deviation * (z * scipy.special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    for start in rng.uniform(-2, 2, (40, 3)):
        scipy.optimize.minimize(loss, start, bounds=[(-2, 2)] * 3)


def bayesian_optimization() -> None:
    from bayes_opt import BayesianOptimization

    box = dict.fromkeys("abc", (-2, 2))
    search = BayesianOptimization(
        lambda **x: -hills(np.array([*x.values()])), box, random_state=0, verbose=0
    )
    search.maximize(init_points=5, n_iter=6)


def holt_winters(trend: str | None, seasonal: str | None) -> None:
    from statsmodels.datasets import elnino
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    months = elnino.load().data.to_numpy()[:10, 1:].ravel()
    model = ExponentialSmoothing(months, trend, seasonal=seasonal, seasonal_periods=12)
    options = {"minimizer_kwargs": {"method": "L-BFGS-B"}, "niter": 15, "rng": 0}
    model.fit(method="basinhopping", minimize_kwargs=options)


def global_search(name: str) -> None:
    box = [(-4, 4)] * 4
    if name == "basinhopping":
        scipy.optimize.basinhopping(hills, np.ones(4), niter=30, rng=0)
    elif name == "dual_annealing":
        scipy.optimize.dual_annealing(hills, box, maxiter=100, rng=0)
    else:
        scipy.optimize.differential_evolution(hills, box, rng=0)


WORKLOADS: dict[str, Callable[[], None]] = {
    "Expected improvement, 40 starts": expected_improvement,
    "bayesian-optimization, 6 steps": bayesian_optimization,
    **{
        f"Holt-Winters with basinhopping, {trend}, {seasonal}": partial(
            holt_winters, trend, seasonal
        )
        for trend, seasonal in ((None, None), ("add", None), ("add", "add"), ("mul", "mul"))
    },
    **{
        f"SciPy's {name}": partial(global_search, name)
        for name in ("basinhopping", "dual_annealing", "differential_evolution")
    },
}


def solves(workload: Callable[[], None]) -> list[tuple[Any, Any]]:
    """SciPy's result and cgx's, for each solve without a gradient."""
    pairs = []

    def both(theirs, ours, fun, x0, args=(), jac=None, *rest, **options):
        result = theirs(fun, x0, args, jac, *rest, **options)
        if not callable(jac):
            pairs.append((type(result)(result), ours(fun, x0, args, jac, *rest, **options)))
        return result

    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for _, module_name, name, ours in CALLS:
            module = sys.modules[f"scipy.optimize.{module_name}"]
            stand_in = partial(both, getattr(module, name), ours)
            stack.enter_context(mock.patch.object(module, name, stand_in))
        workload()
    return pairs


def row(name: str, pairs: list[tuple[Any, Any]]) -> list[str]:
    calls = np.array([[result.nfev for result in pair] for pair in pairs])
    gaps = np.array([(ours.fun - own.fun) / max(abs(own.fun), 1) for own, ours in pairs])
    same = calls[abs(gaps) <= TIE].sum(axis=0)
    return [
        name,
        str(len(pairs)),
        *(f"{total:,}" for total in calls.sum(axis=0)),
        f"{same[1] / same[0]:.2f}" if same.any() else "",
        *(str(count) for count in (np.sum(gaps < -TIE), np.sum(gaps > TIE))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="update docs/measurements/clients.md")
    parser.add_argument("--only", default="", help="the workloads whose name holds this text")
    options = parser.parse_args()
    if options.write and options.only:
        parser.error("--write needs all the workloads")
    rows = [row(name, solves(run)) for name, run in WORKLOADS.items() if options.only in name]
    header = ["Workload", "Solves", "Calls, SciPy", "cgx", "Ratio where f ties", "Lower", "Higher"]
    table = Table("Solves without a gradient, from the same starts", header, rows, [])
    pages.publish(pages.DOCS / "measurements/clients.md" if options.write else None, "calls", table)


if __name__ == "__main__":
    main()
