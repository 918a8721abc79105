"""Finds the tables in a sheet: each header, with its titles and the lines of figures below it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cgx.bench._reading.cells import is_figure, size_heading, tidy
from cgx.bench._reading.headings import KEYS, SERIAL, column_of, figures_of
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.sheets import ALIGNED, SPACED, Line, Sheet
from cgx.bench._rows import INSTANCE_TITLE

_NOTE = re.compile(rf"#(?!\d)|```|(Table|TABLE) [(\dIVX]|(Notes?|Source):|{INSTANCE_TITLE}")
_RULE = re.compile(r"[-=:+_`\s\u2500-\u257f]*")


@dataclass
class Block:
    titles: list[Line]
    """The lines between the last figures and the header. The last may be a row of the header."""
    header: Line
    subheaders: list[Line] = field(default_factory=list)
    body: list[Line] = field(default_factory=list)


def _has_figures(cells: list[str]) -> bool:
    return any(map(str.isdigit, cells)) or any(map(is_figure, cells))


def _is_header(cells: list[str], current: list[str] | None, has_figures: bool) -> bool:
    """Methods may be called "0.5" or "F", so figures do not rule a header out."""
    if has_figures and current is not None:
        first = 0 if current[0] else 1
        if len(cells) < first + 2 or cells[first].strip() != current[first]:
            return False
        return list(map(tidy, cells[: first + 2])) == current[: first + 2] and all(
            column_of(cell) in KEYS for cell in current[first : first + 2]
        )
    filled = [cell for cell in cells if cell.strip()]
    columns = list(map(column_of, filled))
    if len(filled) < 2 or (has_figures and is_figure(filled[0])):
        return False
    if current is not None and "problem" in map(column_of, current):
        return "problem" in columns and (columns[0] is not None or "method" in columns)
    return "problem" in columns or (columns[0] == SERIAL and current is None)


def _is_note(cells: list[str]) -> bool:
    return bool(_NOTE.match(" ".join(cells[:3]).strip())) and cells[0].strip() != "#"


def blocks_of(sheet: Sheet, remarks: Remarks) -> Iterator[Block]:
    block: Block | None = None
    text: list[Line] = []  # the lines without figures since the last with
    spaced = sheet.delimiter in (ALIGNED, SPACED)

    def settle(lines: list[Line]) -> None:
        """Lines of words that turned out not to be the titles of another table."""
        assert block is not None
        under_header = not block.body
        for line in lines:
            if _is_note(line[1]) or (line[1][0].strip() == "#" and not under_header):
                continue
            if size_heading(line[1]):
                block.body.append(line)
            elif under_header and not is_named_row(line[1]):
                block.subheaders.append(line)
            elif spaced:
                remarks.skip(line[0], "text")
            else:
                block.body.append(line)

    def is_named_row(cells: list[str]) -> bool:
        """Whether a line under the header names a problem, as a row of the header would not."""
        assert block is not None
        columns = map(column_of, block.header[1])
        name = dict(zip(columns, cells, strict=False)).get("problem", "").strip()
        return bool(name) and not spaced and not column_of(name) and not figures_of(name)

    for line in sheet.lines:
        number, cells = line
        has_figures = any(map(str.isdigit, cells))
        if has_figures and block and block.body and not text:
            first = cells[0] or cells[1]
            if first.strip() not in block.header[1] and not _NOTE.match(first):
                block.body.append(line)  # as nearly every line is, so it is settled first
                continue
        if not has_figures:
            if _RULE.fullmatch("".join(cells)):
                continue
            has_figures = _has_figures(cells)
        if (cells[0] or not has_figures) and _is_note(cells):
            if has_figures and block and len(cells) == len(block.header[1]) and cells[-1]:
                remarks.skip(number, "notes")
            text.append(line)
        elif _is_header(cells, block.header[1] if block else None, has_figures):
            if block and block.body:
                # A row of names may stand above the next header. Any other is this table's.
                settle([item for item in text[:-1] if sum(map(bool, item[1])) > 1])
                yield block
            elif block:
                text = [*block.titles, block.header, *text]
            block, text = Block(text, (number, list(map(tidy, cells)))), []
        elif block is None or not has_figures or _is_subheader(cells, block):
            text.append(line)
        else:
            if text:
                settle(text)
                text = []
            block.body.append(line)
    if block is None:
        raise NoHeaderError(_no_header(sheet.source, text))
    settle(text)
    yield block


def _is_subheader(cells: list[str], block: Block) -> bool:
    """A row such as ",,NI,NF,f", or ",,FR,3TCG", although its last cell looks like a figure."""
    if block.body:
        return False
    filled = [cell for cell in cells if cell.strip()]
    if 2 * sum(bool(figures_of(cell)) and not is_figure(cell) for cell in filled) > len(filled):
        return True
    keys = [cell for cell, h in zip(cells, block.header[1], strict=False) if column_of(h) in KEYS]
    return not any(map(str.strip, keys[:1])) and not all(map(is_figure, filled)) and not any(keys)


class NoHeaderError(ValueError):
    pass


def _no_header(source: str, lines: list[Line]) -> str:
    def known(line: Line) -> int:
        return len(set(map(column_of, line[1][:50])) - {None})

    number, _ = max(lines[:200], key=known, default=(1, []))
    return (
        f"{source}, line {number}: the header needs a problem column, as in "
        "problem,n,method,iterations or problem,n,FR,PRP"
    )
