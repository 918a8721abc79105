"""Reads a table of results: a grid of cells, a role for each column, and then the runs."""

import warnings

import numpy as np

from cgx.bench._frame import Frame
from cgx.bench._reading.cells import NumberReader
from cgx.bench._reading.doubts import ask_about, warn_about
from cgx.bench._reading.grid import Column, Grid, grids_of
from cgx.bench._reading.headings import UNITS, field_of
from cgx.bench._reading.options import Options
from cgx.bench._reading.records import records_of
from cgx.bench._reading.remarks import some
from cgx.bench._reading.roles import NoResultsError, give_roles
from cgx.bench._reading.sheets import Sheet, sheets_of
from cgx.bench._reading.values import NUMERIC, frame_of

Readings = dict[str, list[Column]]
"""How each grid was read, and its columns."""

_SHOWN = {unit: f"time in {unit}" for unit in UNITS}
_SHOWN["time"] = "time (in seconds, unless a cell has a unit)"


def read_table(content: bytes, source: str, options: Options, readings: Readings) -> Frame:
    """Adds to `readings`. Raises ValueError with the place, the cause and the remedy."""
    sheets, frames, others = sheets_of(content, source, options), [], []
    for sheet in sheets:
        try:
            frames.append(_read_sheet(sheet, readings))
        except NoResultsError as error:
            others.append(str(error))
        except ValueError as error:
            advice = " (--sheet or --lines reads one table alone)" * (len(sheets) > 1)
            raise ValueError(f"{error}{advice}") from None
    if not any(frames):
        raise ValueError(max(others, key=len, default=f"{source} has a header but no rows"))
    for place, _, _ in (complaint.partition(": the") for complaint in others):
        warnings.warn(f"{place}: skipped a table without problems or figures", stacklevel=2)
    return Frame.joined(frames)


def _read_sheet(sheet: Sheet, readings: Readings) -> Frame:
    grids, frames = [grid for grid in grids_of(sheet) if grid.body], []
    if not grids:
        raise NoResultsError(f"{sheet.remarks.source}: there are no rows of figures")
    for grid in grids:
        give_roles(grid)
    groups = [list(records_of(grid)) for grid in grids]
    numeric = [t for g in groups for r in g for field, t in r.texts.items() if field in NUMERIC]
    numbers = NumberReader(numeric, sheet.delimiter or ",", sheet.options.decimal)
    for grid, group in zip(grids, groups, strict=True):
        ask_about(grid, group)
        frames.append(Frame.joined([frame_of(records, grid, numbers) for records in group]))
        warn_about(grid, frames[-1]["iterations"])
        readings[_reading(grid, frames[-1])] = grid.columns
    sheet.remarks.warn()
    frame = Frame.joined(frames)
    return frame.take(np.argsort(frame["line"], kind="stable"))


def _reading(grid: Grid, frame: Frame) -> str:
    place = f"{grid.remarks.source}, lines {grid.line} to {max(frame['line'], default=grid.line)}"
    lines = [f"{place}: {len(frame):,} runs of {some(dict.fromkeys(frame['method']))}"]
    width = max(len(column.name) for column in grid.columns)
    for column in [c for c in grid.columns if c.name or c.roles or any(grid.cells(c.index))]:
        roles = " / ".join(_SHOWN.get(r, field_of(r)) or "not read" for r in column.roles)
        whose = f"{column.method}: " if column.method and column.roles else ""
        lines.append(f"  @{column.index + 1:<3}{column.name:{width}}  {whose}{roles or 'not read'}")
    listed = some(f"{count:,} by {reason}" for reason, count in grid.failures.most_common())
    return "\n".join([*lines, f"  failures: {listed or 'no cell marks one'}"])
