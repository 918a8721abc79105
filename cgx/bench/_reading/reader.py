"""Reads a table of results: a grid of cells, a role for each column, and then the runs."""

import re
import warnings
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from cgx.bench._frame import Frame
from cgx.bench._reading.cells import NumberReader
from cgx.bench._reading.columns import Column
from cgx.bench._reading.doubts import ask_about
from cgx.bench._reading.grid import Grid, grids_of
from cgx.bench._reading.headings import IGNORE, SERIAL, UNITS
from cgx.bench._reading.options import Options
from cgx.bench._reading.records import records_of
from cgx.bench._reading.remarks import some
from cgx.bench._reading.roles import NoResultsError, roles_of
from cgx.bench._reading.sheets import Sheet, sheets_of
from cgx.bench._reading.values import NUMERIC, frame_of

_SHOWN = {unit: f"time in {unit}" for unit in UNITS} | {IGNORE: "not read", SERIAL: "not read"}
_SHOWN["time"] = "time (in seconds, unless a cell has a unit)"


class Reading(NamedTuple):
    """How one grid was read, and the names by which an option can mean its columns."""

    text: str
    names: set[str]


def read_table(
    content: bytes, source: str, options: Options, readings: list[Reading] | None = None
) -> Frame:
    """Adds to `readings`. Raises ValueError with the place, the cause and the remedy."""
    sheets = sheets_of(content, source, options)
    frames, others = [], []
    for sheet in sheets:
        try:
            frames.append(_read_sheet(sheet, [] if readings is None else readings))
        except NoResultsError as error:
            others.append(str(error))
        except ValueError as error:
            advice = " (--sheet or --lines reads one table alone)" * (len(sheets) > 1)
            raise ValueError(f"{error}{advice}") from None
    if not any(frames):
        raise ValueError(max(others, key=len, default=f"{source} has a header but no rows"))
    for complaint in others:
        place = re.split(": the header needs|: there are no", complaint)[0]
        warnings.warn(f"{place}: skipped a table without problems or figures", stacklevel=2)
    return Frame.joined(frames)


def _read_sheet(sheet: Sheet, readings: list[Reading]) -> Frame:
    grids = [(grid, roles_of(grid)) for grid in grids_of(sheet) if grid.body]
    if not grids:
        raise NoResultsError(f"{sheet.remarks.source}: there are no rows of figures")
    groups = [list(records_of(grid, columns)) for grid, columns in grids]
    numeric = [t for g in groups for r in g for field, t in r.texts.items() if field in NUMERIC]
    numbers = NumberReader(numeric, sheet.delimiter or ",", sheet.options.decimal)
    frames = []
    for (grid, columns), group in zip(grids, groups, strict=True):
        ask_about(columns, group, grid)
        failures = Counter[str]()
        frames.append(Frame.joined([frame_of(each, grid, numbers, failures) for each in group]))
        readings.append(_reading(grid, columns, frames[-1], failures))
    frame = Frame.joined(frames)
    frame.columns["source"] = [sheet.remarks.source] * len(frame)
    sheet.remarks.warn()
    return frame.take(np.argsort(frame["line"], kind="stable"))


def _reading(grid: Grid, columns: list[Column], frame: Frame, failures: Counter[str]) -> Reading:
    columns = [c for c in columns if c.name or c.roles or any(grid.cells(c.index))]
    if unread := [repr(str(c)) for c in columns if not c.roles and str(c) != "@1"]:
        grid.remarks.add(grid.line, f"ignoring the columns {some(unread)}; --column reads one")
    counts = Counter(compress(frame["iterations"], frame["solved"]))
    most = max(filter(None, counts), default=0)
    if not failures and counts[most] > 2 and most > 1 and (most + 1) % 100 < 3:
        remark = f"{counts[most]} runs count as solved at {most:g} iterations"
        grid.remarks.add(grid.line, f"{remark}; if that was the limit, add --failure {most:g}")
    place = f"{grid.remarks.source}, lines {grid.line} to {grid.body[-1][0]}"
    lines = [f"{place}: {len(frame):,} runs of {some(dict.fromkeys(frame['method']))}"]
    width = max(len(column.name) for column in columns)
    for column in columns:
        roles = " / ".join(_SHOWN.get(role, role) for role in column.roles or [IGNORE])
        whose = f"{column.method}: " if column.method and column.roles else ""
        lines.append(f"  @{column.index + 1:<3}{column.name:{width}}  {whose}{roles}")
    listed = some(f"{count:,} by {reason}" for reason, count in failures.most_common())
    lines.append(f"  failures: {listed or 'no cell marks one'}")
    return Reading("\n".join(lines), {n for c in columns for n in (c.name, f"@{c.index + 1}")})
