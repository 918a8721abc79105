"""The runs on which a heuristic is judged. A seed draws their starts, units and data."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import bounded_problems
import numpy as np
import rough_fits
import user_problems
from cutest import moved
from ending_cases import Array, Case, Judge

import cgx
import cgx.bench

GRADIENTS = 1000
"""A run's budget. Without a gradient it has as many values for each variable, up to four."""
PUBLISHED = ("hz", "prp+", "dk", "fr", "bb", "alarbo", "alnaemi", "dmar")
FAMILY = re.compile(r"HS\d+|MGH\d\d|[A-Z]{1,5}|dixmaan|[a-z_]+")


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    fun: Any
    x0: Array
    is_right: Callable[[Array], bool]
    method: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def family(self) -> str:
        return family(self.name)


def family(name: str) -> str:
    found = FAMILY.search(name)
    return found[0] if found else name


def one_of_each_family(problems: Iterable[Any], seed: int) -> list[Any]:
    families: dict[str, list[Any]] = {}
    for problem in problems:
        families.setdefault(family(problem.name), []).append(problem)
    return [members[seed % len(members)] for members in families.values()]


def generator(problem: Any) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(problem.name.encode()))


def small_cases(seed: int, bounded: bool = False) -> Iterator[Case]:
    """CUTEst with n <= 12 from moved starts, every other one in units from 0.01 to 100."""
    chosen = one_of_each_family(cgx.bench.cutest(max_n=12, bounded=bounded), seed)
    for k, problem in enumerate(moved(problem, seed) for problem in chosen):
        unit = 10 ** generator(problem).uniform(-2, 2, problem.n) if (k + seed) % 2 else 1.0
        yield Case(problem, "moved", problem.x0 / unit, unit=unit)


def run_of(case: Case, judge: Judge, form: str, method: str = "auto", fun: Any = None) -> Run:
    """`form` says how the gradient comes: as a pair with f, from a separate function, or none."""
    jac = {"pair": True, "separate": lambda z: case.value_and_grad(z)[1], "none": None}[form]
    maxfev = GRADIENTS * (min(case.z0.size, 4) if form == "none" else 1)
    return Run(
        f"{case.problem.name} {form} {method}",
        fun or (case.value_and_grad if form == "pair" else case.value),
        case.z0,
        lambda z: judge.excess(case.problem, case.x(z), case.constant) <= 1,
        method,
        {"jac": jac, "bounds": case.bounds, "maxfev": maxfev},
    )


def compiled(seed: int, judge: Judge, n: int, methods: Iterable[str]) -> Iterator[Run]:
    chosen = one_of_each_family(cgx.problems.suite("all", n), seed)
    for function, method in zip(chosen, cycle(methods)):
        problem = moved(function, seed)
        yield Run(
            f"{problem.name} {n} {method}",
            function,
            problem.x0,
            lambda x, problem=problem: judge.excess(problem, x) <= 1,
            method,
            {"maxfev": GRADIENTS},
        )


def small(seed: int, judge: Judge) -> Iterator[Run]:
    return (run_of(case, judge, "pair") for case in small_cases(seed))


def values(seed: int, judge: Judge) -> Iterator[Run]:
    return (run_of(case, judge, "none") for case in small_cases(seed))


def bounded(seed: int, judge: Judge) -> Iterator[Run]:
    for k, case in enumerate(small_cases(seed, bounded=True)):
        yield run_of(case, judge, "pair")
        if (k + seed) % 3 == 0:
            yield run_of(case, judge, "none")
    for function in one_of_each_family(cgx.problems.suite("all", 60), seed)[seed % 2 :: 2]:
        problem = moved(bounded_problems.in_a_box(function), seed)
        yield Run(
            f"{problem.name} in a box",
            function,
            problem.x0,
            lambda x, problem=problem: judge.excess(problem, x) <= 1,
            settings={"bounds": problem.bounds, "maxfev": GRADIENTS},
        )


def larger(seed: int, judge: Judge) -> Iterator[Run]:
    yield from compiled(seed, judge, 60, ["auto"])
    yield from compiled(seed, judge, 720, ["auto"])


def conjugate(seed: int, judge: Judge) -> Iterator[Run]:
    """The methods with no memory, which lean most on their line searches."""
    yield from compiled(seed, judge, 60, ["cg"])
    yield from compiled(seed, judge, 60, np.roll(PUBLISHED, seed).tolist())
    for case, method in zip(list(small_cases(seed))[seed % 2 :: 2], cycle(["cg", "hz", "auto"])):
        yield run_of(case, judge, "separate", method)


def fits(seed: int, judge: Judge) -> Iterator[Run]:
    """Right if the objective does not raise, and the run ends in the well that it began in."""
    for kind in rough_fits.RAISING + rough_fits.WITH_WELLS:
        for k, fit in enumerate(rough_fits.draw(kind, 8, seed)):
            fun, jac, calls = (fit.value, None, 600) if k % 2 else (fit.value_and_grad, True, 150)
            name, settings = f"{kind.__name__}~{seed}.{k}", {"jac": jac, "maxfev": calls}
            yield Run(name, fun, fit.x0, fit.in_first_well, "cg" if k > 5 else "auto", settings)


def spoil(case: Case, flaw: str) -> Callable[[Array], tuple[float, Array]]:
    start = case.value(case.z0)

    def spoiled(z: Array) -> tuple[float, Array]:
        f, g = case.value_and_grad(z)
        match flaw:
            case "float32":
                return float(np.float32(f)), g.astype(np.float32).astype(float)
            case "noise":
                return f * (1 + 1e-9 * (zlib.crc32(z.tobytes()) / 2**31 - 1)), g
            case "cancellation":
                return (f + 1e4 * abs(start)) - 1e4 * abs(start), g
            case "factor":
                return f, 3 * g
        return (f if f <= start + 0.1 * abs(start) else np.inf), g

    return spoiled


def flawed(seed: int, judge: Judge) -> Iterator[Run]:
    """Objectives with few digits, noise, a gradient that lacks a factor, or inf near the start."""
    flaws = np.roll(["float32", "noise", "cancellation", "factor", "inf"], seed)
    for k, (case, flaw) in enumerate(zip(small_cases(seed), cycle(flaws))):
        fun = spoil(case, flaw)
        yield run_of(case, judge, "pair", "cg" if k % 3 == 0 else "auto", fun)
        if k % 3 == 1 and flaw != "factor":
            yield run_of(case, judge, "none", fun=lambda z, fun=fun: fun(z)[0])


def users(seed: int, judge: Judge) -> Iterator[Run]:
    for problem in user_problems.problems() + bounded_problems.user_like():
        start = moved(problem, seed)
        yield run_of(Case(start, "moved", start.x0), judge, "pair")


SETS = {f.__name__: f for f in (small, values, bounded, larger, conjugate, fits, flawed, users)}
