"""What the tables of a report hold."""

from collections import Counter

import numpy as np

from cgx._support.names import unknown
from cgx.bench._reporting.markup import Table
from cgx.bench._reporting.statistics import Grid, geometric_mean_ratio, resolution
from cgx.bench._rows import STANDARD_START, Row

UNKNOWN = "-"


def find_baseline(methods: list[str], baseline: str | None) -> int:
    if baseline is None:
        return 0
    matching = [method for method in methods if method.casefold() == baseline.casefold()]
    if not matching:
        raise ValueError(unknown("baseline", baseline, methods))
    return methods.index(baseline if baseline in matching else matching[0])


def summary_tables(grid: Grid, baseline: str | None) -> list[Table]:
    column = find_baseline(grid.methods, baseline)
    tables = [_solved(grid), _totals(grid, column)]
    return [*tables, _geometric_means(grid, column)] if len(grid.methods) > 1 else tables


def _instances(count: int) -> str:
    return f"{count} instance{'' if count == 1 else 's'}"


def _heading(measure: str) -> str:
    return "time (s)" if measure == "time" else measure


def _figure(value: float | None, measure: str) -> str:
    if value is None or np.isnan(value):
        return UNKNOWN
    return f"{value:.3g}" if measure == "time" and value < 100 else f"{value:.0f}"


def _solved(grid: Grid) -> Table:
    lines, notes = [], []
    for method in grid.methods:
        rows = [row for row in grid.rows if row.method == method]
        failures = Counter(row.status or "failed" for row in rows if not row.solved)
        causes = ", ".join(f"{count} {status}" for status, count in sorted(failures.items()))
        lines.append([method, causes or "none", f"{len(rows) - failures.total()}/{len(rows)}"])
        if error := next((row for row in rows if row.status == "error"), None):
            notes.append(f"First error of {method}, on {error.instance}: {error.message}")
    if missing := int(np.isnan(grid.outcomes()).any(axis=1).sum()):
        notes.append(
            f"Not run by every method, and left out of totals and profiles: {_instances(missing)}."
        )
    title = f"Solved, of {_instances(len(grid.instances))}"
    return Table(title, ["method", "failures", "solved"], lines, notes, text_columns=2)


def _totals(grid: Grid, baseline: int) -> Table:
    common = (grid.outcomes() == 0).all(axis=1)
    title = (
        f"Totals over the {_instances(int(common.sum()))} that all solved, "
        f"and percentages of {grid.methods[baseline]}"
    )
    header, lines, notes = ["method"], [[method] for method in grid.methods], []
    for measure in grid.measures():
        header += [_heading(measure), "%"]
        costs = grid.costs(measure)
        totals = costs[common].sum(axis=0) if common.any() else np.full(len(lines), np.nan)
        for line, total in zip(lines, totals, strict=True):
            share = 100 * total / totals[baseline] if totals[baseline] > 0 else np.nan
            line += [_figure(total, measure), UNKNOWN if np.isnan(share) else f"{share:.1f}"]
        if lacking := np.compress(np.isnan(costs).all(axis=0), grid.methods).tolist():
            notes.append(f"Some or all figures for {measure} are missing: {', '.join(lacking)}.")
    return Table(title, header, lines, notes)


def _geometric_means(grid: Grid, baseline: int) -> Table:
    solved = grid.outcomes() == 0
    both = (solved & solved[:, [baseline]]).sum(axis=0)
    lines = [[method, str(count)] for method, count in zip(grid.methods, both, strict=True)]
    measures = grid.measures()
    for measure in measures:
        costs = grid.costs(measure)
        unit = resolution(costs, measure)
        for line, column in zip(lines, costs.T, strict=True):
            ratio = geometric_mean_ratio(column, costs[:, baseline], unit)
            line.append(UNKNOWN if ratio is None else f"{ratio:.3f}")
    title = f"Geometric mean of the ratio to {grid.methods[baseline]}, where both solved"
    return Table(title, ["method", "instances", *measures], lines)


def instance_table(grid: Grid) -> Table:
    """A line for each instance, as the papers print their results."""
    measures = [m for m in grid.measures() if m != "time"] or ["time"]

    def cell(row: Row | None) -> str:
        if row is None:
            return UNKNOWN
        return "/".join(_figure(getattr(row, m), m) for m in measures) if row.solved else "F"

    starts = any(key.start not in ("", STANDARD_START) for key in grid.instances)
    lines = [
        [
            key.problem,
            UNKNOWN if key.n is None else str(key.n),
            *([key.start] if starts else []),
            *(cell(grid.cells.get((key, method))) for method in grid.methods),
        ]
        for key in grid.instances
    ]
    header = ["problem", "n", *(["start"] if starts else []), *grid.methods]
    return Table(
        f"Each instance: {'/'.join(map(_heading, measures))}, or F for a failure", header, lines
    )
