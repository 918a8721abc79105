"""Measures runs without a gradient against SciPy's, for docs/measurements/differences.md.

    pip install scipy "cgx[cutest]"
    python benchmarks/differences.py --out runs [--parts cutest,fits] [--seed 0] [--write]

The outcomes on CUTEst are kept in --out. Those of the peers are never computed twice.
"""

import argparse
import json
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from ending_cases import Judge
from pages import DOCS, describe_machine, publish
from raw_fits import FITS
from runs import this_build

import cgx
import cgx.bench
from cgx.bench._reporting.markup import Table

WAYS = ("as it is", "units", "from zero", "far origin", "constant")
PEERS = {"SciPy L-BFGS-B": "L-BFGS-B", "SciPy BFGS": "BFGS"}
SOLVERS = {**PEERS, "cgx": "auto", 'cgx, `method="cg"`': "cg"}
CALLS_PER_VARIABLE = 2000
DATA_SETS = 5


class Outcome(NamedTuple):
    right: bool
    success: bool
    calls: int


class Disguise(NamedTuple):
    """A problem in the variables z, where x = base + unit (z - origin), with a constant in f."""

    problem: Any
    z0: np.ndarray
    base: Any = 0.0
    unit: Any = 1.0
    origin: Any = 0.0
    constant: float = 0.0

    def x(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self.base + self.unit * (z - self.origin))

    def value(self, z: np.ndarray) -> float:
        return float(self.problem.value_and_grad(self.x(z))[0] + self.constant)


def disguise(problem: Any, way: str, seed: int) -> Disguise:
    x0 = problem.x0
    random = np.random.default_rng([seed, zlib.crc32(problem.name.encode())])
    unit = 10 ** random.uniform(-4, 4, x0.size)
    origin = 10 ** random.uniform(2, 5, x0.size) * np.maximum(1, np.abs(x0))
    match way:
        case "units":
            return Disguise(problem, x0 / unit, unit=unit)
        case "from zero":
            return Disguise(problem, np.zeros(x0.size), base=x0, unit=unit)
        case "far origin":
            return Disguise(problem, x0 + origin, origin=origin)
        case "constant":
            return Disguise(problem, x0, constant=-1e4 * abs(problem.value_and_grad(x0)[0]))
    return Disguise(problem, x0)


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


def measure(case: Disguise, method: str, judge: Judge) -> Outcome:
    z, success, calls = solve(method, case.value, case.z0)
    return Outcome(judge.excess(case.problem, case.x(z), case.constant) <= 1, success, calls)


def outcomes(out: Path, method: str, seed: int) -> dict[str, Outcome]:
    owner = "peers" if method in PEERS.values() else this_build()
    path = out / owner / f"no-gradient-{method}-{seed}.json"
    if not path.exists():
        judge = Judge(out / "ending-minima.json")
        found = {
            f"{problem.name}/{way}": measure(disguise(problem, way, seed), method, judge)
            for problem in cgx.bench.cutest(max_n=12)
            for way in WAYS
        }
        judge.save()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found), encoding="utf-8")
    return {run: Outcome(*row) for run, row in json.loads(path.read_text(encoding="utf-8")).items()}


def cutest_table(out: Path, seed: int) -> Table:
    bfgs, rows = outcomes(out, "BFGS", seed), []
    for label, method in {**PEERS, "cgx": "auto"}.items():
        runs = outcomes(out, method, seed)
        right = [run for run in runs if runs[run].right]
        ratio = geometric_mean(runs[r].calls / bfgs[r].calls for r in right if bfgs[r].right)
        counts = [sum(run.endswith(way) for run in right) for way in WAYS]
        false = sum(outcome.success and not outcome.right for outcome in runs.values())
        denied = sum(outcome.right and not outcome.success for outcome in runs.values())
        rows.append([label, *map(str, (*counts, len(right), denied, false)), f"{ratio:.2f}"])
    first, total = f"Right, of {len(bfgs) // len(WAYS)}", f"all {len(bfgs)}"
    header = [first, *WAYS, total, "right, denied", "wrong, claimed", "calls against BFGS"]
    return Table("CUTEst without a gradient", header, rows)


def fit_cell(build: Callable[..., Any], method: str, leasts: list[float], seed: int) -> str:
    right, wrong_successes, raised, calls = 0, 0, 0, []
    for k, least in enumerate(leasts):
        fit = build(np.random.default_rng([seed, k]))
        try:
            x, success, count = solve(method, fit.seen or fit.clean, np.array(fit.x0, float))
        except (ValueError, ArithmeticError):
            raised += 1
            continue
        solved = fit.is_solved_by(x, least)
        right, wrong_successes = right + solved, wrong_successes + (success and not solved)
        calls.append(count)
    cell = f"{right} in {median(calls):.0f}" if calls else "0"
    faults = {"falsely": wrong_successes, "raised": raised}
    return cell + "".join(f", {count} {fault}" for fault, count in faults.items() if count)


def fits_table(seed: int) -> Table:
    rows = []
    for name, build in FITS.items():
        leasts = [build(np.random.default_rng([seed, k])).least() for k in range(DATA_SETS)]
        rows.append([name, *(fit_cell(build, method, leasts, seed) for method in SOLVERS.values())])
    return Table("Fits in raw units", [f"Right, of {DATA_SETS}, in so many calls", *SOLVERS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="where the outcomes are kept")
    parser.add_argument("--parts", default="cutest,fits")
    parser.add_argument("--seed", type=int, default=0, help="of the units, origins and data")
    parser.add_argument("--write", action="store_true", help="update the page")
    options = parser.parse_args()
    parts = {
        "cutest": lambda: cutest_table(options.out, options.seed),
        "fits": lambda: fits_table(options.seed),
    }
    warnings.simplefilter("ignore")
    print(describe_machine("numpy", "scipy"))
    for part in options.parts.split(","):
        publish(
            DOCS / "measurements/differences.md" if options.write else None, part, parts[part]()
        )


if __name__ == "__main__":
    main()
