"""From columns of text to values: the value of each cell, and whether the run was solved."""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cgx.bench._frame import Frame
from cgx.bench._reading.cells import Mark, NumberReader, mark_of, tidy, unquote_text
from cgx.bench._reading.headings import COSTS, SECONDS_IN
from cgx.bench._reading.options import Options
from cgx.bench._reading.records import Records
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.starts import read_start
from cgx.bench._rows import CONVERGED, MEASURES, check_name

_COUNTS = ("entry", "n", "iterations", "evaluations", "gradients", "restarts")
_TIMES = ("time", *SECONDS_IN)
_END_VALUES = ("f", "grad_norm")
NUMERIC = (*_COUNTS, *_TIMES, *_END_VALUES)
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "ok", "solved", "success", "\u2713", CONVERGED}
_NO = {"0", "0.0", "0,0", "false", "no", "n", "unsolved", "not solved", "not converged"}


def frame_of(
    records: Records, numbers: NumberReader, options: Options, remarks: Remarks, dashes_fail: bool
) -> Frame:
    columns: dict[str, list[Any]] = {}
    marked: set[int] = set()  # the records with a mark for a figure, or an f that is not finite
    for name, texts in records.columns.items():
        read = _reader_of(name, numbers, options, dashes_fail)
        try:
            if name in ("time", *_END_VALUES) and numbers.only_points and not options.failure:
                values, marks = _read_reals(texts, read, least=0 if name == "time" else -math.inf)
            else:
                values, marks = _read_recurring(texts, read)
        except _BadCellError as error:
            line = records.lines[texts.index(error.args[0])]
            raise ValueError(f"{remarks.place(line)}: {error.__cause__}") from None
        columns["time" if name in _TIMES else name] = values
        marked.update(marks)
    solved = _solved(columns, sorted(marked), records.lines, remarks)
    frame = Frame(columns | {"solved": solved, "line": records.lines})
    return frame.take(np.flatnonzero([verdict is not None for verdict in solved]))


class _BadCellError(Exception):
    """Holds the text of the cell."""


def _read_recurring(texts: list[str], read: Callable[[str], Any]) -> tuple[list[Any], list[int]]:
    """The values, and the positions of those that are no figures. Each text is read once."""
    meanings = dict.fromkeys(texts)
    for text in meanings:
        try:
            meanings[text] = read(text)
        except ValueError as error:
            raise _BadCellError(text) from error
    if len(meanings) == 1:
        values = [*meanings.values()] * len(texts)
    else:
        values = list(map(meanings.__getitem__, texts))
    marks = {text for text, value in meanings.items() if _is_no_figure(value)}
    return values, [at for at, text in enumerate(texts) if text in marks] if marks else []


def _read_reals(
    texts: list[str], read: Callable[[str], Any], least: float
) -> tuple[list[Any], list[int]]:
    """The same for texts that seldom recur, but most of which `float` can read."""
    values: list[Any] = []
    unread = iter(texts)
    while len(values) < len(texts):
        try:
            values.extend(map(float, unread))
        except ValueError:
            values.append(math.nan)
    plain = np.array(values)
    others = np.flatnonzero(~(np.isfinite(plain) & (plain >= least))).tolist()
    meanings, marks = _read_recurring([texts[at] for at in others], read)
    for at, value in zip(others, meanings, strict=True):
        values[at] = value
    return values, [others[at] for at in marks]


def _is_no_figure(value: object) -> bool:
    return type(value) is Mark or (type(value) is float and not math.isfinite(value))


def _solved(
    columns: dict[str, list[Any]], marked: list[int], lines: list[int], remarks: Remarks
) -> list[bool | None]:
    """None for a run that was not made. The marks in the columns are replaced by None."""
    nothing = [""] * len(lines)
    words = list(zip(columns.get("solved", nothing), columns.get("status", nothing), strict=True))
    solved: list[bool | None] = [True] * len(lines)
    judge = _Judge(columns, remarks)
    position = 0
    try:
        for position in marked:
            record = {name: values[position] for name, values in columns.items()}
            was_run = Mark.NOT_RUN not in record.values()
            solved[position] = judge.solved(record, lines[position]) if was_run else None
            words[position] = ("", "")
            for name, value in record.items():
                if type(value) is Mark:
                    columns[name][position] = None
        for position, pair in enumerate(words):
            if _verdict(*pair) is False:
                solved[position] = False
    except ValueError as error:
        raise ValueError(f"{remarks.place(lines[position])}: {error}") from None
    return solved


