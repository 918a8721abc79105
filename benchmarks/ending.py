"""Measures whether `success` is true at default settings, and what that costs.

    pip install scipy iminuit "cgx[cutest]"
    python benchmarks/ending.py [--parts small,nist,users,bounded,price] [--seed 0] [--write]
        [--solvers cgx,scipy,iminuit] [--gradient yes,no] [--ways plain,units,tiny,huge,together]
        [--only REGEX] [--every 3] [--list]

The reference minima and the peers' outcomes are kept in --out.
"""

import argparse
import json
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import bounded_problems
import nist
import numpy as np
import scipy.optimize
import user_problems
from ending_cases import WAYS, Array, Case, Judge, disguise
from pages import DOCS, describe_machine, publish

import cgx
import cgx.bench
from cgx.bench._reporting.markup import Table

PAGE = DOCS / "measurements" / "ending.md"
LABELS = {"cgx": "cgx", "scipy": "SciPy", "iminuit": "iminuit"}
VERDICTS = {
    (True, True): "right, says so",
    (True, False): "right, denied",
    (False, True): "wrong, claimed",
    (False, False): "wrong, says so",
}
FACTORS = (1e-9, 1.0, 1e9)
PLAIN_GTOL = 1e-5
DIGITS = 4
ERROR_TOLERANCE = 0.02


class Answer(NamedTuple):
    x: Array
    success: bool
    calls: int
    message: str
    hess_inv: Array = None


class Outcome(NamedTuple):
    right: bool
    success: bool
    calls: int
    remark: str
    errors_agree: bool = True


def by_cgx(case: Any, x0: Array, gradient: bool, **settings: Any) -> Answer:
    fun, bounds = case.value_and_grad if gradient else case.value, getattr(case, "bounds", None)
    result = cgx.minimize(fun, x0, jac=gradient or None, bounds=bounds, **settings)
    matrix = None if result.hess_inv is None else result.hess_inv @ np.eye(x0.size)
    message = f"{result.status.name}: {result.message}"
    return Answer(result.x, result.success, result.nfev, message, matrix)


def by_scipy(case: Any, x0: Array, gradient: bool, hess_inv: bool = False) -> Answer:
    """BFGS, or L-BFGS-B where there are bounds or many variables."""
    fun, bounds = case.value_and_grad if gradient else case.value, getattr(case, "bounds", None)
    method = "BFGS" if bounds is None and x0.size <= 12 else "L-BFGS-B"
    result = scipy.optimize.minimize(fun, x0, jac=gradient or None, method=method, bounds=bounds)
    matrix = result.hess_inv if hess_inv else None
    return Answer(result.x, bool(result.success), result.nfev, result.message, matrix)


def by_iminuit(case: Any, x0: Array, gradient: bool, hess_inv: bool = False) -> Answer:
    """MIGRAD, then HESSE for errors. Its values and gradients each count as a call."""
    from iminuit import Minuit

    minuit = Minuit(case.value, x0, grad=gradient and (lambda x: case.value_and_grad(x)[1]))
    minuit.migrad()
    x, success, matrix = np.array(minuit.values), minuit.valid, None
    if hess_inv and minuit.hesse().covariance is not None:
        matrix = np.array(minuit.covariance) / 2  # with errordef 1, it is twice the inverse
    return Answer(x, success, minuit.nfcn + minuit.ngrad, f"EDM {minuit.fmin.edm:.1e}", matrix)


SOLVERS: dict[str, Callable[..., Answer]] = {
    "cgx": by_cgx,
    "scipy": by_scipy,
    "iminuit": by_iminuit,
}


def count_verdicts(outcomes: Iterable[Outcome]) -> list[str]:
    counts = Counter((outcome.right, outcome.success) for outcome in outcomes)
    return [str(counts[verdict]) for verdict in VERDICTS]


def mean(numbers: Iterable[float], digits: int) -> str:
    numbers = list(numbers)
    return f"{geometric_mean(numbers):.{digits}f}" if numbers else ""


