"""The results of a benchmark, fresh or loaded, and the reports made from them."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cgx.bench._arguments import as_list
from cgx.bench._extras import require
from cgx.bench._frame import EXTRA, Frame
from cgx.bench._loading import read_files
from cgx.bench._reading.options import Options
from cgx.bench._reporting import statistics
from cgx.bench._reporting.fairness import caution, unequal_terms
from cgx.bench._reporting.markup import render
from cgx.bench._reporting.measures import Measure, costs_among, parse_measures
from cgx.bench._reporting.plots import DEFAULT_DPI, IMAGE_FORMATS, Look, PathLike, plot_profile
from cgx.bench._reporting.tables import report_tables
from cgx.bench._reporting.timing import time_note
from cgx.bench._rows import COLUMNS, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """One `Row` for each instance and method. Make one from any rows to report on a subset.

    Rows keep the settings of their run, and there is a warning if these differ.
    """

    reading: str = ""
    """How `load` read each typed table: the role of each column, and how failures were known."""

    def __init__(self, rows: Iterable[Row] | Frame) -> None:
        self._arrange(rows if isinstance(rows, Frame) else tuple(rows))
        for difference in self._unequal.values():
            warnings.warn(difference, stacklevel=2)

    def _arrange(self, rows: Frame | tuple[Row, ...]) -> None:
        if not rows:
            raise ValueError("there are no rows to report on")
        self._rows = () if isinstance(rows, Frame) else rows
        self._grid = statistics.Grid(rows)
        self._unequal = unequal_terms(self._grid)

    def __getstate__(self) -> dict[str, Any]:
        return {"_rows": self.rows}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._arrange(state["_rows"])

    @property
    def rows(self) -> tuple[Row, ...]:
        self._rows = self._rows or tuple(self._grid.frame.rows())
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
        self,
        format: str = "text",
        *,
        baseline: str | None = None,
        instances: bool = False,
        measures: str | Iterable[str] | None = None,
        latex_label: str = "tab",
    ) -> str:
        """Solved counts, totals, geometric means and methods, as "text", "markdown" or "latex".

        Percentages and ratios are against `baseline`, by default the first method. `instances`
        adds a table with a line for each instance. `measures` chooses the costs, as in
        `["iterations", "NF + 3 NG", "time"]`, and may add "f", "grad_norm" and the benchmark's own
        columns to the table of instances. LaTeX labels, such as `tab:instances`, begin with
        `latex_label`.
        """
        chosen = parse_measures(measures, self._grid.extra)
        tables = report_tables(self._grid, self._unequal, baseline, chosen, instances)
        return render(tables, format, latex_label)

    def profile(
        self, measure: str = "evaluations", *, kind: str = "performance"
    ) -> dict[str, statistics.Curve]:
        """For each method, the points at which its profile steps up, and its height from there.

        The points are multiples of the best method's cost in a "performance" profile, and
        budgets in a "data" profile. The measure is iterations, evaluations, gradients or time,
        or a weighted sum such as "NF + 3 NG".
        """
        return statistics.profile(self._grid, Measure.parse(measure), kind)[0]

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        measure: str = "evaluations",
        *,
        kind: str = "performance",
        tau_max: float | None = None,
        title: str | None = None,
        dpi: float = DEFAULT_DPI,
    ) -> "Figure":
        """Draw `profile(measure, kind=kind)`, and save it to a .png, .svg, .pdf or .eps path.

        A performance profile ends at the ratio `tau_max`, by default just past its last step.
        """
        if tau_max is not None and kind == "data":
            raise ValueError("tau_max limits a performance profile; a data profile has no ratio")
        return self._plot(path, Measure.parse(measure), kind, Look(title, dpi, tau_max))

    def _plot(self, path: PathLike | None, measure: Measure, kind: str, look: Look) -> "Figure":
        curves, instances = statistics.profile(self._grid, measure, kind)
        notes = caution(self._unequal, [measure]), time_note(self._grid, [measure], brief=True)
        note = "\n".join(filter(None, notes))
        return plot_profile(curves, instances, measure, kind, path, look, note)

    def report(
        self,
        directory: str | os.PathLike[str],
        *,
        baseline: str | None = None,
        plot_format: str = "png",
        measures: str | Iterable[str] | None = None,
        tau_max: float | None = None,
        title: str | None = None,
        dpi: float = DEFAULT_DPI,
        latex_label: str = "tab",
    ) -> list[Path]:
        """Write all tables and profiles into a directory, and return their paths.

        The keywords are those of `table` and `plot`. If the profiles cannot be drawn, a warning
        says why and the tables are still written.
        """
        if plot_format not in IMAGE_FORMATS:
            raise ValueError(f"plot_format must be one of {IMAGE_FORMATS}, not {plot_format!r}")
        look, chosen = Look(title, dpi, tau_max), parse_measures(measures, self._grid.extra)
        tables = report_tables(self._grid, self._unequal, baseline, chosen, instances=True)
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        written = []
        for suffix, format in (("txt", "text"), ("md", "markdown"), ("tex", "latex")):
            written.append(directory / f"tables.{suffix}")
            written[-1].write_text(render(tables, format, latex_label) + "\n", encoding="utf-8")
        costs = costs_among(chosen) or self._grid.measures()
        profiles = [("performance", measure) for measure in costs]
        profiles += [("data", measure) for measure in costs if str(measure) == "evaluations"]
        for kind, measure in profiles:
            path = directory / f"{kind}_{str(measure).replace(' ', '')}.{plot_format}"
            try:
                self._plot(path, measure, kind, look)
            except (ImportError, ValueError) as error:
                warnings.warn(f"profiles were not drawn: {error}", stacklevel=2)
            else:
                written.append(path)
        return written

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame, with the columns of results.csv."""
        pandas = require("pandas", "to_pandas")
        frame = self._grid.frame
        extra = {name: [row.get(name) for row in frame[EXTRA]] for name in self._grid.extra}
        return pandas.DataFrame({column: frame[column] for column in COLUMNS} | extra)


