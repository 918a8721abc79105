"""The arithmetic of a comparison.

Costs are a matrix with a row for each instance and a column for each method. A failure costs
infinity, and a run that was not made, or whose cost is unknown, is NaN.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cgx.bench._frame import EXTRA, TERMS, Frame, numbered
from cgx.bench._reporting.measures import Measure
from cgx.bench._rows import COLUMNS, MEASURES, InstanceKey, Row, Terms

Array = NDArray[np.float64]
Curve = tuple[Array, Array]


class Grid:
    """Rows arranged by instance and method, each in the order of its first appearance."""

    def __init__(self, rows: Frame | Sequence[Row]) -> None:
        self.frame = frame = rows if isinstance(rows, Frame) else Frame.of(rows)
        keys, line = numbered(frame.keys())
        self.instances = list(map(InstanceKey._make, keys))
        self.methods, column = numbered(frame["method"])
        self.positions = np.full((len(keys), len(self.methods)), -1)
        """Where in the frame each run is, or -1 if it was not made."""
        self.positions[line, column] = np.arange(len(frame))
        for replaced in np.flatnonzero(self.positions[line, column] != np.arange(len(frame)))[:1]:
            row = frame.row(replaced)
            raise ValueError(f"there are two rows for {row.method} on {row.instance}")
        self._columns: dict[str, Array] = {}

    @cached_property
    def terms(self) -> list[tuple[str, str, Terms | None]]:
        """Each suite, method and terms that some row has."""
        columns = map(self.frame.__getitem__, ("suite", "method", TERMS))
        return list(dict.fromkeys(zip(*columns, strict=True)))

    @cached_property
    def extra(self) -> list[str]:
        """The names of the user's columns."""
        return self.frame.extra_names()

    def values(self, column: str) -> Array:
        """A column of the rows, or a user's, whether they were solved or not."""
        if column not in self._columns:
            if column in COLUMNS:
                cells = self.frame[column]
            else:
                cells = [figures.get(column) for figures in self.frame[EXTRA]]
            listed = np.array([*cells, None], dtype=np.float64)
            self._columns[column] = listed[self.positions]
        return self._columns[column]

    def outcomes(self) -> Array:
        """Costs in which every solved run costs 0."""
        solved = self.values("solved")
        return np.where(solved == 0, np.inf, 0 * solved)

    def minima(self) -> Array:
        """The final f of each run that was solved."""
        return np.where(self.outcomes() == 0, self.values("f"), np.nan)

    def figures(self, measure: Measure) -> Array:
        """The measure of each run, whether it was solved or not."""
        total = np.zeros(self.positions.shape)
        for weight, column in measure.terms:
            total += (self.values("n") if weight is None else weight) * self.values(column)
        return total

    def costs(self, measure: Measure | str) -> Array:
        """A method counts as lacking the measure unless all of its solved runs have it."""
        figures = self.figures(Measure.parse(measure) if isinstance(measure, str) else measure)
        outcomes = self.outcomes()
        costs = np.where(outcomes == 0, figures, outcomes)
        costs[:, (np.isnan(costs) & (outcomes == 0)).any(axis=0)] = np.nan
        return costs

    def measures(self) -> list[Measure]:
        """The measures that are known for some method, and say something of their own."""
        known = [m for m in MEASURES if not np.isnan(self.values(m)).all()]
        if "gradients" in known and self.gradients_equal_evaluations():
            known.remove("gradients")
        return [Measure.parse(m) for m in known if not np.isnan(self.costs(m)).all()]

    def gradients_equal_evaluations(self) -> bool:
        gradients = self.values("gradients")
        return bool((np.isnan(gradients) | (gradients == self.values("evaluations"))).all())

    def check_known(self, measure: Measure) -> None:
        for column in [*measure.columns, *("n" for weight, _ in measure.terms if weight is None)]:
            if np.isnan(self.values(column)).all() and (self.outcomes() == 0).any():
                needed = f", which {measure} needs" if measure.is_weighted else ""
                raise ValueError(f"no method has a figure for {column}{needed}")


def resolution(costs: Array, measure: Measure) -> float:
    """The smallest cost that differs from nothing: one count, or the shortest time recorded."""
    positive = costs[np.isfinite(costs) & (costs > 0)]
    return float(positive.min()) if "time" in measure.columns and positive.size else 1.0


def _without_zeros(costs: Array, unit: float) -> Array:
    """Add one unit to every cost on an instance that was solved for nothing.

    Ratios are then finite, while ties stay ties and the order stays as it was.
    """
    return np.where((costs == 0).any(axis=1, keepdims=True), costs + unit, costs)


def performance_ratios(costs: Array, unit: float) -> Array:
    """Each cost over the best on its instance (Dolan and Moré 2002); infinity for a failure."""
    costs = _without_zeros(costs, unit)
    best = costs.min(axis=1, keepdims=True)
    return np.asarray(costs / np.where(np.isfinite(best), best, 1.0))


def cumulative_share(values: Array) -> Curve:
    """The distinct finite values, and the share of all the values that are at most each."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return levels, np.cumsum(counts) / values.size


def geometric_mean_ratio(costs: Array, baseline: Array, unit: float) -> float | None:
    """Over the instances that both solved. None if there is none."""
    pairs = np.column_stack([costs, baseline])
    pairs = _without_zeros(pairs[np.isfinite(pairs).all(axis=1)], unit)
    return float(np.exp(np.log(pairs[:, 0] / pairs[:, 1]).mean())) if pairs.size else None


def profile(grid: Grid, measure: Measure, kind: str) -> tuple[dict[str, Curve], int]:
    """A curve for each method that has the measure, and the number of instances behind them."""
    if kind not in ("performance", "data"):
        raise ValueError(f"kind must be 'performance' or 'data', not {kind!r}")
    grid.check_known(measure)
    costs = grid.costs(measure)
    measured = ~np.isnan(costs).all(axis=0)
    if not measured.any():
        raise ValueError(f"no method has a figure for {measure} in each of its solved runs")
    costs = costs[:, measured]
    costs = costs[~np.isnan(costs).any(axis=1)]
    if not costs.size:
        raise ValueError("no instance was run by every method, so there is no profile")
    if kind == "performance":
        costs = performance_ratios(costs, resolution(costs, measure))
    methods = [grid.methods[column] for column in np.flatnonzero(measured)]
    return dict(zip(methods, map(cumulative_share, costs.T), strict=True)), len(costs)
