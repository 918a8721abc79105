"""`cgx solve` and `cgx bench`."""

import argparse
import math
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import cgx
from cgx import methods, problems
from cgx._method.method import Method
from cgx._support.names import unknown
from cgx.bench._console import FAILED, tell
from cgx.bench._reporting.command import (
    add_output_arguments,
    check_output_arguments,
    present,
)
from cgx.bench._reporting.measures import parse_measures
from cgx.bench._reporting.plots import check_can_plot, plot_convergence
from cgx.bench._reporting.tables import find_baseline
from cgx.bench._rows import CLOCKS, STANDARD_START
from cgx.bench._running.cutest.problems import SETS
from cgx.bench._running.instances import instances_of, resolve_problems, suite_methods
from cgx.bench._running.peers import Peer
from cgx.bench._running.protocol import Protocol
from cgx.bench._running.runner import benchmark
from cgx.bench._running.solvers import resolve_methods
from cgx.bench._running.trial import describe
from cgx.bench._running.user_code import is_reference, load_object, load_problems


def run_solve(options: argparse.Namespace) -> int:
    if len(options.n) > 1:
        raise ValueError("solve takes one size; run several with cgx bench")
    is_set = options.problem.lower() in SETS
    found = [] if is_set else resolve_problems(_problems([options.problem]), options.n or None)
    if len(found) != 1 or not hasattr(found[0], "value_and_grad"):
        raise ValueError(f"{options.problem} is not one problem; run several with cgx bench")
    problem = found[0]
    (label, method), *others = _methods([options.method]).items()
    if others:
        raise ValueError("solve takes one method; compare several with cgx bench")
    if not isinstance(method, Method):
        kind = "a peer" if isinstance(method, Peer) else "a solver function"
        raise ValueError(f"{label} is {kind}; run it with cgx bench")
    if options.plot:
        check_can_plot(options.plot)
    settings = _settings(options)
    (instance,) = instances_of(found, settings, bounds=options.bounds)
    settings |= {"method": method, "history": bool(options.plot), "bounds": instance.box}
    try:
        if hasattr(problem, "_native"):
            result = cgx.minimize(problem, **settings)
        else:
            result = cgx.minimize(problem.value_and_grad, problem.x0, jac=True, **settings)
    except Exception as error:  # from the user's rule or function
        tell(f"error: {label} on {problem.name} raised {describe(error)}")
        return FAILED
    print(f"{problem.name}, n = {result.x.size}, by {label}\n{result}")
    if options.plot:
        plot_convergence({label: result}, options.plot)
    return 0 if result.success else FAILED


def run_bench(options: argparse.Namespace) -> int:
    check_output_arguments(options)
    columns = dict(map(load_object, options.columns))
    parse_measures(options.measures, list(columns))
    if not options.suite and not options.problems:
        raise ValueError("say what to run, with --suite or --problems (see cgx list)")
    known = [*problems.suite_names(), *SETS]
    for name in options.suite:
        if name.lower() not in known:
            raise ValueError(unknown("suite", name, known))
    solvers = _methods(options.methods) if options.methods else None
    labels = solvers or suite_methods(
        [problems.suite(s) for s in options.suite if s.lower() not in SETS]
    )
    if labels:
        find_baseline(list(labels), options.baseline)  # before the run, not after it
    results = benchmark(
        solvers,
        [*options.suite, *_problems(options.problems)],
        n=options.n or None,
        starts=options.starts or None,
        bounds=options.bounds,
        stop=load_object(options.stop)[1] if options.stop else None,
        columns=columns,
        safeguards=options.safeguards,
        clock=options.clock,
        repeats=options.repeats,
        out=options.out,
        jobs=options.jobs,
        separate=options.separate,
        **_settings(options),
    )
    present(results, options)
    return FAILED if any(row.status in ("error", "crashed") for row in results.rows) else 0


def _methods(words: list[str]) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for word in words:
        if word.lower() == "all":
            chosen |= {name: name for name in methods.names()}
            continue
        label, method = load_object(word) if is_reference(word) else (word.lower(), word)
        if chosen.setdefault(label, method) != method:
            raise ValueError(f"two methods are called {label}; rename the one in your file")
    return resolve_methods(chosen)


