"""`cgx report`, and the output of `cgx bench`."""

import argparse
import inspect
import re
import sys
from pathlib import Path

from cgx.bench._console import tell
from cgx.bench._manifest import MANIFEST_FILE, RESULTS_FILE
from cgx.bench._reporting.markup import FORMATS
from cgx.bench._reporting.plots import DEFAULT_DPI, IMAGE_FORMATS, Look
from cgx.bench._reporting.results import Results, load


def run_report(options: argparse.Namespace) -> int:
    check_output_arguments(options)
    for file in options.files:
        if file.is_dir() and not (file / RESULTS_FILE).exists():
            raise ValueError(
                f"the directory {file} has no {RESULTS_FILE}; give the --out of a cgx bench run, "
                "or a table's file"
            )
    _, *names = inspect.signature(load).parameters
    options.columns = dict(options.columns)
    results = load(*options.files, **{name: getattr(options, name) for name in names})
    if results.reading:
        print(results.reading, end="\n\n", file=sys.stderr)
    if options.out and (options.out / MANIFEST_FILE).exists():
        own = {options.out.resolve(), (options.out / RESULTS_FILE).resolve()}
        if not own.intersection(file.resolve() for file in options.files):
            raise FileExistsError(f"{options.out} holds a different run; choose another directory")
    present(results, options)
    return 0


def check_output_arguments(options: argparse.Namespace) -> None:
    """Refuse a bad one before the work, not after it."""
    Look(options.title, options.dpi, options.tau_max)
    if not options.out and (options.title or options.tau_max or options.dpi != DEFAULT_DPI):
        raise ValueError("--title, --tau-max and --dpi apply to the plots, which need --out")


def present(results: Results, options: argparse.Namespace) -> None:
    shared = {"baseline": options.baseline, "measures": options.measures}
    shared["latex_label"] = options.latex_label
    print(results.table(options.format, instances=options.instances, **shared))
    if options.out:
        look = {"title": options.title, "dpi": options.dpi, "tau_max": options.tau_max}
        results.report(options.out, plot_format=options.plot_format, **shared, **look)
        tell(f"the report is in {options.out}")


def _name_and_role(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} must be NAME=ROLE, as in found=solved")
    return name, role


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a run's directory, or a table (CSV, text, Markdown, LaTeX or .xlsx) with a row for "
        "each problem and method, or with columns for each method",
    )
    add = parser.add_argument_group("what a table leaves open").add_argument
    add(
        "--column",
        action="append",
        default=[],
        type=_name_and_role,
        dest="columns",
        metavar="NAME=ROLE",
        help="the role of a column, named by its heading or as @3 by its place: problem, n, start, "
        "method, iterations, evaluations, gradients, seconds, milliseconds, f, grad_norm, solved, "
        "failed, extra, ignore, several as in NI/NF/CPU, or METHOD:ROLE",
    )
    add("--cells", metavar="NI/NF/CPU", help="what the cells hold, if the header only has methods")
    add("--label", metavar="METHOD", help="the method of a table that names none")
    add("--problem", metavar="NAME", help="the problem of a table that names none")
    for name, meaning in (
        ("--failure", "a further mark of a failure: a cell such as 2001, or an ending such as *"),
        ("--success", "a status that means solved; other codes and unknown words then do not"),
        (
            "--drop",
            "a note's mark, or a LaTeX macro with its argument, to take off the figures",
        ),
    ):
        add(name, action="append", default=[], metavar="MARK", help=meaning)
    add("--lines", metavar="12-40", help="the only lines to read")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="of files that are neither UTF-8 nor UTF-16 (default: cp1252)")
    add("--sheet", metavar="NAME", help="of a workbook (default: all)")
    add_output_arguments(parser, "write tables and plots here")


def add_output_arguments(parser: argparse.ArgumentParser, out_help: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help=out_help)
    add("--format", choices=list(FORMATS), default="text", help="of the printed tables")
    add("--latex-label", default="tab", metavar="TEXT", help="how the LaTeX tables' labels begin")
    add("--plot-format", choices=IMAGE_FORMATS, default="png", help="of the plots in DIR")
    add("--baseline", metavar="METHOD", help="what percentages refer to (default: the first)")
    add("--instances", action="store_true", help="also print a line for each instance")
    add(
        "--measures",
        action="extend",
        type=lambda text: re.split("[,/]", text),
        metavar="A,B",
        help="the costs to report: iterations, evaluations, gradients, time, or a weighted sum "
        "such as NF+3NG; for each instance also f, grad_norm and your own columns",
    )
    add("--tau-max", type=float, metavar="RATIO", help="where the performance profiles end")
    add("--title", metavar="TEXT", help="of the plots (default: none)")
    add("--dpi", type=float, default=DEFAULT_DPI, help="of PNG plots (default: %(default)s)")