def _reader_of(
    column: str, numbers: NumberReader, options: Options, dashes_fail: bool
) -> Callable[[str], Any]:
    def name(text: str) -> str:
        if not (text := unquote_text(tidy(text))):
            raise ValueError(f"the {column} is empty, and no row above names it")
        return check_name(column, text)

    def start(text: str) -> str:
        try:
            return read_start(unquote_text(tidy(text)), numbers)
        except ValueError as error:
            raise ValueError(f"start {tidy(text)[:80]!r} {error}") from None

    def words(text: str) -> str:
        text = unquote_text(tidy(text))
        return "" if column == "suite" and text == "-" else text

    read = numbers.count if column in _COUNTS else numbers.real
    is_cost, is_time, unit = column in COSTS, column in _TIMES, SECONDS_IN.get(column, 1.0)
    stars = tuple(mark for mark in options.failure if not mark[:1].isdigit())

    def figure(text: str) -> float | Mark | None:
        text = text.strip()
        if is_cost and options.failure and (text in options.failure or text.endswith(stars)):
            return Mark.FAILURE
        if is_time and text.startswith("<"):  # below the clock's resolution, as a printed 0.00 is
            return 0.0
        if not (text[:1].isdigit() and text[-1] != "+") and (mark := mark_of(text := tidy(text))):
            spelt_out = text.casefold().lstrip("+-") in ("nan", "inf")
            if column in ("entry", "n") and mark is not Mark.FAILURE:
                return None
            if is_time and spelt_out and mark is Mark.FAILURE:
                return math.inf
            if column not in ("entry", "n") and not (column in _END_VALUES and spelt_out):
                is_unknown = mark is Mark.DASH and not (is_cost and dashes_fail)
                return Mark.EMPTY if is_unknown else mark
        try:
            value = read(text.removesuffix("s").rstrip() if column == "time" else text)
            if is_time and not 0 <= value < math.inf:
                raise ValueError("must be a number of seconds, 0 or more")
        except ValueError as error:
            raise ValueError(f"{column} {text[:80]!r} {error}{_advice(column, text)}") from None
        return value * unit if is_time else value

    special = {"problem": name, "method": name, "start": start}
    return figure if column in NUMERIC else special.get(column, words)


def _advice(column: str, text: str) -> str:
    if column not in COSTS:
        return ""
    if text[:1].isdigit() and ("/" in text or "(" in text):
        return " (where a cell holds several figures, name them all, as in --cells NI/NF/CPU)"
    return " (write F for a failure, or name your own mark for it with --failure)"


@lru_cache(maxsize=256)
def _verdict(solved: str, status: str) -> bool | None:
    """What a row says in words of whether it was solved."""
    column, text = "solved" if solved else "status", (solved or status).casefold()
    # Solvers disagree on what a status of 0 or 1 means.
    if not (column == "status" and text[:1].isdigit()):
        if text in _YES:
            return True
        if text in _NO or mark_of(text) in (Mark.FAILURE, Mark.DASH):
            return False
        if not text:
            return None
    raise ValueError(
        f"{column} {solved or status!r} does not say whether the problem was solved; "
        "write 1 or 0 in a column named solved"
    )


class _Judge:
    """Decides the rows that have marks in place of figures."""

    def __init__(self, columns: dict[str, list[Any]], remarks: Remarks) -> None:
        self._columns, self._remarks = columns, remarks
        self._measures = [name for name in columns if name in MEASURES]

    @cached_property
    def _rows_of(self) -> Counter[str]:
        return Counter(self._columns["method"])

    @cached_property
    def _reporting(self) -> dict[str, set[str]]:
        """For each measure, the methods that have a figure for it somewhere."""
        methods = self._columns["method"]
        return {
            name: {m for m, v in zip(methods, self._columns[name], strict=True) if type(v) is int}
            for name in self._measures
        }

    def solved(self, record: dict[str, Any], line: int) -> bool:
        if record.get("time") == math.inf:
            if any(type(record[name]) is int for name in self._measures):
                raise ValueError("time 'inf' stands beside counts; write F if the run failed")
            record["time"] = Mark.FAILURE
        if Mark.FAILURE in record.values():
            if record.get("solved") and _verdict(record["solved"], ""):
                raise ValueError("the row is marked as solved, but a figure is marked as a failure")
            return False
        given = [name for name in self._measures if type(record[name]) is not Mark]
        dashes = [name for name in self._measures if record[name] is Mark.DASH]
        verdict = _verdict(record.get("solved", ""), record.get("status", ""))
        if verdict is not None and (given or not verdict):
            return verdict
        if any(type(v) is float and not math.isfinite(v) for v in map(record.get, _END_VALUES)):
            self._remarks.add(line, "read as a failure, since f or its gradient is not finite")
            return False
        if dashes and verdict is None:
            return self._only_unreported(record["method"], given, dashes, line)
        if not given:
            raise ValueError(
                "the row has no figures; write F for a failure, or name your own mark for it "
                "with --failure"
            )
        return True

    def _only_unreported(self, method: str, given: list[str], dashes: list[str], line: int) -> bool:
        """A run that has a time alone has failed: papers print how long it took to give up."""
        if not set(given) - {"time"}:
            return False
        never_given = all(method not in self._reporting[name] for name in set(dashes) - {"time"})
        unreported = never_given and (
            "iterations" in given or "iterations" not in dashes or self._rows_of[method] > 1
        )
        self._remarks.add(
            line,
            "a dash or NaN beside counts is read as "
            + (
                "a figure that was not reported; if it marks a failure, say so with --failure"
                if unreported
                else "a failure; leave the cell empty if the figure is only unknown"
            ),
        )
        return unreported
