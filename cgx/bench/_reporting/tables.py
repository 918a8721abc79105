"""What the tables of a report hold."""

from collections import Counter, defaultdict

import numpy as np

from cgx._support.names import unknown
from cgx.bench._reading.cells import NOT_KNOWN, NOT_RUN
from cgx.bench._reading.remarks import some
from cgx.bench._reporting.departures import departure_notes
from cgx.bench._reporting.fairness import caution, different_minima
from cgx.bench._reporting.measures import Measure, costs_among
from cgx.bench._reporting.parts import NOT_RECORDED, Parts, parts_of, stopping_rule
from cgx.bench._reporting.statistics import Array, Grid, geometric_mean_ratio, resolution
from cgx.bench._reporting.table import Table
from cgx.bench._reporting.timing import time_note
from cgx.bench._rows import FTOL_REACHED, INSTANCE_TITLE, STANDARD_START, InstanceKey

UNKNOWN = "-"
_MINIMA_IN_A_SUMMARY = 10
_FORMATS = {"f": ".6g", "grad_norm": ".2e"}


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
    chosen: list[Measure | str] | None,
    instances: bool,
) -> list[Table]:
    for measure in costs_among(chosen):
        grid.check_known(measure)
    column, measures = find_baseline(grid.methods, baseline), costs_among(chosen) or grid.measures()
    apart = np.flatnonzero(different_minima(grid)).tolist()
    comparisons = [_totals(grid, measures, column)]
    if len(grid.methods) > 1:
        comparisons.append(_geometric_means(grid, measures, column))
    tables = [_solved(grid, unequal, apart), *comparisons, _methods(grid)]
    if apart:
        tables.append(_minima(grid, apart, None if instances else _MINIMA_IN_A_SUMMARY))
    compared = [(table, measures) for table in comparisons]
    if instances:
        counts = [measure for measure in measures if str(measure) != "time"]
        shown = _unweighted(chosen or [*(counts or [Measure.parse("time")]), *grid.extra])
        tables.append(_each_instance(grid, shown))
        compared.append((tables[-1], costs_among(shown)))
    for table, costs in compared:  # each may be copied without the others
        table.notes.extend(filter(None, [caution(unequal, costs), time_note(grid, costs)]))
    return tables


def _unweighted(chosen: list[Measure | str]) -> list[Measure | str]:
    """A weighted cost is given as its counts, from which the table can be read back."""
    shown: list[Measure | str] = []
    for item in chosen:
        shown += map(Measure.parse, item.columns) if isinstance(item, Measure) else [item]
    return list(dict.fromkeys(shown))


def _instances(count: int) -> str:
    return f"{count} instance{'' if count == 1 else 's'}"


def _figure(value: float, measure: Measure) -> str:
    if value != value:
        return UNKNOWN
    if "time" in measure.columns:
        return f"{value:.3g}" if value < 100 else f"{value:.0f}"
    return f"{value:.2f}".rstrip("0").removesuffix(".")  # a typed count may be a mean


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
    if stale := sum(counts[FTOL_REACHED] for counts in failures.values()):
        notes.append(
            f"The {stale} runs that met ftol are failures here because they were saved so, as "
            "cgx did before 0.3. A run into a new directory counts them as solved."
        )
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
    header = ["method", "failures", "solved"]
    return Table(title, header, lines, notes, text_columns=2, best=best, label="solved")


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
    best = _least(lines, range(1, len(header), 2))
    return Table(title, header, lines, notes, group=2, best=best, label="totals")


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
    return Table(title, header, lines, best=_least(lines, range(2, len(header))), label="means")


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
    notes += departure_notes(
        (method, terms.method["definition"])
        for _, method, terms in grid.terms
        if terms and isinstance(terms.method["definition"], dict)
    )
    lines = [[method, *part] for method, by in parts.items() for part in by]
    header = ["method", "rule", "line search", "restart"]
    return Table("Methods", header, lines, notes, text_columns=4, label="methods")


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
    return Table(
        "Solved at clearly different f", header, lines, notes, text_columns=3, label="minima"
    )


def _key_columns(keys: list[InstanceKey]) -> list[str]:
    """No more columns than tell the instances apart."""
    starts = any(key.start not in ("", STANDARD_START) for key in keys)
    columns = ["problem", "n", *["start"] * starts]
    if len({key[2:] for key in keys}) == len(keys):
        return columns
    suites = len({key.suite for key in keys}) > 1
    entries = len({(key.suite, *key[2:]) for key in keys}) < len(keys)
    return [*["suite"] * suites, *["entry"] * entries, *columns]


def _printed(value: float, shown: Measure | str) -> str:
    if value != value:
        return NOT_KNOWN
    if isinstance(shown, Measure):
        return _figure(value, shown)
    is_whole = abs(value) < 1e6 and value == int(value)
    return format(value, _FORMATS.get(shown, ".0f" if is_whole else "#.4g")).removesuffix(".")


def _each_instance(grid: Grid, measures: list[Measure | str]) -> Table:
    """A line for each instance, as the papers print their results."""
    outcomes, columns = grid.outcomes(), _key_columns(grid.instances)
    texts, best = [], np.zeros(outcomes.shape, dtype=np.int64)
    for bit, measure in enumerate(measures):
        figures = grid.figures(measure) if isinstance(measure, Measure) else grid.values(measure)
        figures = np.where(outcomes == 0, figures, np.nan)
        levels, level_of = np.unique(figures.ravel(), return_inverse=True)
        printed = [_printed(value, measure) for value in levels.tolist()]
        texts.append(np.array(printed, dtype=object)[level_of])
        if not isinstance(measure, Measure):
            continue  # only of a cost is it known that less is better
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
    headings = [
        measure.heading if isinstance(measure, Measure) else measure for measure in measures
    ]
    return Table(
        f"{INSTANCE_TITLE} {'/'.join(headings)}; F is a failure",
        [*columns, *grid.methods],
        lines,
        text_columns=columns.index("problem") + 1,
        key_columns=len(columns),
        best=dict(zip(places, best[row, column].tolist(), strict=True)),
        label="instances",
    )
