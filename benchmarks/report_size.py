"""Time `cgx report` on large inputs, and rewrite the table in docs/measurements/benchmarks.md.

    python benchmarks/report_size.py [--rows 500000] [--no-write]

Each input is also timed at a tenth of its size, which shows how the time grows. The peer is one
pass of Python's csv module over the same file. Times are CPU seconds, and BLAS plays no part.
"""

import argparse
import contextlib
import csv
import io
import json
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from pages import DOCS, describe_machine, publish

import cgx
from cgx.bench._reporting.markup import Table
from cgx.cli import main as command

METHODS = ("fr", "prp", "hs", "dk", "hz")


def figures(draw: random.Random) -> list[object]:
    iterations = draw.randrange(1, 5000)
    return [iterations, 2 * iterations + draw.randrange(99), round(draw.uniform(0, 9), 6)]


def write(path: Path, lines: list[list[object]], mode: str = "w") -> Path:
    with path.open(mode, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)
    return path


def typed(folder: Path, rows: int, one_problem: bool = False) -> Path:
    draw = random.Random(0)
    lines: list[list[object]] = [["problem", "n", "method", "NI", "NF", "CPU"]]
    for k in range(rows // len(METHODS)):
        key = ["ext_wood", 4 * k + 4] if one_problem else [f"p{k}", 100]
        lines += [[*key, m, *(figures(draw) if draw.random() > 0.05 else "FFF")] for m in METHODS]
    return write(folder / "typed.csv", lines)


def sizes(folder: Path, rows: int) -> Path:
    return typed(folder, rows, one_problem=True)


def wide(folder: Path, rows: int) -> Path:
    draw = random.Random(0)
    lines: list[list[object]] = [["problem", "n", *METHODS], ["", "", *["NI/NF/CPU"] * 5]]
    for k in range(rows // len(METHODS)):
        lines.append([f"p{k}", 100, *("/".join(map(str, figures(draw))) for _ in METHODS)])
    return write(folder / "wide.csv", lines)


def saved(folder: Path, rows: int) -> Path:
    """A real run on one problem, whose files are then extended with made-up rows."""
    draw = random.Random(0)
    cgx.benchmark(METHODS, "booth", out=folder)
    manifest = json.loads((folder / "run.json").read_text())
    lines = []
    for k in range(rows // len(METHODS) - 1):
        key = {**manifest["instances"][0], "problem": f"p{k}"}
        manifest["instances"].append(key)
        for method in METHODS:
            iterations, evaluations, seconds = figures(draw)
            costs = [iterations, evaluations, evaluations, 0, seconds]
            ends = [1e-9 * draw.random(), 1e-5 * draw.random(), ""]
            lines.append(["", "", f"p{k}", 2, "standard", method, 1, "converged", *costs, *ends])
    (folder / "run.json").write_text(json.dumps(manifest))
    return write(folder / "results.csv", lines, "a")


def long_line(folder: Path, rows: int) -> Path:
    (folder / "line.csv").write_text("problem,n,method,NI\n" + "1," * 100 * rows)
    return folder / "line.csv"


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        work()
    return time.process_time() - began


def measure(make: Callable[[Path, int], Path], rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = make(Path(folder), rows)

        def report() -> None:
            if command(["report", str(path)]) != (2 if make is long_line else 0):
                raise RuntimeError(f"cgx report ended unexpectedly on {make.__name__}")

        def split() -> None:
            with path.open(newline="") as file:
                list(csv.reader(file))

        return seconds(report), seconds(split)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--no-write", action="store_true", help="only print the table")
    options = parser.parse_args()
    inputs = {
        "a saved run": saved,
        "a row for each problem and method": typed,
        "the same, all sizes of one problem": sizes,
        "a column of NI/NF/CPU for each method": wide,
        "one line of 200 bytes for each row, refused": long_line,
    }
    lines = []
    for name, make in inputs.items():
        (small, _), (large, peer) = measure(make, options.rows // 10), measure(make, options.rows)
        lines.append([name, f"{small:.2f}", f"{large:.2f}", f"{peer:.2f}"])
    table = Table(
        "CPU seconds of cgx report, with five methods",
        ["input", f"{options.rows // 10:,} rows", f"{options.rows:,} rows", "csv.reader alone"],
        lines,
        [describe_machine("numpy")],
    )
    publish(None if options.no_write else DOCS / "measurements/benchmarks.md", "size", table)


if __name__ == "__main__":
    main()
