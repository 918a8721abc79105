"""`cgx solve` and `cgx bench`."""

import argparse
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import cgx
from cgx import methods, problems
from cgx.bench._console import FAILED, tell
from cgx.bench._reporting.command import (
    add_output_arguments,
    present,
)
from cgx.bench._reporting.plots import check_can_plot, plot_convergence
from cgx.bench._reporting.tables import find_baseline
from cgx.bench._running.instances import resolve_problems
from cgx.bench._running.peers import Peer
from cgx.bench._running.protocol import Protocol
from cgx.bench._running.runner import benchmark
from cgx.bench._running.solvers import resolve_methods
from cgx.bench._running.trial import describe
from cgx.bench._running.user_code import is_reference, load_object, load_problems


def run_solve(options: argparse.Namespace) -> int:
    found = resolve_problems(_problems([options.problem]), options.n)
    if len(found) != 1 or not hasattr(found[0], "value_and_grad"):
        raise ValueError(f"{options.problem} is not one problem; run several with cgx bench")
    problem = found[0]
    (label, method), *others = _methods([options.method]).items()
    if others:
        raise ValueError("solve takes one method; compare several with cgx bench")
    if isinstance(method, Peer):
        raise ValueError(f"{label} is a peer; run it with cgx bench")
    if options.plot:
        check_can_plot(options.plot)
    settings = _settings(options)
    Protocol.checked(settings)
    settings |= {"method": method, "history": bool(options.plot)}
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
    if not options.suite and not options.problems:
        raise ValueError("say what to run, with --suite or --problems (see cgx list)")
    suites = [problems.suite(name, options.n) for name in options.suite]
    solvers = _methods(options.methods) if options.methods else None
    labels = solvers or [name for suite in suites for name in suite.methods]
    if labels:
        find_baseline(list(labels), options.baseline)  # before the run, not after it
    results = benchmark(
        solvers,
        [*options.suite, *_problems(options.problems)],
        n=options.n,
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


def add_solve_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "problem",
        help="a name, or file.py:function, which returns (f, gradient) and starts at the file's x0",
    )
    add("-n", type=whole_number, help="number of variables of a named problem")
    add("--method", default="auto", help="a name or file.py:rule (default: auto)")
    add("--plot", type=Path, metavar="FILE", help="save a convergence plot (.png, .svg or .pdf)")
    _add_settings(parser, "stopping")


def add_bench_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names: dict[str, Any] = {"type": _words, "action": "extend", "default": [], "metavar": "A,B"}
    add("--suite", **names, help="suites to run (see cgx list suites)")
    add("--problems", **names, help="names of problems, or file.py:function as for cgx solve")
    add(
        "--methods",
        **names,
        help="names of methods or peers, file.py:rule, or all (default: the suite's)",
    )
    add("-n", type=whole_number, help="number of variables, for named problems and the suite all")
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
