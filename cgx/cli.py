"""The `cgx` command: solve, bench, report and list."""

import argparse
import io
import math
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

import cgx
from cgx import bench, methods, problems
from cgx.bench._manifest import MANIFEST_FILE, RESULTS_FILE
from cgx.bench._reporting.markup import FORMATS, Table, render
from cgx.bench._reporting.plots import IMAGE_FORMATS, check_can_plot
from cgx.bench._reporting.tables import find_baseline
from cgx.bench._running.instances import resolve_problems
from cgx.bench._running.peers import PEERS, Peer
from cgx.bench._running.protocol import Protocol
from cgx.bench._running.solvers import resolve_methods
from cgx.bench._running.trial import describe
from cgx.bench._running.user_code import is_reference, load_object, load_problems

FAILED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141
EXIT_CODES = """exit codes:
  0    done
  1    solve did not converge, or a run of bench raised an exception or crashed
  2    bad input
  130  interrupted"""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may hold letters that the locale lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            code: int = options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        resumable = options.command == "bench" and options.out
        _tell("interrupted" + ("; the same command resumes the run" if resumable else ""))
        return INTERRUPTED
    except BrokenPipeError:  # as in `cgx list | head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (ValueError, TypeError, ImportError, OSError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename:
            _tell(f"error: {error.filename}: {error.strerror}")
        else:
            _tell(f"error: {error}")
        return BAD_INPUT
    return code


def _tell(message: str) -> None:
    print("cgx:", *message.split(), file=sys.stderr)


def _solve(options: argparse.Namespace) -> int:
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
        _tell(f"error: {label} on {problem.name} raised {describe(error)}")
        return FAILED
    print(f"{problem.name}, n = {result.x.size}, by {label}\n{result}")
    if options.plot:
        bench.plot_convergence({label: result}, options.plot)
    return 0 if result.success else FAILED


def _bench(options: argparse.Namespace) -> int:
    if not options.suite and not options.problems:
        raise ValueError("say what to run, with --suite or --problems (see cgx list)")
    suites = [problems.suite(name, options.n) for name in options.suite]
    solvers = _methods(options.methods) if options.methods else None
    labels = solvers or [name for suite in suites for name in suite.methods]
    if labels:
        find_baseline(list(labels), options.baseline)  # before the run, not after it
    results = bench.benchmark(
        solvers,
        [*options.suite, *_problems(options.problems)],
        n=options.n,
        out=options.out,
        jobs=options.jobs,
        separate=options.separate,
        **_settings(options),
    )
    _present(results, options)
    return FAILED if any(row.status in ("error", "crashed") for row in results.rows) else 0


def _report(options: argparse.Namespace) -> int:
    for file in options.files:
        if file.is_dir() and not (file / RESULTS_FILE).exists():
            raise ValueError(
                f"the directory {file} has no {RESULTS_FILE}; give the --out of a cgx bench run, "
                "or a table's file"
            )
    results = bench.load(*options.files, encoding=options.encoding)
    if options.out and (options.out / MANIFEST_FILE).exists():
        own = {options.out.resolve(), (options.out / RESULTS_FILE).resolve()}
        if not own.intersection(file.resolve() for file in options.files):
            raise FileExistsError(f"{options.out} holds a different run; choose another directory")
    _present(results, options)
    return 0


def _present(results: bench.Results, options: argparse.Namespace) -> None:
    print(results.table(options.format, baseline=options.baseline, instances=options.instances))
    if options.out:
        results.report(options.out, baseline=options.baseline, plot_format=options.plot_format)
        _tell(f"the report is in {options.out}")


def _list(options: argparse.Namespace) -> int:
    tables = {"methods": _method_table, "problems": _problem_table, "suites": _suite_table}
    chosen = [options.what] if options.what else list(tables)
    print(render([tables[name]() for name in chosen], "text"))
    return 0


def _method_table() -> Table:
    lines = [[name, methods.get(name).source or ""] for name in methods.names()]
    for name, peer in PEERS.items():
        missing = "" if find_spec(peer.package) else f" (needs the package {peer.package})"
        lines.append([name, f"Peer, for cgx bench: {peer.description}{missing}"])
    return Table("Methods", ["name", "source"], lines, text_columns=2)


