"""Reads a table of results as cgx, a spreadsheet or a person wrote it."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from cgx.bench._reporting.cells import NumberReader, unquote_text
from cgx.bench._rows import COLUMNS, CONVERGED, MEASURES, STANDARD_START, Row, check_name
from cgx.bench._running.starts import start_label

_SYNONYMS = {
    "entry": ["index"],
    "problem": ["name", "function", "problemname", "testfunction", "testproblem"],
    "n": ["dim", "dimension", "size"],
    "method": ["solver", "algorithm"],
    "solved": ["success", "converged"],
    "iterations": ["iter", "iters", "nit", "noi"],
    "evaluations": ["evals", "nfev", "nof", "nofg", "functionevaluations"],
    "gradients": ["njev", "ngev", "nog", "gradientevaluations"],
    "time": ["times", "timesec", "timeseconds", "seconds", "cpu", "cpus", "cputime", "cputimes"],
}
_COLUMN_OF = {
    spelling: column
    for column in COLUMNS
    for spelling in [column.replace("_", ""), *_SYNONYMS.get(column, [])]
}
_COUNTS = ("entry", "n", "iterations", "evaluations", "gradients", "restarts")
_ANY_REAL = ("f", "grad_norm")
_REALS = ("time", *_ANY_REAL)
_BLANK = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "none", "null"}
_FAILURE = {"f", "fail", "failed", "failure"}
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "ok", "solved", "success", CONVERGED}
_NO = {"0", "0.0", "0,0", "false", "no", "n", "unsolved", *_FAILURE}
_TOTAL = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average"}
_DELIMITERS = (",", ";", "\t", "|", " ")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the mark of UTF-16, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def parse_table(content: bytes, source: str, encoding: str | None = None) -> list[tuple[str, Row]]:
    """Each row with its place, as "file, line 3". Raises ValueError with the place and cause."""
    lines = io.StringIO(_decode(content, source, encoding), newline=None).readlines()
    header_index, delimiter, header = _find_header(lines, source)
    columns = _columns(header, f"{source}, line {header_index + 1}")
    records = [
        (place, _by_column(cells, columns, place))
        for place, cells in _split(lines, header_index + 1, delimiter, len(header), source)
        if _holds_results(cells, columns)
    ]
    numeric = (cells.get(column, "") for _, cells in records for column in _COUNTS + _REALS)
    numbers = NumberReader(numeric, delimiter)
    rows = []
    for place, cells in records:
        try:
            rows.append((place, _row(cells, numbers)))
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
    if not rows:
        raise ValueError(f"{source} has a header but no rows")
    return rows


def _decode(content: bytes, source: str, encoding: str | None) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{source} is a workbook or an archive: save the sheet as CSV")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if marked is None and encoding is None and b"\0" in content[:4]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    encoding = marked or encoding or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{source}, line {line}: the text is not {encoding}; save it as UTF-8 or name its "
            "encoding, as in --encoding cp1252"
        ) from None
    invisible = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
    return unicodedata.normalize("NFC", text.translate(invisible))


def _split(
    lines: list[str], first: int, delimiter: str, width: int, source: str
) -> Iterator[tuple[str, list[str]]]:
    body = [line.strip() + "\n" for line in lines[first:]] if delimiter == " " else lines[first:]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    while True:
        line = first + reader.line_num + 1
        try:
            cells = next(reader, None)
        except csv.Error as error:
            raise ValueError(f"{source}, line {line}: {error}") from None
        if cells is None:
            return
        if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
            raise ValueError(f"{source}, line {line}: a quotation mark is not closed on this line")
        yield f"{source}, line {line}", [" ".join(cell.split()) for cell in cells]


def _column_of(heading: str) -> str | None:
    return _COLUMN_OF.get(re.sub(r"[\W_]", "", heading.casefold()))


def _find_header(lines: list[str], source: str) -> tuple[int, str, list[str]]:
    """The first line that names the needed columns. Titles and notes may stand above it."""
    closest: tuple[int, set[str | None]] = (0, set())
    for index, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            text = line.strip() if delimiter == " " else line.rstrip("\n")
            cells = next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True))
            found = set(map(_column_of, cells)) - {None}
            if delimiter == " " and 2 * len(found) <= len(cells):
                continue  # a sentence that happens to use the words
            if {"problem", "method"} <= found and found & set(MEASURES):
                return index, delimiter, cells
            if len(found) > len(closest[1]):
                closest = (index, found)
    index, found = closest
    lacking = [f"a {column} column" for column in ("problem", "method") if column not in found]
    if not found & set(MEASURES):
        lacking.append(f"one of the columns {', '.join(MEASURES)}")
    raise ValueError(
        f"{source}, line {index + 1}: the header needs {' and '.join(lacking)}; a table has one "
        "row for each problem and method, under a header like problem,n,method,iterations"
    )


def _columns(header: list[str], place: str) -> list[str | None]:
    columns = [_column_of(heading) for heading in header]
    for column in columns:
        if column and columns.count(column) > 1:
            twins = " and ".join(repr(h) for h in header if _column_of(h) == column)
            raise ValueError(f"{place}: the columns {twins} both mean {column}; keep one")
    if unused := [
        heading.strip() for heading in header if heading.strip() and not _column_of(heading)
    ]:
        warnings.warn(f"{place}: ignoring the columns {', '.join(map(repr, unused))}", stacklevel=2)
    return columns


def _holds_results(cells: list[str], columns: list[str | None]) -> bool:
    """False for an empty row, a rule, a comment, a repeated header or a row of totals."""
    filled = [cell for cell in cells if cell.strip("-=:` ")]
    if not filled or (filled[0].startswith(("#", "```")) and len(filled) == 1):
        return False
    if {"problem", "method"} <= set(map(_column_of, cells[: len(columns)])) and not any(
        cell[0].isdigit() for cell in filled
    ):
        return False
    named = dict(zip(columns, cells, strict=False))
    is_total = (named.get("problem") or filled[0]).casefold().rstrip(":") in _TOTAL
    # A run's own rows say whether they are solved, so a problem of theirs may be called "sum".
    return not is_total or bool(named.get("method") and named.get("solved") in ("0", "1"))


def _by_column(cells: list[str], columns: list[str | None], place: str) -> dict[str, str]:
    if any(cells[len(columns) :]):
        raise ValueError(
            f"{place}: {len(cells)} cells under a header of {len(columns)}; "
            "put quotes around a name or number that contains the delimiter"
        )
    cells = cells + [""] * (len(columns) - len(cells))
    return {column: cell for column, cell in zip(columns, cells, strict=False) if column}


def _row(cells: dict[str, str], numbers: NumberReader) -> Row:
    values: dict[str, Any] = {}
    failure_marked = False
    for column, text in cells.items():
        if column not in _COUNTS + _REALS:
            values[column] = unquote_text(text)
        elif text.casefold() in _FAILURE and column not in ("entry", "n"):
            failure_marked = True
        elif text.casefold() not in (_BLANK if column in _ANY_REAL else {*_BLANK, "nan"}):
            values[column] = _number(column, text, numbers)
    for column in ("problem", "method"):
        if not values[column]:
            raise ValueError(f"the {column} is empty; every row must name it (begin a note with #)")
        check_name(column, values[column])
    if "start" in values:
        values["start"] = _start(values["start"], numbers)
    values["solved"] = _solved(cells, failure_marked)
    if values["solved"] and not any(measure in values for measure in MEASURES):
        raise ValueError("the row has no figures; write F for a failure")
    return Row(**values)


def _number(column: str, text: str, numbers: NumberReader) -> float:
    try:
        number = numbers.count(text) if column in _COUNTS else numbers.real(text)
        if column == "time" and not 0 <= number < math.inf:
            raise ValueError("must be a number of seconds, 0 or more")
    except ValueError as error:
        advice = " (write F for a failure)" if column in MEASURES else ""
        raise ValueError(f"{column} {text!r} {error}{advice}") from None
    return number


def _start(text: str, numbers: NumberReader) -> str:
    if text.casefold() in _BLANK:
        return ""
    if text.casefold() == STANDARD_START:
        return STANDARD_START
    try:
        if text.startswith("(") and text.endswith(")"):
            return start_label(tuple(float(entry) for entry in text[1:-1].split(",")))
        return start_label(numbers.real(text))
    except ValueError as error:
        raise ValueError(
            f"start {text!r} {error} (a start is {STANDARD_START}, or the constant that fills x0)"
        ) from None


def _solved(cells: dict[str, str], failure_marked: bool) -> bool:
    column = "solved" if cells.get("solved") else "status"
    verdict = cells.get(column, "").casefold()
    if column == "status" and failure_marked:
        return False
    # Solvers disagree on what a status of 0 or 1 means.
    if verdict and (verdict not in _YES | _NO or (column == "status" and verdict[0].isdigit())):
        raise ValueError(
            f"{column} {cells[column]!r} does not say whether the problem was solved; "
            "write 1 or 0 in a column named solved"
        )
    if failure_marked and verdict in _YES:
        raise ValueError("the row is marked as solved, but a figure is marked as a failure")
    return not failure_marked and verdict not in _NO
