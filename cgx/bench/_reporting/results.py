"""The results of a benchmark, fresh or loaded, and the reports made from them."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cgx.bench._extras import require
from cgx.bench._manifest import RESULTS_FILE, Manifest, read_manifest
from cgx.bench._reporting import statistics
from cgx.bench._reporting.markup import render
from cgx.bench._reporting.merge import PlacedRows, merge
from cgx.bench._reporting.plots import IMAGE_FORMATS, plot_profile
from cgx.bench._reporting.reader import parse_table
from cgx.bench._reporting.tables import instance_table, summary_tables
from cgx.bench._rows import COLUMNS, Row
from cgx.bench._running.store import HEADER, begins_planned_row, planned_instances

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """One `Row` for each instance and method. Make one from any rows to report on a subset."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = tuple(rows)
        if not self._rows:
            raise ValueError("there are no rows to report on")
        self._grid = statistics.Grid(self._rows)

    @property
    def rows(self) -> tuple[Row, ...]:
        return self._rows

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods' labels."""
        return tuple(self._grid.methods)

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self.methods)} on {len(self._grid.instances)} instances>"

    def __str__(self) -> str:
        return self.table()

    def table(
        self, format: str = "text", *, baseline: str | None = None, instances: bool = False
    ) -> str:
        """Solved counts, totals and geometric means, as "text", "markdown" or "latex".

        Percentages and ratios are against `baseline`, by default the first method. `instances`
        adds a table with a line for each instance.
        """
        tables = summary_tables(self._grid, baseline)
        return render([*tables, instance_table(self._grid)] if instances else tables, format)

    def profile(
        self, measure: str = "evaluations", *, kind: str = "performance"
    ) -> dict[str, statistics.Curve]:
        """For each method, the points at which its profile steps up, and its height from there.

        The points are multiples of the best method's cost in a "performance" profile, and
        budgets in a "data" profile. The measure is iterations, evaluations, gradients or time.
        """
        return statistics.profile(self._grid, measure, kind)[0]

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        measure: str = "evaluations",
        *,
        kind: str = "performance",
    ) -> "Figure":
        """Draw `profile(measure, kind=kind)`, and save it if there is a .png, .svg or .pdf path."""
        curves, instances = statistics.profile(self._grid, measure, kind)
        return plot_profile(curves, instances, measure, kind, path)

    def report(
        self,
        directory: str | os.PathLike[str],
        *,
        baseline: str | None = None,
        plot_format: str = "png",
    ) -> list[Path]:
        """Write all tables and profiles into a directory, and return their paths.

        If the profiles cannot be drawn, a warning says why and the tables are still written.
        """
        if plot_format not in IMAGE_FORMATS:
            raise ValueError(f"plot_format must be one of {IMAGE_FORMATS}, not {plot_format!r}")
        tables = [*summary_tables(self._grid, baseline), instance_table(self._grid)]
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        written = []
        for suffix, format in (("txt", "text"), ("md", "markdown"), ("tex", "latex")):
            written.append(directory / f"tables.{suffix}")
            written[-1].write_text(render(tables, format) + "\n", encoding="utf-8")
        measures = self._grid.measures()
        profiles = [("performance", measure) for measure in measures]
        profiles += [("data", "evaluations")] if "evaluations" in measures else []
        try:
            for kind, measure in profiles:
                path = directory / f"{kind}_{measure}.{plot_format}"
                self.plot(path, measure, kind=kind)
                written.append(path)
        except (ImportError, ValueError) as error:
            warnings.warn(f"profiles were not drawn: {error}", stacklevel=2)
        return written

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame, with the columns of results.csv."""
        pandas = require("pandas", "to_pandas")
        return pandas.DataFrame([vars(row) for row in self._rows], columns=COLUMNS)


def load(*paths: str | os.PathLike[str], encoding: str | None = None) -> Results:
    """Read and join saved runs (their directories) and tables of results (CSV files).

    `encoding` is needed only for a file that is neither UTF-8 nor UTF-16.
    """
    return Results(merge([_read(Path(path), encoding) for path in paths]))


def _read(path: Path, encoding: str | None) -> PlacedRows:
    if path.is_dir():
        path /= RESULTS_FILE
    content = path.read_bytes()
    manifest = read_manifest(path.parent) if path.name == RESULTS_FILE else None
    if manifest is None or not content.startswith(HEADER):
        return parse_table(content, str(path), encoding)
    whole_lines, _, rest = content.rpartition(b"\n")
    incomplete = rest.count(b",") < len(COLUMNS) - 1 or rest.count(b'"') % 2
    if rest and incomplete and begins_planned_row(rest, manifest):
        warnings.warn(f"{path}: ignoring the last line, which was cut short", stacklevel=2)
        content = whole_lines
    return _in_planned_order(parse_table(content, str(path)), manifest)


def _in_planned_order(table: PlacedRows, manifest: Manifest) -> PlacedRows:
    """Workers finish in any order, and a report should not depend on it."""
    methods = {method["label"]: rank for rank, method in enumerate(manifest["methods"])}
    instances = {key: rank for rank, key in enumerate(planned_instances(manifest))}

    def rank(item: tuple[str, Row]) -> tuple[int, int]:
        row = item[1]
        return instances.get(row.instance, len(instances)), methods.get(row.method, len(methods))

    return sorted(table, key=rank)