def _problem_table() -> Table:
    lines = [
        [problem.name, str(problem.n), ", ".join(problem.aliases)]
        for problem in map(problems.get, problems.names())
    ]
    return Table("Problems", ["name", "default n", "also called"], lines, text_columns=3)


def _suite_table() -> Table:
    lines = [
        [suite.name, str(len(suite)), ",".join(suite.methods), suite.source]
        for suite in map(problems.suite, problems.suite_names())
    ]
    return Table("Suites", ["name", "instances", "methods", "source"], lines, text_columns=4)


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


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **keywords)

    def error(self, message: str) -> NoReturn:
        _tell(f"error: {message} (see {self.prog} --help)")
        sys.exit(BAD_INPUT)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def whole_number(text: str) -> int:
    """Also reads 1e6. argparse quotes this function's name in its message."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _parser() -> argparse.ArgumentParser:
    description = "Minimize large smooth functions, and compare conjugate gradient methods."
    parser = _Parser(prog="cgx", description=description, epilog=EXIT_CODES)
    parser.add_argument("--version", action="version", version=f"cgx {cgx.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, run: Any, summary: str, *examples: str) -> argparse.ArgumentParser:
        epilog = "examples:\n" + "".join(f"  cgx {name} {example}\n" for example in examples)
        subparser = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", epilog=epilog
        )
        subparser.set_defaults(run=run)
        return subparser

    solve = command(
        "solve",
        _solve,
        "minimize one problem",
        "ext_rosenbrock -n 1e6 --method dmar",
        "model.py:loss --plot convergence.png",
    )
    add = solve.add_argument
    add(
        "problem",
        help="a name, or file.py:function, which returns (f, gradient) and starts at the file's x0",
    )
    add("-n", type=whole_number, help="number of variables of a named problem")
    add("--method", default="auto", help="a name or file.py:rule (default: auto)")
    add("--plot", type=Path, metavar="FILE", help="save a convergence plot (.png, .svg or .pdf)")
    _add_settings(solve, "stopping")

    compare = command(
        "bench",
        _bench,
        "run methods on problems and compare them",
        "--suite dawahdeh2018 --methods dmar,wyl,nprp --out results",
        "--suite all -n 1000 --methods rules.py:mine,dk,scipy_cg --jobs 4",
    )
    add = compare.add_argument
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
    _add_settings(compare, "stopping, for each run (default: the suite's)")
    _add_output(compare, "save rows, settings, tables and plots here; the same command resumes")

    report = command(
        "report",
        _report,
        "make tables and profiles from saved results",
        "results --format latex",
        "results my_solver.csv --out joint",
    )
    add = report.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a run's directory, or a CSV table with columns such as "
        "problem,n,method,iterations,evaluations,time and F for a failure",
    )
    add("--encoding", help="of files that are neither UTF-8 nor UTF-16, such as cp1252")
    _add_output(report, "write tables and plots here")

    listing = command("list", _list, "show the methods, problems and suites", "suites")
    listing.add_argument("what", nargs="?", choices=["methods", "problems", "suites"])
    return parser


def _add_settings(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add("--gtol", type=float, help="tolerance on the norm of the gradient")
    add("--norm", type=float, choices=[2, math.inf], help="which norm")
    add("--ftol", type=float, help="stop once a step predicts a relative change in f below this")
    add("--maxiter", type=whole_number, metavar="N", help="limit on iterations")
    add("--maxfev", type=whole_number, metavar="N", help="limit on evaluations")
    add("--max-time", type=float, metavar="SECONDS", help="limit on time")
    parser.add_argument("--threads", type=int, metavar="N", help="threads for one run")


def _add_output(parser: argparse.ArgumentParser, out_help: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help=out_help)
    add("--format", choices=list(FORMATS), default="text", help="of the printed tables")
    add("--plot-format", choices=IMAGE_FORMATS, default="png", help="of the plots in DIR")
    add("--baseline", metavar="METHOD", help="what percentages refer to (default: the first)")
    add("--instances", action="store_true", help="also print a line for each instance")
