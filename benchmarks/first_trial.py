"""Counts objectives that raise and wells that are left, for docs/measurements/first-trial.md.

pip install scipy
python benchmarks/first_trial.py [--fits 50] [--seed 9041] [--write]
"""

import argparse
import warnings
from typing import Any

import rough_fits
from pages import DOCS, publish
from rough_fits import Fit
from scipy.optimize import minimize

import cgx
from cgx.bench._reporting.markup import Table

PEER = "L-BFGS-B"
METHODS = (PEER, "auto", "hz")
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


def table(fits: dict[str, list[Fit]]) -> Table:
    columns = [(method, given) for given in (True, False) for method in METHODS]
    rows = [
        [kind, *(str(sum(goes_wrong(fit, *column) for fit in drawn)) for column in columns)]
        for kind, drawn in fits.items()
    ]
    header = ["kind", *(method + ("" if given else ", no gradient") for method, given in columns)]
    return Table(f"Runs that went wrong, of {len(fits['normal'])} of each kind", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=50, help="of each kind")
    parser.add_argument("--seed", type=int, default=9041)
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
    publish(page, "fits", table(fits))


if __name__ == "__main__":
    main()
