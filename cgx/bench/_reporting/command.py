"""`cgx report`, and the output of `cgx bench`."""

import argparse
from pathlib import Path

from cgx.bench._console import tell
from cgx.bench._manifest import MANIFEST_FILE, RESULTS_FILE
from cgx.bench._reporting.markup import FORMATS
from cgx.bench._reporting.plots import IMAGE_FORMATS
from cgx.bench._reporting.results import Results, load


def run_report(options: argparse.Namespace) -> int:
    for file in options.files:
        if file.is_dir() and not (file / RESULTS_FILE).exists():
            raise ValueError(
                f"the directory {file} has no {RESULTS_FILE}; give the --out of a cgx bench run, "
                "or a table's file"
            )
    results = load(*options.files, encoding=options.encoding)
    if options.out and (options.out / MANIFEST_FILE).exists():
        own = {options.out.resolve(), (options.out / RESULTS_FILE).resolve()}
        if not own.intersection(file.resolve() for file in options.files):
            raise FileExistsError(f"{options.out} holds a different run; choose another directory")
    present(results, options)
    return 0


def present(results: Results, options: argparse.Namespace) -> None:
    print(results.table(options.format, baseline=options.baseline, instances=options.instances))
    if options.out:
        results.report(options.out, baseline=options.baseline, plot_format=options.plot_format)
        tell(f"the report is in {options.out}")


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a run's directory, or a CSV table with columns such as "
        "problem,n,method,iterations,evaluations,time and F for a failure",
    )
    add("--encoding", help="of files that are neither UTF-8 nor UTF-16, such as cp1252")
    add_output_arguments(parser, "write tables and plots here")


def add_output_arguments(parser: argparse.ArgumentParser, out_help: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help=out_help)
    add("--format", choices=list(FORMATS), default="text", help="of the printed tables")
    add("--plot-format", choices=IMAGE_FORMATS, default="png", help="of the plots in DIR")
    add("--baseline", metavar="METHOD", help="what percentages refer to (default: the first)")
    add("--instances", action="store_true", help="also print a line for each instance")
