"""The text of one cell of a table, as a name, a number or a mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum, auto

Line = tuple[int, list[str]]
"""A line's number and its cells."""

RULE = re.compile(r"[-=:+_`|\s\u2500-\u257f]*")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_SPACED_DIGITS = re.compile(r"(?<=\d)[ '\u2019_](?=\d{3}(?!\d))")
_EITHER_MEANING = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|inf(?:inity)?|nan)",
        re.IGNORECASE,
    )
    for mark, group in _OTHER_MARK.items()
}
# As Fortran and typesetters write an exponent.
_EXPONENT = re.compile(
    r"(?<=[\d.])(?:[dD](?=[+-]?\d+$)| ?[eE] ?(?=[+-])| ?[x\u00d7*\u00b7] ?10\^(?=[+-]?\d+$))"
)
_POWER_OF_TEN = re.compile(r"^10\^(?=-?\d+$)")
_RAISED = re.compile(r"[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_SIZE_HEADING = re.compile(r"(?:n|dim|dimension) ?[=:] ?(\d[\d, ^]{0,20})", re.IGNORECASE)
_FIGURE = re.compile(r"[-+\u2212('>\u2265 ]{0,3}[.,]?\d")
_LONGEST_NORMALIZED = 1000  # Unicode normalization is quadratic in a run of accents

NOT_RUN, NOT_KNOWN = "not run", "?"


class Mark(Enum):
    """What may stand in place of a figure."""

    EMPTY = auto()
    NOT_RUN = auto()
    DASH = auto()
    """Or NaN: a failure, unless the rest of the row shows that only this figure is missing."""
    FAILURE = auto()


_MARKS = {
    Mark.EMPTY: rf"|[{NOT_KNOWN}]|n\.?a\.?|#?n/a|none|null",
    Mark.NOT_RUN: NOT_RUN,
    Mark.DASH: r"(?:[-_\u2010-\u2015\u2212] ?)+|\.{2,}|\u2026|[+-]?nan",
    Mark.FAILURE: r"f|\(?fail(?:s|ed|ure)?\)?|[*\u2217\u2605\u2020\u00d7\u2717x ]+|inf|\u221e"
    r"|overflow|diverge[sd]?|time ?out|(?:>=?|\u2265) ?\d[\d ,.e+]*s?|\d+\+",
}
_MARK = re.compile("|".join(f"(?P<{mark.name}>{text})" for mark, text in _MARKS.items()), re.I)


def mark_of(text: str) -> Mark | None:
    match = _MARK.fullmatch(text.removeprefix("'"))
    return Mark[str(match.lastgroup)] if match else None


def is_figure(cell: str) -> bool:
    """Whether a cell begins like a number, or marks a failure."""
    first = cell.partition("/")[0].strip()
    return bool(_FIGURE.match(first)) or mark_of(first) not in (None, Mark.EMPTY)


def size_heading(cells: list[str]) -> str | None:
    """The size in a line that says no more than "n = 1000"."""
    match = _SIZE_HEADING.fullmatch("".join(cells).strip())
    return match[1] if match else None


def tidy(text: str) -> str:
    text = " ".join(text.split())
    return unicodedata.normalize("NFC", text) if len(text) < _LONGEST_NORMALIZED else text


def quote_text(text: str) -> str:
    """Keep a spreadsheet from running a name such as "=best" as a formula."""
    is_negative_number = re.fullmatch(r"-[\d.]+(e[+-]\d+)?", text)
    return "'" + text if text.startswith(_FORMULA_STARTS) and not is_negative_number else text


def unquote_text(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def _compact(text: str) -> str:
    if not text.isascii() and len(text) < _LONGEST_NORMALIZED:
        text = unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", text))
    plain = text.removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")
    return _SPACED_DIGITS.sub("", _EXPONENT.sub("e", _POWER_OF_TEN.sub("1e", plain)))


def _settles(mark: str, text: str) -> bool:
    """Whether the text is a number with this decimal mark, and not with the other."""
    return [other for other in _OTHER_MARK if _NUMBER_WITH[other].fullmatch(text)] == [mark]


def _marks_in_use(columns: Iterable[list[str]]) -> list[str]:
    marks = set()
    for cells in columns:
        joined = " ".join(cells)
        for mark, group in _OTHER_MARK.items():
            # Nearly always the first cell settles it, or else no cell is worth a look.
            possible = mark in joined or re.search(rf"\{group}\d{{3}}\{group}", joined)
            candidates = (_compact(text.strip()) for text in cells if mark in text or group in text)
            if possible and mark not in marks and any(_settles(mark, text) for text in candidates):
                marks.add(mark)
    return list(marks)


class NumberReader:
    """Reads numbers with either decimal mark.

    "1,234" and "1.234" have two meanings. Unless the `decimal` mark is given, the file's other
    numbers decide between them, and failing that its delimiter, where that leaves no doubt.
    """

    def __init__(self, columns: Iterable[list[str]], delimiter: str, decimal: str | None) -> None:
        self._delimiter, self._told = delimiter, decimal is not None
        marks = [decimal] if decimal else _marks_in_use(columns)
        self._mark = marks[0] if len(marks) == 1 else "." if delimiter == "," else None
        self._mixed = len(marks) > 1
        self.only_points = self._mark == "." and not self._mixed
        """Whether whatever `float` reads is read rightly."""

    def real(self, text: str) -> float:
        compact = _compact(text)
        if (either := _EITHER_MEANING.fullmatch(compact)) and (self._mixed or not self._mark):
            # Semicolons come with decimal commas, and other delimiters with decimal points.
            if self._mixed or either[1] != ("," if self._delimiter == ";" else "."):
                raise ValueError(_two_meanings(compact, either[1]))
            return float(compact.replace(",", "."))
        for mark in (self._mark or ".", _OTHER_MARK[self._mark or "."]):
            if _NUMBER_WITH[mark].fullmatch(compact):
                return float(compact.replace(_OTHER_MARK[mark], "").replace(",", "."))
        raise ValueError("is not a number")

    def count(self, text: str, whole: bool) -> float:
        """Unless it must be `whole`, it may be the mean of several runs."""
        if text.isascii() and text.isdigit() and len(text) < 16:
            return int(text)
        compact = _compact(text)
        either = None if self._told else _EITHER_MEANING.fullmatch(compact)
        if either and (self._mixed or self._mark != _OTHER_MARK[either[1]]):
            # People type "1.000" for a size even where their times have decimal points.
            if compact.endswith("000") or self._mark == either[1]:
                raise ValueError(_two_meanings(compact, either[1]))
            compact = compact.replace(either[1], "")  # a count has no fraction
        number = self.real(compact)
        if not 0 <= number < math.inf or (whole and not number.is_integer()):
            raise ValueError("must be a whole number, 0 or more")
        return int(number) if number.is_integer() else number


def _two_meanings(text: str, mark: str) -> str:
    return (
        f"has two meanings: write {text.replace(mark, '')} or {text.replace(mark, '.')}0, "
        f"or name the decimal mark, as in --decimal '{mark}'"
    )