def _problems(words: list[str]) -> list[Any]:
    return [item for w in words for item in (load_problems(w) if is_reference(w) else [w])]


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: getattr(options, field.name) for field in fields(Protocol)}
    return {name: value for name, value in given.items() if value is not None}


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def whole_number(text: str) -> int:
    """Also reads 1e6. argparse quotes this function's name in its message."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _sizes(text: str) -> list[int]:
    try:
        return [whole_number(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid whole_number value: {text!r}") from None


def _numbers(text: str) -> tuple[float, ...]:
    inside = re.fullmatch(r"\s*\((.*)\)\s*", text)
    return tuple(float(word) for word in (inside[1] if inside else text).split(","))


def _starts(text: str) -> list[Any]:
    words = re.split(r",(?![^(]*\))", text)  # at the commas that are not in brackets
    try:
        return [
            STANDARD_START if w.strip().lower() == STANDARD_START else _numbers(w) for w in words
        ]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write starts as in standard,10,(-1.2,1), not {text!r}"
        ) from None


def _bounds(text: str) -> list[tuple[float, float]]:
    try:
        lower, upper = _numbers(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write bounds as in 0,inf, not {text!r}") from None
    return [(lower, upper)]


def add_solve_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "problem",
        help="a name, or file.py:function, which returns (f, gradient) and starts at the file's x0",
    )
    add(
        "-n",
        type=_sizes,
        action="extend",
        default=[],
        help="number of variables of a named problem",
    )
    add("--bounds", type=_bounds, metavar="LOW,HIGH", help="for every variable")
    add("--method", default="auto", help="a name or file.py:rule (default: auto)")
    add("--plot", type=Path, metavar="FILE", help="save a convergence plot (.png, .svg or .pdf)")
    _add_settings(parser, "stopping")


def add_bench_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"action": "extend", "default": [], "metavar": "A,B"}
    names: dict[str, Any] = {"type": _words, **several}
    add("--suite", **names, help="suites to run (see cgx list suites)")
    add(
        "--problems",
        **names,
        help="names of problems, cutest/NAME, or file.py:function as for cgx solve",
    )
    add(
        "--methods",
        **names,
        help="names of methods or peers, file.py:rule or solver, or all (default: the suite's)",
    )
    add(
        "-n",
        type=_sizes,
        **several,
        help="numbers of variables, for named problems and the suite all",
    )
    add(
        "--starts",
        type=_starts,
        **several,
        help="for every problem: standard, a number that fills x0, or (A,B) to be repeated",
    )
    add("--bounds", type=_bounds, metavar="LOW,HIGH", help="for every variable of every problem")
    add("--stop", metavar="FILE.py:RULE", help="your stopping rule, in place of gtol and ftol")
    add("--columns", **names, help="file.py:function for each further figure of a run's end")
    add(
        "--no-safeguards",
        dest="safeguards",
        action="store_false",
        help="run published methods, and yours, without the safeguards that cgx adds",
    )
    add(
        "--clock",
        choices=list(CLOCKS),
        default="wall",
        help="what is timed: " + "; ".join(f"{name}, {what}" for name, what in CLOCKS.items()),
    )
    add("--repeats", type=int, default=1, metavar="N", help="keep the least time of N runs")
    add("--jobs", type=int, default=1, metavar="N", help="worker processes; -1 uses every core")
    add("--separate", action="store_true", help="offer and count f and the gradient separately")
    _add_settings(parser, "stopping, for each run (default: the suite's)")
    add_output_arguments(
        parser, "save rows, settings, tables and plots here; the same command resumes"
    )


def _add_settings(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add("--gtol", type=float, help="tolerance on the norm of the gradient")
    add("--norm", type=float, choices=[2, math.inf], help="which norm")
    add("--ftol", type=float, help="stop once a step predicts a relative change in f below this")
    add("--maxiter", type=whole_number, metavar="N", help="limit on iterations")
    add("--maxfev", type=whole_number, metavar="N", help="limit on evaluations")
    add("--max-time", type=float, metavar="SECONDS", help="limit on time")
    parser.add_argument("--threads", type=int, metavar="N", help="threads for one run")
