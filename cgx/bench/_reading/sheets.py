"""From a file in any of the formats to lines of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from cgx.bench._reading import tex
from cgx.bench._reading.cells import RULE, Line, is_figure
from cgx.bench._reading.headings import Vocabulary, column_of
from cgx.bench._reading.options import Options
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.text import ZIP_SIGNATURE, lines_of
from cgx.bench._reading.workbook import workbook_sheets
from cgx.bench._rows import INSTANCE_TITLE

ALIGNED, SPACED = SPACES = "  ", " "
_LINES_ABOVE_HEADER = 200
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_WORD = re.compile(r'"[^"]*"|(?:\([^()]*\)|\S)+')
_ALIGNED_CELL = re.compile(r"\S+(?:\s\S+)*")
_BAR = re.compile(r"(?<!\\)[|\u2502]")
_SUMMARY_TITLE = re.compile(r"(\*\*|\\caption\{)?Solved, of \d+ instance")


class Sheet(NamedTuple):
    lines: Iterable[Line]
    delimiter: str
    """Empty where the format has none."""
    options: Options
    remarks: Remarks


def sheets_of(content: bytes, source: str, options: Options) -> list[Sheet]:
    if content.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise ValueError(f"{source} is an .xls or a locked workbook: save it as CSV or .xlsx")
    if content.startswith(ZIP_SIGNATURE):
        book = workbook_sheets(content, source, options)
        return [Sheet(rows, "", options, Remarks(f"{source}, sheet {name}")) for name, rows in book]
    lines = lines_of(content, source, options.encoding)
    if options.lines:
        lines = [line * options.reads(number) for number, line in enumerate(lines, 1)]
    if any(map(_SUMMARY_TITLE.match, lines[:_LINES_ABOVE_HEADER])):
        # In a report of cgx, all the other tables follow from the last.
        title = next((k for k, line in enumerate(lines) if INSTANCE_TITLE in line[:40]), None)
        if title is None:
            raise ValueError(
                f"{source} holds only the summaries of a report; make it with --instances, or "
                "give the run's directory"
            )
        lines[:title] = [""] * title
    tables: Iterable[Iterable[Line]]
    if b"\\" in content and tex.is_latex(lines):
        tables, delimiter = tex.tabulars(lines, source, options), ""
    else:
        header, delimiter = _find_delimiter(lines, options.words)
        tables = [_delimited(lines, header, delimiter, source)]
        tables = _tables_with_bars(lines) if delimiter == "|" else tables
        tables = [_aligned(lines)] if delimiter == ALIGNED else tables
    return [Sheet(rows, delimiter, options, Remarks(source)) for rows in tables]


def words(text: str) -> list[str]:
    """The cells of a line in which single spaces separate them."""
    cells: list[str] = []
    for word in _WORD.findall(" ".join(text.split()).replace(" / ", "/")):
        word = word.strip('"')
        both = cells and not is_figure(word) and re.search(r"\w", word) and f"{cells[-1]} {word}"
        role = column_of(both.rpartition("/")[2] if word[0] in "([" else both) if both else None
        if role and (role, column_of(cells[-1])) != ("n", "problem"):  # "problem size" heads two
            cells[-1] += f" {word}"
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
    if delimiter in SPACES:
        return words(line) if delimiter == SPACED else re.split(r"\s{2,}", line.strip())
    if delimiter == "|":
        return list(map(_markdown, _BAR.split(line.strip())))
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_delimiter(lines: list[str], vocabulary: Vocabulary) -> tuple[int, str]:
    """The line that is most like a header over figures, and the delimiter which makes it so."""
    best: tuple[tuple[int, ...], int, str] = ((0,), 0, ",")
    for delimiter in (",", ";", "\t", "|", ALIGNED, SPACED):
        # A page may have any amount of text above its table.
        has = _BAR.search if delimiter == "|" and not best[0][0] else str.strip
        at = list(islice((k for k, line in enumerate(lines) if has(line)), _LINES_ABOVE_HEADER))
        rows = [_split(lines[k][:10_000], delimiter)[:200] for k in at]
        widths = [len(row) if len(row) > 1 and any(map(is_figure, row)) else 0 for row in rows]
        for k, row in enumerate(rows):
            below = list(filter(None, widths[k + 1 : k + 6]))
            roles = list(map(vocabulary.role, row)) if len(row) > 1 else []
            known = sum(map(bool, roles))
            if delimiter == SPACED and 2 * known <= len(row) and not any(roles[:1]):
                roles, known = [], 0  # a sentence that happens to use the words
            named, lines_up = "problem" in roles, delimiter != SPACED and len(row) in below
            is_sure = delimiter not in SPACES and (named or (lines_up and known > 0))
            width = min(below, default=0) * (not known)  # all that speaks for a table of no header
            score = (is_sure and bool(below), named and bool(below), lines_up, known, width)
            best = max(best, (score, at[k], delimiter), key=lambda item: item[0])
            if is_sure and named and below:
                break
        if best[0][:3] == (True, True, True) and best[0][3] > 1:
            break
    return best[1:]


def _aligned(lines: list[str]) -> Iterator[Line]:
    """Where a line lacks cells, each of the others goes under the one above that it overlaps."""
    above: list[tuple[int, int]] = []
    for number, line in enumerate(lines, 1):
        cells, spans = _split(line, ALIGNED), [cell.span() for cell in _ALIGNED_CELL.finditer(line)]
        if len(cells) >= len(above) or (cells[1:] and not any(map(is_figure, cells))):
            above = spans[:200]
        else:
            under = [k for a, b in spans for k, (c, d) in enumerate(above) if a < d and c < b]
            if len({*under}) == len(under) == len(cells) > 1:
                placed = dict(zip(under, cells, strict=True))
                cells = [placed.get(k, "") for k in range(len(above))]
        yield number, cells


def _tables_with_bars(lines: list[str]) -> list[list[Line]]:
    """Those of a Markdown page, each with the two lines of text above it, and without its frame."""
    tables: list[list[Line]] = []
    text: list[Line] = []
    above, framed = "", False
    for number, (line, below) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if not _BAR.search(line):
            text += [] if RULE.fullmatch(line) else [(number, [_markdown(line)])]
        else:
            follows_text = not _BAR.search(above) and not (above and RULE.fullmatch(above))
            is_ruled = bool(below.strip() and RULE.fullmatch(below))
            if not tables or (follows_text and is_ruled):
                tables.append([])
                framed = is_ruled and bool(_BAR.match(line.strip()))
            cells = _split(line, "|")[framed and bool(_BAR.match(line.strip())) :]
            tables[-1] += [*text[-2:], (number, cells)]
            text = []
        above = line.strip()
    return tables


def _delimited(lines: list[str], header: int, delimiter: str, source: str) -> Iterator[Line]:
    # A title may hold a lone quotation mark, so each line above the header is split by itself.
    yield from enumerate((_split(line, delimiter) for line in lines[:header]), 1)
    width = len(_split(lines[header], delimiter))
    numbered = enumerate(lines[header:], header + 1)
    padding = delimiter + " "
    for number, line in numbered:
        if delimiter == SPACED:
            cells = words(line)
        elif '"' in line or padding in line or line.startswith(" "):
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
