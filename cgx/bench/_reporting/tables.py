"""What the tables of a report hold."""

from collections import Counter, defaultdict

import numpy as np

from cgx._support.names import unknown
from cgx.bench._reading.cells import NOT_KNOWN, NOT_RUN
from cgx.bench._reading.remarks import some
from cgx.bench._reporting.fairness import caution, different_minima
from cgx.bench._reporting.measures import Measure
from cgx.bench._reporting.parts import NOT_RECORDED, Parts, parts_of, stopping_rule
from cgx.bench._reporting.statistics import Array, Grid, geometric_mean_ratio, resolution
from cgx.bench._reporting.table import Table
from cgx.bench._rows import INSTANCE_TITLE, STANDARD_START, InstanceKey

UNKNOWN = "-"
_MINIMA_IN_A_SUMMARY = 10


def find_baseline(methods: list[str], baseline: str | None) -> int:
    if baseline is None:
        return 0
    matching = [method for method in methods if method.casefold() == baseline.casefold()]
    if not matching:
        raise ValueError(unknown("baseline", baseline, methods))
    return methods.index(baseline if baseline in matching else matching[0])


def report_tables(
    grid: Grid,
    unequal: dict[str, str],
    baseline: str | None,
    chosen: list[Measure] | None,
    instances: bool,
) -> list[Table]:
    for measure in chosen or []:
        grid.check_known(measure)
    column, measures = find_baseline(grid.methods, baseline), chosen or grid.measures()
    apart = np.flatnonzero(different_minima(grid)).tolist()
    comparisons = [_totals(grid, measures, column)]
    if len(grid.methods) > 1:
        comparisons.append(_geometric_means(grid, measures, column))
    tables = [_solved(grid, unequal, apart), *comparisons, _methods(grid)]
    if apart:
        tables.append(_minima(grid, apart, None if instances else _MINIMA_IN_A_SUMMARY))
    if instances:
        # A weighted cost is given as its counts, from which the table can be read back.
        columns = list(dict.fromkeys(column for measure in measures for column in measure.columns))
        columns = columns if chosen else [column for column in columns if column != "time"]
        shown = list(map(Measure.parse, columns or ["time"]))
        tables.append(_each_instance(grid, shown))
        tables[-1].notes.extend(filter(None, [caution(unequal, shown)]))
    for table in comparisons:  # each may be copied without the others
        table.notes.extend(filter(None, [caution(unequal, measures)]))
    return tables


def _instances(count: int) -> str:
    return f"{count} instance{'' if count == 1 else 's'}"


def _figure(value: float, measure: Measure) -> str:
    if value != value:
        return UNKNOWN
    return f"{value:.3g}" if value < 100 and "time" in measure.columns else f"{value:.0f}"


def _least(lines: list[list[str]], columns: range) -> dict[tuple[int, int], int]:
    """The cells that hold the least figure of their column, as it is printed."""
    best: dict[tuple[int, int], int] = {}
    for column in columns:
        figures = {
            k: float(line[column]) for k, line in enumerate(lines) if line[column] != UNKNOWN
        }
        least = min(figures.values(), default=None) if len(figures) > 1 else None
        best |= {(k, column): 1 for k, figure in figures.items() if figure == least}
    return best


def _solved(grid: Grid, unequal: dict[str, str], apart: list[int]) -> Table:
    failures: dict[str, Counter[str]] = defaultdict(Counter)
    errors: dict[str, str] = {}
    outcomes = grid.outcomes()
    for at in grid.positions[np.isinf(outcomes)].tolist():
        method, status = grid.frame["method"][at], grid.frame["status"][at]
        failures[method][status or "failed"] += 1
        if status == "error" and method not in errors:
            row = grid.frame.row(at)
            errors[method] = f"First error of {method}, on {row.instance}: {row.message}"
    solved, run = (outcomes == 0).sum(axis=0), (~np.isnan(outcomes)).sum(axis=0)
    lines = []
    for column, method in enumerate(grid.methods):
        causes = ", ".join(
            f"{count} {status}" for status, count in sorted(failures[method].items())
        )
        lines.append([method, causes or "none", f"{solved[column]}/{run[column]}"])
    notes = [*(f"Warning: {text}." for text in unequal.values()), *errors.values()]
    if missing := [grid.instances[k] for k in np.flatnonzero(np.isnan(outcomes).any(axis=1))]:
        notes.append(
            "Not run by every method, and left out of totals and profiles: "
            f"{_instances(len(missing))}: {some(missing)}."
        )
    if apart:
        notes.append(
            f"Solved at clearly different f, and still compared: {_instances(len(apart))}."
        )
    title = f"Solved, of {_instances(len(grid.instances))}"
    most = np.flatnonzero(solved == solved.max()).tolist() if np.ptp(solved) and not missing else []
    best = {(k, 2): 1 for k in most}
    return Table(title, ["method", "failures", "solved"], lines, notes, text_columns=2, best=best)


def _totals(grid: Grid, measures: list[Measure], baseline: int) -> Table:
    common = (grid.outcomes() == 0).all(axis=1)
    title = (
        f"Totals over the {_instances(int(common.sum()))} that all solved, "
        f"and percentages of {grid.methods[baseline]}"
    )
    header, lines, notes = ["method"], [[method] for method in grid.methods], []
    for measure in measures:
        header += [measure.heading, "%"]
        costs = grid.costs(measure)
        totals = costs[common].sum(axis=0) if common.any() else np.full(len(lines), np.nan)
        for line, total in zip(lines, totals, strict=True):
            share = 100 * total / totals[baseline] if totals[baseline] > 0 else np.nan
            line += [_figure(total, measure), UNKNOWN if np.isnan(share) else f"{share:.1f}"]
        if lacking := np.compress(np.isnan(costs).all(axis=0), grid.methods).tolist():
            notes.append(f"Some or all figures for {measure} are missing: {', '.join(lacking)}.")
        if {"evaluations", "gradients"} <= {
            *measure.columns
        } and grid.gradients_equal_evaluations():
            apart = any(terms and terms.settings.get("separate") for _, _, terms in grid.terms)
            notes.append(
                f"NG equals NF in every run, so {measure} adds nothing to NF."
                + " A benchmark with separate=True counts them apart." * (not apart)
            )
    return Table(title, header, lines, notes, group=2, best=_least(lines, range(1, len(header), 2)))


