"""From columns of text to values."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from cgx.bench._frame import EXTRA, Frame
from cgx.bench._reading.cells import Mark, NumberReader, mark_of, tidy, unquote_text
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import IGNORE, UNITS, Roles
from cgx.bench._reading.options import option
from cgx.bench._reading.records import Records
from cgx.bench._reading.starts import read_start
from cgx.bench._reading.verdicts import verdicts_of
from cgx.bench._rows import MEASURES, check_name

_SIZES = ("entry", "n")
_COUNTS = (*_SIZES, "iterations", "evaluations", "gradients", "restarts")
NUMERIC = (*_COUNTS, "time", "f", "grad_norm")
_PLAIN = re.compile(r"-?\d+(\.\d*)?(e[+-]?\d+)?", re.ASCII)
_UNIT = re.compile("|".join(rf"(?<=[\d.]) ?(?P<{u}>{spelt})$" for u, (_, spelt) in UNITS.items()))


def frame_of(records: Records, grid: Grid, numbers: NumberReader, failures: Counter[str]) -> Frame:
    """The runs that were made. Counts in `failures` what showed each."""
    values: dict[str, list[Any]] = {}
    marked: set[int] = set()  # the records with a mark for a figure, or one that is not finite
    for field, texts in records.texts.items():
        column = records.sources.get(field)
        read = _reader(field, column.roles if column else (), grid, numbers)
        meanings = dict.fromkeys(texts)  # each text is read once
        try:
            for text in meanings:
                meanings[text] = read(text)
        except ValueError as error:
            advice = f"; or else add {column.option(IGNORE)}" if column and text.strip() else ""
            complaint = f"{field} {tidy(text)[:80]!r} {error}{advice}" if advice else str(error)
            raise grid.error(complaint, records.lines[texts.index(text)]) from None
        values[field] = list(map(meanings.__getitem__, texts))
        if field in NUMERIC and (marks := {t for t, v in meanings.items() if _is_mark(v)}):
            marked.update(at for at, text in enumerate(texts) if text in marks)
    solved = verdicts_of(records, values, marked, grid, failures)
    for cells in values.values():
        for at in marked:
            cells[at] = None if type(cells[at]) is Mark else cells[at]
    if own := {k.partition(" ")[2]: cells for k, cells in values.items() if k.startswith(EXTRA)}:
        rows = (zip(own, row, strict=True) for row in zip(*own.values(), strict=True))
        values[EXTRA] = [{name: v for name, v in row if type(v) is float} for row in rows]
    frame = Frame(values | {"solved": solved, "line": records.lines})
    return frame.take(np.flatnonzero([verdict is not None for verdict in solved]))


def _is_mark(value: object) -> bool:
    return type(value) is Mark or (type(value) is float and not math.isfinite(value))


def _reader(field: str, roles: Roles, grid: Grid, numbers: NumberReader) -> Callable[[str], Any]:
    failure, is_cost, is_time = grid.options.failure, field in MEASURES, field == "time"
    endings = tuple(mark for mark in failure if not mark[:1].isdigit())
    unit = next((UNITS[role][0] for role in roles if role in UNITS and is_time), 1.0)
    # Where single spaces part the cells, a fraction is likelier a slipped column than a mean.
    whole = field in _SIZES or (grid.delimiter == " " and not grid.options.told)
    least = 0 if is_time else -math.inf
    is_plain = field not in _COUNTS and numbers.only_points and not failure

    def words(text: str) -> str:
        text = unquote_text(tidy(text))
        if field == "start":
            return read_start(text, numbers)
        if field in ("problem", "method") and not text:
            raise ValueError(f"the {field} is empty, and no row above names it")
        if field in ("problem", "method"):
            return check_name(field, text)
        return "" if field == "suite" and text == "-" else text

    def figure(text: str) -> float | Mark | None:
        if is_plain and _PLAIN.fullmatch(text) and least <= (value := float(text)) < math.inf:
            return value * unit
        text = tidy(text)
        if is_cost and (text in failure or text.endswith(endings)):
            return Mark.FAILURE
        for note in grid.options.drop:
            text = text.replace(note, "").strip()
        if is_time and text.startswith("<"):  # below the clock's resolution, as a printed 0.00 is
            return 0.0
        mark = None if text.isdigit() else mark_of(text)
        if field in _SIZES and mark not in (None, Mark.FAILURE):
            return None
        is_value = field not in (*_COUNTS, "time") and text.lower().lstrip("+-") in ("nan", "inf")
        if mark and field not in _SIZES and not is_value:
            return Mark.EMPTY if mark is Mark.DASH and not (is_cost and grid.dashes_fail) else mark
        own = _UNIT.search(text) if is_time else None
        try:
            if field in _COUNTS:
                return numbers.count(text, whole)
            value = numbers.real(text[: own.start()] if own else text)
        except ValueError as error:
            has_remedy = "--decimal" in str(error) or not is_cost
            raise ValueError(str(error) if has_remedy else f"{error}; {_remedy(text)}") from None
        if is_time and not 0 <= value < math.inf:
            raise ValueError(f"must be a number of seconds, 0 or more; {_remedy(text)}")
        return value * (UNITS[str(own.lastgroup)][0] if own else unit)

    return figure if field in NUMERIC or field.startswith(EXTRA) else words


def _remedy(text: str) -> str:
    if re.match(r"[\d.]+ ?[/(]", text):
        return "where a cell holds several figures, name them all, as in --cells NI/NF/CPU"
    if note := re.search(r"(\\[A-Za-z]+)", text) or re.fullmatch(r"[\d.,]+ ?([^\d.,].*)", text):
        return f"add {option('failure', note[1])}, or {option('drop', note[1])} if that is a note"
    return f"add {option('failure', text)} if it marks a failure"