def load(
    *paths: str | os.PathLike[str],
    columns: Mapping[str, str] | None = None,
    cells: str | None = None,
    label: str | None = None,
    problem: str | None = None,
    failure: str | Iterable[str] = (),
    success: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    lines: str | None = None,
) -> Results:
    """Read and join saved runs (their directories) and tables (CSV, text, Markdown, LaTeX, .xlsx).

    The result's `reading` shows which column was taken for what. The keywords settle what a table
    leaves open. Messages name them as `cgx report` does: `--column found=solved` is
    `columns={"found": "solved"}`.

    Parameters
    ----------
    columns
        The role of any column, which is named by its heading, by a part of that, or as "@3" by its
        place. A role is a field of `Row` or a usual heading for it, a unit of time such as
        "milliseconds", "failed", "extra" or "ignore". "NI/NF/CPU" names several figures in a cell,
        and "FR:iterations" the figures of one method.
    cells
        What the cells hold where the header only names methods: "iterations", or "NI/NF/CPU".
    label, problem
        The method and the problem of a table that names none. In them "{file}" stands for the
        file's name without its suffix, and "{title}" for the line above the table.
    failure
        Further marks of a failure: a whole cell such as "2001", or an ending such as "*".
    success
        The statuses that mean solved. Other codes and unknown words are then failures.
    drop
        Marks of notes, and LaTeX macros with their argument, that are no part of a figure.
    decimal
        "." or ",".
    encoding
        Of a file that is neither UTF-8 nor UTF-16. Without it cp1252 is assumed, with a warning.
    sheet
        The one sheet of a workbook to read, in place of all.
    lines
        The only lines to read, as in "12-40" or "1,7-".
    """
    options = Options(
        columns={} if columns is None else columns,
        cells=cells,
        label=label,
        problem=problem,
        failure=tuple(map(str, as_list(failure))),
        success=tuple(map(str, as_list(success))),
        drop=tuple(map(str, as_list(drop))),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        lines=lines,
    )
    frame, reading = read_files(map(Path, paths), options)
    results = Results(frame)
    results.reading = reading
    return results