class Experiment:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.judge = Judge(options.out / "ending-minima.json")
        self.peers_path = options.out / "peers" / f"ending-{options.seed}.json"
        self.outcomes: dict[str, Outcome] = {}
        if self.peers_path.exists():
            rows = json.loads(self.peers_path.read_text(encoding="utf-8"))
            self.outcomes = {key: Outcome(*row) for key, row in rows.items()}
        self.gradients = [word == "yes" for word in options.gradient]

    def save(self) -> None:
        self.judge.save()
        peers = {key: row for key, row in self.outcomes.items() if not key.startswith("cgx")}
        self.peers_path.parent.mkdir(parents=True, exist_ok=True)
        self.peers_path.write_text(json.dumps(peers), encoding="utf-8")

    def chosen(self, problems: Iterable[Any]) -> list[Any]:
        named = [p for p in problems if re.search(self.options.only, p.name, re.IGNORECASE)]
        return named[:: self.options.every]

    def measure(self, case: Any, solver: str, gradient: bool, **settings: Any) -> Outcome:
        if isinstance(case, Case):
            answer = SOLVERS[solver](case, case.z0, gradient, **settings)
            excess = self.judge.excess(case.problem, case.x(answer.x), case.constant / case.factor)
            remark = f"{excess:.2g} times the tolerance. {answer.message}"
            return Outcome(excess <= 1, answer.success, answer.calls, remark)
        answer = SOLVERS[solver](case, case.x0, gradient, hess_inv=True)
        digits, off = case.digits(answer.x), np.inf
        if answer.hess_inv is not None:
            off = float(np.abs(np.sqrt(np.diag(answer.hess_inv)) / case.errors() - 1).max())
        remark = (
            f"{digits:.1f} digits, f {case.value(answer.x) / case.least:.6g} times the least, "
            f"errors off by {off:.2g}. {answer.message}"
        )
        return Outcome(
            digits >= DIGITS, answer.success, answer.calls, remark, off <= ERROR_TOLERANCE
        )

    def outcome(self, case: Any, solver: str, gradient: bool, **settings: Any) -> Outcome:
        key = f"{solver} {case.name} {'with' if gradient else 'no'} gradient {settings or ''}"
        if key not in self.outcomes:
            self.outcomes[key] = found = self.measure(case, solver, gradient, **settings)
            faultless = found.right and found.success and found.errors_agree
            if self.options.list and not faultless and not settings:
                verdict = VERDICTS[found.right, found.success]
                print(f"{key}[{verdict}] {found.calls} calls, {found.remark}"[:260], flush=True)
        return self.outcomes[key]

    def rows(self, cases: list[Any]) -> Iterable[tuple[str, list[Outcome]]]:
        for gradient in self.gradients:
            for solver in self.options.solvers:
                label = f"{LABELS[solver]}, {'exact' if gradient else 'no'} gradient"
                yield label, [self.outcome(case, solver, gradient) for case in cases]

    def small(self) -> Table:
        problems, seed = self.chosen(cgx.bench.cutest(max_n=12)), self.options.seed
        cases = [disguise(problem, way, seed) for problem in problems for way in self.options.ways]
        rows = [
            [label, *count_verdicts(found), mean((o.calls for o in found), 0)]
            for label, found in self.rows(cases)
        ]
        header = [f"Of {len(cases)}", *VERDICTS.values(), "calls"]
        return Table(f"CUTEst with n <= 12 in disguise, seed {seed}", header, rows)

    def nist(self) -> Table:
        cases = self.chosen(nist.regressions())
        rows = [
            [
                label,
                *count_verdicts(found),
                str(sum(o.right and o.success and o.errors_agree for o in found)),
                mean((o.calls for o in found), 0),
            ]
            for label, found in self.rows(cases)
        ]
        header = [f"Of {len(cases)}", *VERDICTS.values(), "and errors within 2%", "calls"]
        return Table(f"NIST's regressions, to {DIGITS} digits in every parameter", header, rows)

    def scaled(self, title: str, problems: list[Any]) -> Table:
        rows = []
        for solver in (s for s in self.options.solvers if s != "iminuit"):  # it keeps n^2 numbers
            for factor in FACTORS:
                found = [self.outcome(times(p, factor), solver, True) for p in problems]
                calls = mean((o.calls for o in found), 0)
                rows.append(
                    [f"{LABELS[solver]}, f times {factor:g}", *count_verdicts(found), calls]
                )
        return Table(title, [f"Of {len(problems)}", *VERDICTS.values(), "calls"], rows)

    def users(self) -> Table:
        return self.scaled("User-like problems", self.chosen(user_like(bounded=False)))

    def bounded(self) -> Table:
        return self.scaled("User-like problems with bounds", self.chosen(user_like(bounded=True)))

    def price_row(self, label: str, cases: list[Case], gradient: bool) -> list[str]:
        """A problem counts as well scaled if gtol=1e-5 ends it at the minimum, with success."""
        plain = [self.outcome(case, "cgx", gradient, gtol=PLAIN_GTOL) for case in cases]
        ratios = {
            case.name: self.outcome(case, "cgx", gradient).calls / outcome.calls
            for case, outcome in zip(cases, plain, strict=True)
            if outcome.right and outcome.success
        }
        if self.options.list:
            dearest = sorted(ratios, key=ratios.__getitem__, reverse=True)[:12]
            print(f"{label}:", ", ".join(f"{name} {ratios[name]:.2f}" for name in dearest))
        others = [f"{pick(ratios.values()):.2f}" if ratios else "" for pick in (median, max)]
        return [label, f"{len(ratios)} of {len(cases)}", mean(ratios.values(), 2), *others]

    def price(self) -> Table:
        small = [disguise(p, "plain", 0) for p in self.chosen(cgx.bench.cutest(max_n=12))]
        rows = [
            self.price_row(f"CUTEst, {'exact' if gradient else 'no'} gradient", small, gradient)
            for gradient in self.gradients
        ]
        for part, label in (("users", "user-like"), ("bounded", "user-like with bounds")):
            if part in self.options.parts:
                cases = [times(p, 1.0) for p in self.chosen(user_like(bounded=part == "bounded"))]
                rows.append(self.price_row(label, cases, True))
        header = ["problems", "well scaled", "geometric mean", "median", "most"]
        return Table("Calls against the same run with gtol=1e-5", header, rows)


