"""The arithmetic of a comparison.

Costs are a matrix with a row for each instance and a column for each method. A failure costs
infinity, and a run that was not made, or whose cost is unknown, is NaN.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cgx._support.names import unknown
from cgx.bench._rows import MEASURES, InstanceKey, Row

Array = NDArray[np.float64]
Curve = tuple[Array, Array]


class Grid:
    """Rows arranged by instance and method, each in the order of its first appearance."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self.methods = list(dict.fromkeys(row.method for row in rows))
        self.instances = list(dict.fromkeys(row.instance for row in rows))
        self.cells: dict[tuple[InstanceKey, str], Row] = {}
        for row in rows:
            if (row.instance, row.method) in self.cells:
                raise ValueError(f"there are two rows for {row.method} on {row.instance}")
            self.cells[row.instance, row.method] = row

    def outcomes(self) -> Array:
        """Costs in which every solved run costs 0."""
        return self._matrix(None)

    def costs(self, measure: str) -> Array:
        """A method counts as lacking the measure unless all of its solved runs have it."""
        if measure not in MEASURES:
            raise ValueError(unknown("measure", measure, list(MEASURES)))
        costs = self._matrix(measure)
        lacking = (np.isnan(costs) & (self.outcomes() == 0)).any(axis=0)
        costs[:, lacking] = np.nan
        return costs

    def measures(self) -> list[str]:
        """The measures that are known for some method, and say something of their own."""
        known = [m for m in MEASURES if any(getattr(row, m) is not None for row in self.rows)]
        if "gradients" in known and all(r.gradients in (None, r.evaluations) for r in self.rows):
            known.remove("gradients")
        return [measure for measure in known if not np.isnan(self.costs(measure)).all()]

    def _matrix(self, measure: str | None) -> Array:
        def cost(row: Row | None) -> float | None:
            if row is None:
                return None
            return np.inf if not row.solved else getattr(row, measure) if measure else 0.0

        cells = [[self.cells.get((key, m)) for m in self.methods] for key in self.instances]
        return np.array([[cost(row) for row in line] for line in cells], dtype=np.float64)


def resolution(costs: Array, measure: str) -> float:
    """The smallest cost that differs from nothing: one count, or the shortest time recorded."""
    positive = costs[np.isfinite(costs) & (costs > 0)]
    return float(positive.min()) if measure == "time" and positive.size else 1.0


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


def profile(grid: Grid, measure: str, kind: str) -> tuple[dict[str, Curve], int]:
    """A curve for each method that has the measure, and the number of instances behind them."""
    if kind not in ("performance", "data"):
        raise ValueError(f"kind must be 'performance' or 'data', not {kind!r}")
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
