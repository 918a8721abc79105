"""Time the same steps, compiled and in Python, by each clock, for docs/measurements/benchmarks.md.

python benchmarks/clocks.py [--no-write]
"""

import argparse

import numpy as np
from pages import DOCS, describe_machine, publish

import cgx
from cgx.bench._reporting.markup import Table
from cgx.bench._rows import CLOCKS

PROBLEMS = ["ext_wood", "ext_rosenbrock", "ext_powell", "ext_beale", "raydan1", "tridia", "nondia"]
SIZES = (100, 1000, 10000)
REPEATS = 9


def hestenes_stiefel(s):
    return s.gy / s.dy


def weak_wolfe(s):
    return s.f <= s.f_prev + 1e-4 * s.alpha * s.pd, s.gd >= 0.9 * s.pd


METHODS = {
    "compiled": cgx.Method(cgx.rules.HS(), cgx.line_search.WeakWolfe()),
    "rule": cgx.Method(hestenes_stiefel, cgx.line_search.WeakWolfe()),
    "rule and search": cgx.Method(hestenes_stiefel, weak_wolfe),
}


def ratios(n: int, clock: str) -> np.ndarray:
    """Each method's time over the compiled one's, on the problems where all take the same steps."""
    rows = cgx.benchmark(METHODS, PROBLEMS, n=n, clock=clock, repeats=REPEATS, maxiter=2000).rows
    figures = np.array([(row.solved, row.evaluations, row.time) for row in rows])
    solved, counts, times = figures.reshape(len(PROBLEMS), len(METHODS), 3).transpose(2, 0, 1)
    times = times[solved.all(axis=1) & (counts == counts[:, :1]).all(axis=1)]
    return np.exp(np.log(times[:, 1:] / times[:, :1]).mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-write", action="store_true", help="only print the table")
    page = None if parser.parse_args().no_write else DOCS / "measurements/benchmarks.md"
    by_clock = {clock: np.array([ratios(n, clock) for n in SIZES]).T for clock in CLOCKS}
    lines = [
        [clock, parts, *(f"{ratio:.2f}" for ratio in line)]
        for clock, table in by_clock.items()
        for parts, line in zip(list(METHODS)[1:], table, strict=True)
    ]
    header = ["clock", "in Python", *(f"n = {n}" for n in SIZES)]
    title = "Time of a method with parts in Python, over that of the same method compiled"
    publish(page, "clocks", Table(title, header, lines, [describe_machine("numpy")], 2))


if __name__ == "__main__":
    main()
