"""From a file in any of the formats to lines of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from cgx.bench._reading import tex
from cgx.bench._reading.cells import RULE, Line, is_figure
from cgx.bench._reading.headings import IGNORE, Vocabulary
from cgx.bench._reading.options import Options
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.text import lines_of
from cgx.bench._reading.workbook import workbook_sheets
from cgx.bench._rows import INSTANCE_TITLE

ALIGNED, SPACED = SPACES = "  ", " "
_USUAL = Vocabulary({})
_LINES_ABOVE_HEADER = 200
_XLS_SIGNATURE, _ZIP_SIGNATURE = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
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
    if content.startswith(_XLS_SIGNATURE):
        raise ValueError(f"{source} is an .xls or a locked workbook: save it as CSV or .xlsx")
    if content.startswith(_ZIP_SIGNATURE):
        book = workbook_sheets(content, source, options)
        return [Sheet(rows, "", options, Remarks(f"{source}, sheet {name}")) for name, rows in book]
    lines = lines_of(content, source, options.encoding)
    if options.lines:
        lines = [line * options.reads(number) for number, line in enumerate(lines, 1)]
    if any(map(_SUMMARY_TITLE.match, lines[:_LINES_ABOVE_HEADER])):
        # In a report of cgx, all the other tables follow from the last.
        title = next((k for k, line in enumerate(lines) if INSTANCE_TITLE in line[:40]), None)
        if title is None:
            remedy = "make it with --instances, or give the run's directory"
            raise ValueError(f"{source} holds only the summaries of a report; {remedy}")
        lines[:title] = [""] * title
    tables: Iterable[Iterable[Line]]
    if b"\\" in content and tex.is_latex(lines):
        tables, delimiter = tex.tabulars(lines, source, options), ""
    else:
        header, delimiter = _find_delimiter(lines, options.words)
        if delimiter in SPACES:
            tables = [_aligned(lines) if delimiter == ALIGNED else enumerate(map(words, lines), 1)]
        else:
            rows = _delimited(lines, header, delimiter, source)
            tables = _tables_with_bars(lines) if delimiter == "|" else [rows]
    return [Sheet(rows, delimiter, options, Remarks(source)) for rows in tables]


def words(text: str) -> list[str]:
    """The cells of a line in which single spaces separate them."""
    cells: list[str] = []
    for word in _WORD.findall(" ".join(text.split()).replace(" / ", "/")):
        word = word.strip('"')
        if cells and not is_figure(word) and re.search(r"\w", word) and _is_one(cells[-1], word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _is_one(left: str, right: str) -> bool:
    """Whether two words are one heading, as "Test function" is and "problem size" is not."""
    first, second, both = map(_USUAL.roles, (left, right, f"{left} {right}"))
    is_whole = len(both) == max(len(first), len(second), 1) and IGNORE not in both
    is_list = right[0] in "([" and len(second) > 1  # which follows the name of a method
    return is_list or (is_whole and (first, both) != (("problem",), ("n",)))


def _markdown(cell: str) -> str:
    cell = re.sub(r"^(\*\*|`)([^*].*)\1$", r"\2", cell.strip())
    cell = re.sub(r"\*\*([\d.]+)\*\*", r"\1", cell)
    return re.sub(r"\\([\\`*\[\]<>|$~&_])", r"\1", cell) if "\\" in cell else cell


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in SPACES:
        return words(line) if delimiter == SPACED else _ALIGNED_CELL.findall(line)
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
        is_header = cells[1:] and line[0] != " " and not any(map(is_figure, cells))
        if is_header or len(cells) >= len(above):
            above = spans[:200]
        else:
            under = [k for a, b in spans for k, (c, d) in enumerate(above) if a < d and c < b]
            if len({*under}) == len(under) == len(cells) > 1:
                cells = [cells[under.index(k)] if k in under else "" for k in range(len(above))]
        yield number, cells


def _tables_with_bars(lines: list[str]) -> list[list[Line]]:
    """Those of a Markdown page, each with the two lines of text above it, and without its frame."""
    tables: list[list[Line]] = []
    text: list[Line] = []
    above, framed = "", False
    for number, (line, below) in enumerate(pairwise([*map(str.strip, lines), ""]), 1):
        if _BAR.search(line):
            is_ruled, has_frame = bool(below and RULE.fullmatch(below)), bool(_BAR.match(line))
            if not tables or (is_ruled and (text or not above)):
                tables.append([])
                framed = is_ruled and has_frame
            tables[-1] += [*text[-2:], (number, _split(line, "|")[framed and has_frame :])]
            text = []
        elif not RULE.fullmatch(line):
            text.append((number, [_markdown(line)]))
        above = line
    return tables


def _delimited(lines: list[str], header: int, delimiter: str, source: str) -> Iterator[Line]:
    # A title may hold a lone quotation mark, so each line above the header is split by itself.
    yield from enumerate((_split(line, delimiter) for line in lines[:header]), 1)
    width = len(_split(lines[header], delimiter))
    rest = (line + "\n" for line in lines[header:])
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    number = header + 1
    try:
        for cells in reader:
            # A quoted cell may go on in the lines that follow, but not swallow whole rows.
            goes_on = header + reader.line_num > number
            if goes_on and any(c.count(delimiter) >= width - 1 for c in cells if "\n" in c):
                raise csv.Error("a quotation mark is not closed on this line")
            yield number, cells
            number = header + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, line {number}: {error}") from None