def _geometric_means(grid: Grid, measures: list[Measure], baseline: int) -> Table:
    solved = grid.outcomes() == 0
    both = (solved & solved[:, [baseline]]).sum(axis=0)
    lines = [[method, str(count)] for method, count in zip(grid.methods, both, strict=True)]
    for measure in measures:
        costs = grid.costs(measure)
        unit = resolution(costs, measure)
        for line, column in zip(lines, costs.T, strict=True):
            ratio = geometric_mean_ratio(column, costs[:, baseline], unit)
            line.append(UNKNOWN if ratio is None else f"{ratio:.3f}")
    title = f"Geometric mean of the ratio to {grid.methods[baseline]}, where both solved"
    header = ["method", "instances", *map(str, measures)]
    return Table(title, header, lines, best=_least(lines, range(2, len(header))))


def _methods(grid: Grid) -> Table:
    parts: dict[str, dict[Parts, None]] = {method: {} for method in grid.methods}
    stops: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    unrecorded = Parts(*[NOT_RECORDED] * 3)
    for suite, method, terms in grid.terms:
        parts[method][parts_of(terms.method) if terms else unrecorded] = None
        stop = (suite, stopping_rule(terms.settings)) if terms else ("", NOT_RECORDED)
        stops[stop][method] = None
    notes = [
        f"Stopping rule{f' on the suite {suite}' * bool(suite)}"
        f"{f' for {some(methods)}' * (len(methods) < len(parts))}: {rule}."
        for (suite, rule), methods in stops.items()
    ]
    recorded = [part for by in parts.values() for part in by if part != unrecorded]
    if differing := [
        name.replace("_", " ")
        for name in ("line_search", "restart")
        if len({getattr(part, name) for part in recorded}) > 1
    ]:
        notes.append(
            f"The methods differ in {' and '.join(differing)}, so the figures compare more than "
            "their rules."
        )
    lines = [[method, *part] for method, by in parts.items() for part in by]
    return Table("Methods", ["method", "rule", "line search", "restart"], lines, notes, 4)


def _minima(grid: Grid, apart: list[int], most: int | None) -> Table:
    f = grid.minima()
    lines = []
    for k in apart[:most]:
        low, high = int(np.nanargmin(f[k])), int(np.nanargmax(f[k]))
        names = (str(grid.instances[k]), grid.methods[low], grid.methods[high])
        lines.append([*names, f"{f[k, low]:.6g}", f"{f[k, high] - f[k, low]:.3g}"])
    more = len(apart) - len(lines)
    notes = [f"The report with each instance lists {more} more."] if more else []
    header = ["instance", "lowest", "highest", "lowest f", "gap"]
    return Table("Solved at clearly different f", header, lines, notes, text_columns=3)


def _key_columns(keys: list[InstanceKey]) -> list[str]:
    """No more columns than tell the instances apart."""
    starts = any(key.start not in ("", STANDARD_START) for key in keys)
    columns = ["problem", "n", *["start"] * starts]
    if len({key[2:] for key in keys}) == len(keys):
        return columns
    suites = len({key.suite for key in keys}) > 1
    entries = len({(key.suite, *key[2:]) for key in keys}) < len(keys)
    return [*["suite"] * suites, *["entry"] * entries, *columns]


def _each_instance(grid: Grid, measures: list[Measure]) -> Table:
    """A line for each instance, as the papers print their results."""
    outcomes, columns = grid.outcomes(), _key_columns(grid.instances)
    texts, best = [], np.zeros(outcomes.shape, dtype=np.int64)
    for bit, measure in enumerate(measures):
        figures = np.where(outcomes == 0, grid.figures(measure), np.nan)
        levels, level_of = np.unique(figures.ravel(), return_inverse=True)
        printed = [_figure(v, measure) if v == v else NOT_KNOWN for v in levels.tolist()]
        texts.append(np.array(printed, dtype=object)[level_of])
        rounded: Array = np.array([np.nan if p == NOT_KNOWN else float(p) for p in printed])
        rounded = rounded[level_of].reshape(outcomes.shape)
        best |= (rounded == np.fmin.reduce(rounded, axis=1, keepdims=True)) << bit
    cells = np.array(list(map("/".join, zip(*texts, strict=True))), dtype=object).reshape(
        best.shape
    )
    cells[np.isinf(outcomes)], cells[np.isnan(outcomes)] = "F", NOT_RUN
    lines = [
        [UNKNOWN if (part := getattr(key, name)) in (None, "") else str(part) for name in columns]
        + line
        for key, line in zip(grid.instances, cells.tolist(), strict=True)
    ]
    row, column = np.nonzero(best * (len(grid.methods) > 1))
    places = zip(row.tolist(), (column + len(columns)).tolist(), strict=True)
    return Table(
        f"{INSTANCE_TITLE} {'/'.join(measure.heading for measure in measures)}; F is a failure",
        [*columns, *grid.methods],
        lines,
        text_columns=columns.index("problem") + 1,
        key_columns=len(columns),
        best=dict(zip(places, best[row, column].tolist(), strict=True)),
    )
