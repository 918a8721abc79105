"""The sheets of an .xlsx file, as text."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from cgx._support.names import unknown
from cgx.bench._extras import require
from cgx.bench._reading.cells import Line
from cgx.bench._reading.options import Options


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and "%" in cell.number_format:
        return f"{100 * value:g}%"
    return "" if value is None else str(value)


def workbook_sheets(
    content: bytes, source: str, options: Options
) -> Iterator[tuple[str, list[Line]]]:
    """The name and numbered rows of the chosen sheet, or else of each that is not hidden."""
    openpyxl = require("openpyxl", f"reading the workbook {source}")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and charts that it drops
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception as error:  # whatever the zip and XML readers raise
        raise ValueError(
            f"{source} cannot be opened as an .xlsx workbook ({error}): save the sheet as CSV"
        ) from None
    chosen, names = options.sheet, [sheet.title for sheet in book.worksheets]
    if chosen is not None and chosen not in names:
        raise ValueError(f"{source}: {unknown('sheet', chosen, names)}")
    for sheet in book.worksheets:
        if sheet.title == chosen or (chosen is None and sheet.sheet_state == "visible"):
            rows = [list(map(_text, row)) for row in sheet.iter_rows()]
            # Cells merged across stay empty, as they are in a CSV file.
            for span in sheet.merged_cells.ranges:
                for row in rows[span.min_row : span.max_row]:
                    row[span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
            yield sheet.title, [line for line in enumerate(rows, 1) if options.reads(line[0])]
