"""Measures runs without a gradient against SciPy's, for docs/measurements/differences.md.

pip install scipy
python benchmarks/differences.py [--seed 9041] [--write]
"""

import argparse
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np
import scipy.optimize
from pages import DOCS, describe_machine, publish
from raw_fits import FITS

import cgx
import cgx.bench
from cgx.bench._reporting.markup import Table

PEERS = {"SciPy L-BFGS-B": "L-BFGS-B", "SciPy BFGS": "BFGS"}
SOLVERS = {**PEERS, "cgx": "auto"}
CALLS_PER_VARIABLE = 2000
DATA_SETS = 5


class _OutOfCalls(Exception):
    pass


def solve(method: str, fun: Callable[..., Any], x0: np.ndarray) -> tuple[np.ndarray, bool, int]:
    """The answer, whether success is claimed, and the calls. All settings are the defaults."""
    limit = CALLS_PER_VARIABLE * x0.size
    if method not in PEERS.values():
        result = cgx.minimize(fun, x0, method=method, maxfev=limit)
        return result.x, result.success, result.nfev
    calls, iterates = 0, [x0]

    def counted(x: np.ndarray) -> Any:
        nonlocal calls
        if calls == limit:  # BFGS has no limit of its own on calls
            raise _OutOfCalls
        calls += 1
        return fun(x)

    try:
        peer = scipy.optimize.minimize(counted, x0, method=method, callback=iterates.append)
    except _OutOfCalls:
        return iterates[-1], False, calls
    return peer.x, bool(peer.success), calls


def judge(
    build: Callable[..., Any], method: str, leasts: list[float], seed: int
) -> tuple[str, int]:
    """A cell of the table, and the number of runs that are right and say so."""
    right, denied, false, raised, calls = 0, 0, 0, 0, []
    for k, least in enumerate(leasts):
        fit = build(np.random.default_rng([seed, k]))
        try:
            x, success, count = solve(method, fit.seen or fit.clean, np.array(fit.x0, float))
        except (ValueError, ArithmeticError):
            raised += 1
            continue
        solved = fit.is_solved_by(x, least)
        right += solved
        denied += solved and not success
        false += success and not solved
        calls.append(count)
    cell = f"{right} in {median(calls):.0f}" if calls else "0"
    faults = {"denied": denied, "false": false, "raised": raised}
    notes = "".join(f", {count} {fault}" for fault, count in faults.items() if count)
    return cell + notes, right - denied


def fits_table(seed: int) -> Table:
    rows, totals = [], np.zeros(len(SOLVERS), int)
    for name, build in FITS.items():
        leasts = [build(np.random.default_rng([seed, k])).least() for k in range(DATA_SETS)]
        judged = [judge(build, method, leasts, seed) for method in SOLVERS.values()]
        rows.append([name, *(cell for cell, _ in judged)])
        totals += [count for _, count in judged]
    rows.append([f"right and says so, of {len(FITS) * DATA_SETS}", *map(str, totals)])
    header = [f"Right, of {DATA_SETS}, in so many calls", *SOLVERS]
    return Table("Fits in raw units", header, rows, [describe_machine("numpy", "scipy")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=9041, help="of the data")
    parser.add_argument("--write", action="store_true", help="update the page")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    page = DOCS / "measurements/differences.md" if options.write else None
    publish(page, "fits", fits_table(options.seed))


if __name__ == "__main__":
    main()
