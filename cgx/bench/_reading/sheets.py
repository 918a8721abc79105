"""From a file in any of the formats to lines of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from cgx.bench._reading import tex
from cgx.bench._reading.cells import is_figure
from cgx.bench._reading.headings import column_of, figures_of
from cgx.bench._reading.options import Options
from cgx.bench._reading.text import ZIP_SIGNATURE, lines_of
from cgx.bench._reading.workbook import workbook_sheets
from cgx.bench._rows import INSTANCE_TITLE

Line = tuple[int, list[str]]
"""A line's number and its cells."""

ALIGNED, SPACED = "  ", " "
_DELIMITERS = (",", ";", "\t", "|", ALIGNED, SPACED)
_LINES_ABOVE_HEADER = 200
_LINES_UP = 50  # added to the score of a header that has as many cells as a line below it
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_WORD = re.compile(r'"[^"]*"|(?:\([^()]*\)|\S)+')
_SUMMARY_TITLE = re.compile(r"(\*\*|\\caption\{)?Solved, of \d+ instance")


class Sheet(NamedTuple):
    source: str
    lines: Iterable[Line]
    delimiter: str
    """Empty where the format has none."""


def sheets_of(content: bytes, source: str, options: Options) -> list[Sheet]:
    if content.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise ValueError(
            f"{source} is an .xls or a locked workbook: save the sheet as CSV or .xlsx"
        )
    if content.startswith(ZIP_SIGNATURE):
        sheets = workbook_sheets(content, source, options.sheet)
        return [Sheet(f"{source}, sheet {name}", lines, "") for name, lines in sheets]
    lines = lines_of(content, source, options.encoding)
    _blank_summaries(lines, source)
    if any(r"\begin{" in line and tex.BEGIN.search(line) for line in lines):
        return [Sheet(source, rows, "") for rows in tex.tabulars(lines)]
    header, delimiter = _find_delimiter(lines)
    if delimiter in ",;\t":
        return [Sheet(source, _delimited(lines, header, delimiter, source), delimiter)]
    numbered = enumerate((_split(line, delimiter) for line in lines), 1)
    return [Sheet(source, numbered, delimiter)]


def _blank_summaries(lines: list[str], source: str) -> None:
    """In a report of cgx, all the other tables follow from the last."""
    if not any(map(_SUMMARY_TITLE.match, lines[:_LINES_ABOVE_HEADER])):
        return
    title = next((k for k, line in enumerate(lines) if INSTANCE_TITLE in line[:40]), None)
    if title is None:
        raise ValueError(
            f"{source} holds only the summaries of a report; make it with --instances, or give "
            "the run's directory"
        )
    lines[:title] = [""] * title


def words(text: str) -> list[str]:
    """The cells of a line in which single spaces separate them."""
    found = _WORD.findall(" ".join(text.split()).replace(" / ", "/"))
    cells: list[str] = []
    for word in (word.strip('"') for word in found):
        both = f"{cells[-1]} {word}" if cells else ""
        if both and not is_figure(word) and re.search(r"\w", word) and column_of(both):
            if column_of(both) == "n" and column_of(cells[-1]) == "problem":
                cells.append(word)  # "problem size" heads two columns here
            else:
                cells[-1] = both
        else:
            cells.append(word)
    return cells


def _markdown(cell: str) -> str:
    cell = cell.strip()
    if emphasis := re.fullmatch(r"(\*\*|`)([^*].*)\1", cell):
        cell = emphasis[2]
    cell = re.sub(r"\*\*([\d.]+)\*\*", r"\1", cell)
    return re.sub(r"\\([\\`*\[\]<>|$~&_])", r"\1", cell) if "\\" in cell else cell


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACED:
        return words(line)
    if delimiter == ALIGNED:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == "|":
        return [_markdown(cell) for cell in re.split(r"(?<!\\)\|", line.strip())]
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _header_score(cells: list[str], delimiter: str) -> int:
    """A problem column counts for most, then a delimiter other than spaces, then known words."""
    known = [cell for cell in cells if column_of(cell) or figures_of(cell)]
    if len(cells) < 2 or "problem" not in map(column_of, cells):
        return 0 if delimiter == SPACED or len(cells) < 2 else len(known)
    if delimiter == SPACED and 2 * len(known) <= len(cells) and not all(map(column_of, cells[:1])):
        return 0  # a sentence that happens to use the words
    return 100 + len(known) + 100 * (delimiter not in (ALIGNED, SPACED))


def _find_delimiter(lines: list[str]) -> tuple[int, str]:
    """The line that is most like a header, and the delimiter which makes it so."""
    filled = (index for index, line in enumerate(lines) if line.strip())
    indices = [index for index, _ in zip(filled, range(_LINES_ABOVE_HEADER), strict=False)]
    best = (0, 0, ",")
    for position, index in enumerate(indices):
        for delimiter in _DELIMITERS:
            cells = _split(lines[index][:10_000], delimiter)
            score = _header_score(cells[:200], delimiter)
            if score and score + _LINES_UP > best[0]:
                below = (lines[k][:10_000] for k in indices[position + 1 : position + 6])
                rows = (_split(line, delimiter) for line in below)
                widths = [len(row) for row in rows if len(row) > 1 and any(map(is_figure, row))]
                lines_up = score > 100 and delimiter != SPACED and len(cells) in widths
                score = score + _LINES_UP * lines_up if widths else min(score, 50)
                best = max(best, (score, index, delimiter), key=lambda item: item[0])
        if best[0] > 100 and index > best[1] + 5:
            break
    return best[1:]


def _delimited(lines: list[str], header: int, delimiter: str, source: str) -> Iterator[Line]:
    # A title may hold a lone quotation mark, so each line above the header is split by itself.
    yield from enumerate((_split(line, delimiter) for line in lines[:header]), 1)
    width = len(_split(lines[header], delimiter))
    numbered = enumerate(lines[header:], header + 1)
    padding = delimiter + " "
    for number, line in numbered:
        if '"' in line or padding in line or line.startswith(" "):
            # A quoted cell may go on in the lines that follow.
            rest = chain([line + "\n"], (following + "\n" for _, following in numbered))
            try:
                cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
                if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
                    raise csv.Error("a quotation mark is not closed on this line")
            except csv.Error as error:
                raise ValueError(f"{source}, line {number}: {error}") from None
        else:
            cells = line.split(delimiter)
        yield number, cells
