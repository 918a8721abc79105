"""The `cgx` command: solve, bench, report and list."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NoReturn

import cgx
from cgx import methods, problems
from cgx.bench._console import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, tell
from cgx.bench._reporting.command import (
    add_report_arguments,
    run_report,
)
from cgx.bench._reporting.markup import Table, render
from cgx.bench._running.command import (
    add_bench_arguments,
    add_solve_arguments,
    run_bench,
    run_solve,
)
from cgx.bench._running.cutest.problems import SETS
from cgx.bench._running.cutest.sizes import SIF2JAX_VERSION
from cgx.bench._running.peers import PEERS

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
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            code: int = options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        resumable = options.command == "bench" and options.out
        tell("interrupted" + ("; the same command resumes the run" if resumable else ""))
        return INTERRUPTED
    except BrokenPipeError:  # as in `cgx list | head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (ValueError, TypeError, ImportError, OSError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename:
            tell(f"error: {error.filename}: {error.strerror}")
        else:
            tell(f"error: {error}")
        return BAD_INPUT
    return code


def _list(options: argparse.Namespace) -> int:
    tables = {"methods": _method_table, "problems": _problem_table, "suites": _suite_table}
    chosen = [options.what] if options.what else list(tables)
    print(render([tables[name]() for name in chosen], "text"))
    return 0


def _method_table() -> Table:
    lines = [[name, methods.get(name).source or ""] for name in methods.names()]
    for name, peer in PEERS.items():
        missing = "" if find_spec(peer.package) else f" (needs the package {peer.distribution})"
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
    source = f"Gould, Orban and Toint (2015), through the package sif2jax {SIF2JAX_VERSION}"
    lines += [[name, str(len(sizes)), "", source] for name, sizes in SETS.items()]
    return Table("Suites", ["name", "instances", "methods", "source"], lines, text_columns=4)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **keywords)
        # Values such as -1,1 and -inf,0 would otherwise be taken for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message} (see {self.prog} --help)")
        sys.exit(BAD_INPUT)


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
        run_solve,
        "minimize one problem",
        "ext_rosenbrock -n 1e6 --method dmar",
        "model.py:loss --plot convergence.png",
    )
    add_solve_arguments(solve)

    compare = command(
        "bench",
        run_bench,
        "run methods on problems and compare them",
        "--suite dawahdeh2018 --methods dmar,wyl,nprp --out results",
        "--suite all -n 1000 --methods rules.py:mine,dk,scipy_cg --jobs 4",
        "--problems ext_wood,raydan1 -n 100,1000 --starts standard,5 --methods dk,hz",
    )
    add_bench_arguments(compare)

    report = command(
        "report",
        run_report,
        "make tables and profiles from saved results",
        "results --format latex",
        "results my_solver.csv --out joint",
    )
    add_report_arguments(report)

    listing = command("list", _list, "show the methods, problems and suites", "suites")
    listing.add_argument("what", nargs="?", choices=["methods", "problems", "suites"])
    return parser
