"""From columns of text to values."""

import math
import re
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from cgx.bench._frame import EXTRA, Frame
from cgx.bench._reading.cells import Mark, NumberReader, mark_of, tidy, unquote_text
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import IGNORE, UNITS
from cgx.bench._reading.records import Records
from cgx.bench._reading.remarks import option
from cgx.bench._reading.starts import read_start
from cgx.bench._reading.verdicts import verdicts_of
from cgx.bench._rows import MEASURES, check_name

_SIZES = ("entry", "n")
_COUNTS = (*_SIZES, "iterations", "evaluations", "gradients", "restarts")
_REALS = ("time", "f", "grad_norm")
NUMERIC = (*_COUNTS, *_REALS)
_UNIT = re.compile("|".join(rf"(?<=[\d.]) ?(?P<{u}>{spelt})$" for u, (_, spelt) in UNITS.items()))


def frame_of(records: Records, grid: Grid, numbers: NumberReader) -> Frame:
    """The runs that were made."""
    values: dict[str, list[Any]] = {}
    marked: set[int] = set()  # the records with a mark for a figure, or one that is not finite
    for field, texts in records.texts.items():
        column = records.sources.get(field)
        unit = next((UNITS[r][0] for r in column.roles if r in UNITS), 1.0) if column else 1.0
        read, plain = _reader(field, unit, grid, numbers), []
        if field in _REALS and numbers.only_points and unit == 1 and not grid.options.failure:
            plain = _floats(texts)
        usual = np.isfinite(plain) & (np.array(plain) >= (0 if field == "time" else -math.inf))
        meanings = dict.fromkeys(compress(texts, (~usual).tolist()) if plain else texts)
        try:
            for text in meanings:
                meanings[text] = read(text)
        except ValueError as error:
            advice = f"; or else add {column.option(IGNORE)}" if column else ""
            complaint = f"{field} {tidy(text)[:80]!r} {error}{advice}" if tidy(text) else str(error)
            raise grid.error(complaint, records.lines[texts.index(text)]) from None
        values[field] = list(map(meanings.get, texts, plain or texts))
        reals = meanings.items() if field in NUMERIC else ()
        if marks := {t for t, v in reals if type(v) is Mark or not math.isfinite(v or 0)}:
            marked.update(compress(range(len(texts)), map(marks.__contains__, texts)))
    solved = verdicts_of(records, values, marked, grid)
    for cells in values.values():
        for at in marked:
            cells[at] = None if type(cells[at]) is Mark else cells[at]
    if own := {k.partition(" ")[2]: cells for k, cells in values.items() if k.startswith(EXTRA)}:
        rows = (zip(own, row, strict=True) for row in zip(*own.values(), strict=True))
        values[EXTRA] = [{name: v for name, v in row if type(v) is float} for row in rows]
    source = [grid.remarks.source] * len(solved)
    frame = Frame(values | {"solved": solved, "source": source, "line": records.lines})
    return frame.take(np.flatnonzero([verdict is not None for verdict in solved]))


def _floats(texts: list[str]) -> list[float]:
    """NaN where `float` cannot read a text. Reals seldom recur, so this saves most of the time."""
    values: list[float] = []
    unread = iter(texts)
    while len(values) < len(texts):
        try:
            values.extend(map(float, unread))
        except ValueError:
            values.append(math.nan)
    return values


def _reader(field: str, unit: float, grid: Grid, numbers: NumberReader) -> Callable[[str], Any]:
    is_cost, is_time = field in MEASURES, field == "time"
    # Where single spaces part the cells, a fraction is likelier a slipped column than a mean.
    whole = field in _SIZES or (grid.delimiter == " " and not grid.options.told)

    def words(text: str) -> str:
        text = unquote_text(tidy(text))
        if field == "start":
            return read_start(text, numbers)
        if field in ("problem", "method"):
            if not text:
                raise ValueError(f"the {field} is empty, and no row above names it")
            return check_name(field, text)
        return "" if field == "suite" and text == "-" else text

    def figure(text: str) -> float | Mark | None:
        if field in _COUNTS and text.isdecimal() and len(text) < 16 and not grid.options.failure:
            return int(text)
        text = tidy(text)
        if is_cost and grid.options.marks_failure(text):
            return Mark.FAILURE
        for note in grid.options.drop:
            text = text.replace(note, "").strip()
        if is_time and text.startswith("<"):  # below the clock's resolution, as a printed 0.00 is
            return 0.0
        mark = mark_of(text)
        is_value = field not in (*_COUNTS, "time") and text.lower().lstrip("+-") in ("nan", "inf")
        if mark and not is_value and not (field in _SIZES and mark is Mark.FAILURE):
            is_unknown = mark is Mark.DASH and not (is_cost and grid.dashes_fail)
            return None if field in _SIZES else Mark.EMPTY if is_unknown else mark
        own = _UNIT.search(text) if is_time else None
        try:
            value = numbers.read(text[: own.start()] if own else text, field in _COUNTS)
            if field in _COUNTS:  # which may be the mean of several runs
                if not 0 <= value < math.inf or (whole and not value.is_integer()):
                    raise ValueError("must be a whole number, 0 or more")
                return int(value) if value.is_integer() else value
            if is_time and not 0 <= value < math.inf:
                raise ValueError("must be a number of seconds, 0 or more")
        except ValueError as error:
            has_remedy = "--decimal" in str(error) or not is_cost
            raise ValueError(str(error) if has_remedy else f"{error}; {_remedy(text)}") from None
        return value * (UNITS[str(own.lastgroup)][0] if own else unit if is_time else 1)

    return figure if field in NUMERIC or field.startswith(EXTRA) else words


def _remedy(text: str) -> str:
    if re.match(r"[\d.]+ ?[/(]", text):
        return "where a cell holds several figures, name them all, as in --cells NI/NF/CPU"
    if note := re.search(r"(\\[A-Za-z]+)", text) or re.fullmatch(r"[\d.,]+ ?([^\d.,].*)", text):
        return f"add {option('failure', note[1])}, or {option('drop', note[1])} if that is a note"
    return f"add {option('failure', text)} if it marks a failure"
