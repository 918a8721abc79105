"""Reads a table of results as cgx, a spreadsheet, a paper or a person wrote it."""

import warnings

import numpy as np

from cgx.bench._frame import Frame
from cgx.bench._reading.blocks import NoHeaderError, blocks_of
from cgx.bench._reading.cells import NumberReader
from cgx.bench._reading.layout import layout_of
from cgx.bench._reading.options import Options
from cgx.bench._reading.panels import panels_of
from cgx.bench._reading.records import records_of
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.sheets import ALIGNED, SPACED, Sheet, sheets_of
from cgx.bench._reading.values import NUMERIC, frame_of


def read_table(content: bytes, source: str, options: Options) -> Frame:
    """Raises ValueError with the place and the cause."""
    sheets = sheets_of(content, source, options)
    frames = []
    without_header: list[str] = []
    for sheet in sheets:
        try:
            frames.append(_read_sheet(sheet, options))
        except NoHeaderError as error:
            without_header.append(str(error))
        except ValueError as error:
            advice = (
                " (--sheet reads one sheet alone)"
                if len({other.source for other in sheets}) > 1
                else ""
            )
            raise ValueError(f"{error}{advice}") from None
    if not any(frames):
        raise ValueError(next(iter(without_header), f"{source} has a header but no rows"))
    for complaint in without_header:
        place = complaint.rpartition(": the header")[0]
        warnings.warn(f"{place}: skipped a table that has no problem column", stacklevel=2)
    return Frame.joined(frames)


def _read_sheet(sheet: Sheet, options: Options) -> Frame:
    remarks = Remarks(sheet.source)
    spaced = sheet.delimiter in (ALIGNED, SPACED)
    groups = []
    for block in blocks_of(sheet, remarks):
        for panel in panels_of(block, spaced, remarks) if block.body else ():
            layout = layout_of(panel, options, remarks)
            found = records_of(panel.body, layout, sheet.delimiter, options, remarks)
            groups += [(records, layout.dashes_fail) for records in found]
    numeric = [texts for r, _ in groups for name, texts in r.columns.items() if name in NUMERIC]
    numbers = NumberReader(numeric, sheet.delimiter or ",", options.decimal)
    frame = Frame.joined([frame_of(r, numbers, options, remarks, fail) for r, fail in groups])
    frame.columns["source"] = [sheet.source] * len(frame)
    remarks.warn()
    return frame.take(np.argsort(frame["line"], kind="stable"))
