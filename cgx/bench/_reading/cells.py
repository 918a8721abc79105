"""The text of one cell of a table, as a name, a number or a mark."""

import re
import unicodedata
from enum import Enum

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
    """What may stand in place of a figure, with its spellings."""

    EMPTY = rf"|[{NOT_KNOWN}]|n\.?a\.?|#?n/a|none|null"
    NOT_RUN = NOT_RUN
    DASH = r"(?:[-_\u2010-\u2015\u2212] ?)+|\.{2,}|\u2026|[+-]?nan"
    """A failure, unless the rest of the row shows that only this figure is missing."""
    FAILURE = (
        r"f|\(?fail(?:s|ed|ure)?\)?|[*\u2217\u2605\u2020\u00d7\u2717x ]+|inf|\u221e"
        r"|overflow|diverge[sd]?|time ?out|(?:>=?|\u2265) ?\d[\d ,.e+]*s?|\d+\+"
    )


_MARK = re.compile("|".join(f"(?P<{mark.name}>{mark.value})" for mark in Mark), re.IGNORECASE)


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


def _is_in_use(mark: str, cells: list[str]) -> bool:
    """Whether a cell is a number with this decimal mark, and not with the other."""
    group, joined = _OTHER_MARK[mark], " ".join(cells)
    # Nearly always the first cell settles it, or else no cell is worth a look.
    if mark not in joined and not re.search(rf"\{group}\d{{3}}\{group}", joined):
        return False
    texts = (_compact(text.strip()) for text in cells if mark in text or group in text)
    return not all(map(_NUMBER_WITH[group].fullmatch, filter(_NUMBER_WITH[mark].fullmatch, texts)))


class NumberReader:
    """Reads numbers with either decimal mark.

    "1,234" and "1.234" have two meanings. Unless the `decimal` mark is given, the file's other
    numbers decide between them, and failing that its delimiter, where that leaves no doubt.
    """

    def __init__(self, columns: list[list[str]], delimiter: str, decimal: str | None) -> None:
        found = (mark for mark in _OTHER_MARK if any(_is_in_use(mark, cells) for cells in columns))
        self._marks, self._told = "".join(decimal or found) or "." * (delimiter == ","), decimal
        self._usual = "," if delimiter == ";" else "."
        self.only_points = self._marks == "."

    def read(self, text: str, is_count: bool = False) -> float:
        compact, mark = _compact(text), self._marks[:1] or "."
        either = not self._told and _EITHER_MEANING.fullmatch(compact)
        if either and self._marks != _OTHER_MARK[sign := either[1]]:
            # A count has no fraction, but people type "1.000" for a size beside decimal points.
            is_grouped = is_count and sign not in self._marks[:1] and not compact.endswith("000")
            if not is_grouped and (is_count or (self._marks or self._usual) != sign):
                forms = f"{compact.replace(sign, '')} or {compact.replace(sign, '.')}0"
                raise ValueError(f"has two meanings: write {forms}, or add --decimal '.' or ','")
            mark = _OTHER_MARK[sign] if is_grouped else sign
        for decimal in (mark, _OTHER_MARK[mark]):
            if _NUMBER_WITH[decimal].fullmatch(compact):
                return float(compact.replace(_OTHER_MARK[decimal], "").replace(",", "."))
        raise ValueError("is not a number")