@cache
def user_like(bounded: bool) -> list[Any]:
    return bounded_problems.user_like() if bounded else user_problems.problems()


def times(problem: Any, factor: float) -> Case:
    return Case(problem, f"{factor:g}", problem.x0, factor=factor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    lists = {
        "parts": "small,nist,users,bounded,price",
        "solvers": "cgx",
        "gradient": "yes,no",
        "ways": ",".join(WAYS),
    }
    for name, default in lists.items():
        parser.add_argument(f"--{name}", default=default, type=lambda words: words.split(","))
    parser.add_argument("--seed", type=int, default=0, help="of the disguises")
    parser.add_argument("--only", default="", help="a regular expression for problems' names")
    parser.add_argument("--every", type=int, default=1, help="take every so-manyth problem")
    parser.add_argument("--list", action="store_true", help="print each run that is at fault")
    parser.add_argument("--out", type=Path, default=DOCS.parent / "build" / "runs")
    parser.add_argument("--write", action="store_true", help="update the page")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    experiment = Experiment(options)
    print(describe_machine("numpy", "scipy"))
    try:
        for part in options.parts:
            publish(PAGE if options.write else None, part, getattr(experiment, part)())
            print(f"{time.process_time():.0f} s of CPU time so far\n")
    finally:
        experiment.save()


if __name__ == "__main__":
    main()
