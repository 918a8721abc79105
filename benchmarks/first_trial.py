"""Counts objectives that raise and wells that are left, for docs/measurements/first-trial.md.

pip install scipy
python benchmarks/first_trial.py [--fits 50] [--seed 1] [--write]
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

import rough_fits
from pages import DOCS, publish
from rough_fits import Fit
from scipy.optimize import minimize

import cgx
from cgx.bench._reporting.markup import Table

PEER = "L-BFGS-B"
METHODS = (PEER, "auto", "cg", "dmar", "hz")
GRADIENTS = 150


def solve(fit: Fit, method: str, with_gradient: bool) -> Any:
    fun, jac = (fit.value_and_grad, True) if with_gradient else (fit.value, None)
    calls = GRADIENTS * (1 if with_gradient else fit.x0.size + 1)
    if method == PEER:  # with its own ftol, a constant in f would end it before it could go wrong
        return minimize(fun, fit.x0, jac=jac, method=PEER, options={"ftol": 0, "maxfun": calls})
    return cgx.minimize(fun, fit.x0, jac=jac, method=method, maxfev=calls)


def goes_wrong(fit: Fit, method: str, with_gradient: bool) -> bool:
    try:
        return not fit.in_first_well(solve(fit, method, with_gradient).x)
    except FloatingPointError:
        return True


def table(fits: dict[str, list[Fit]], methods: Sequence[str], with_gradient: bool) -> Table:
    rows = [
        [kind, *(str(sum(goes_wrong(fit, m, with_gradient) for fit in drawn)) for m in methods)]
        for kind, drawn in fits.items()
    ]
    title = "With a gradient" if with_gradient else "Without a gradient"
    return Table(f"{title}: of {len(fits['normal'])} fits of each kind", ["kind", *methods], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=50, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--write", action="store_true", help="update docs/measurements/first-trial.md"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    fits = {
        kind.__name__: rough_fits.draw(kind, options.fits, options.seed)
        for kind in rough_fits.RAISING + rough_fits.WITH_WELLS
    }
    page = DOCS / "measurements/first-trial.md" if options.write else None
    publish(page, "fits", *(table(fits, METHODS, given) for given in (True, False)))


if __name__ == "__main__":
    main()
