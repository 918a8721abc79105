"""The text of one cell of a table, as a name or as a number."""

import re
import unicodedata
from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_SPACED_DIGITS = re.compile(r"(?<=\d)[ '\u2019_](?=\d{3}(?!\d))")
_EITHER_MEANING = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


def quote_text(text: str) -> str:
    """Keep a spreadsheet from running a name such as "=best" as a formula."""
    is_negative_number = re.fullmatch(r"-[\d.]+(e[+-]\d+)?", text)
    return "'" + text if text.startswith(_FORMULA_STARTS) and not is_negative_number else text


def unquote_text(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def _compact(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).removeprefix("'").replace("\u2212", "-")
    return _SPACED_DIGITS.sub("", plain)


def _read(text: str, decimal_mark: str) -> float | None:
    group, mark = re.escape(_OTHER_MARK[decimal_mark]), re.escape(decimal_mark)
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?(({whole}({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?|inf|nan)", text, re.I):
        return None
    return float(text.replace(_OTHER_MARK[decimal_mark], "").replace(",", "."))


class NumberReader:
    """Reads numbers with either decimal mark.

    "1,234" and "1.234" have two meanings. The file's other numbers decide between them, and
    failing that its delimiter, where that leaves no doubt.
    """

    def __init__(self, numeric_cells: Iterable[str], delimiter: str) -> None:
        self._delimiter = delimiter
        marks = set()
        for text in map(_compact, numeric_cells):
            if "," in text or "." in text:
                possible = [mark for mark in ".," if _read(text, mark) is not None]
                marks.update(possible if len(possible) == 1 else [])
        self._mark = marks.pop() if len(marks) == 1 else "." if delimiter == "," else None
        self._mixed = len(marks) > 1

    def real(self, text: str) -> float:
        compact = _compact(text)
        if (either := _EITHER_MEANING.fullmatch(compact)) and (self._mixed or not self._mark):
            # Semicolons come with decimal commas, and other delimiters with decimal points.
            if self._mixed or either[1] != ("," if self._delimiter == ";" else "."):
                raise ValueError(_two_meanings(compact, either[1]))
            return float(compact.replace(",", "."))
        for mark in (self._mark or ".", _OTHER_MARK[self._mark or "."]):
            if (number := _read(compact, mark)) is not None:
                return number
        raise ValueError("is not a number")

    def count(self, text: str) -> int:
        compact = _compact(text)
        either = _EITHER_MEANING.fullmatch(compact)
        if either and (self._mixed or self._mark != _OTHER_MARK[either[1]]):
            # People type "1.000" for a size even where their times have decimal points.
            if compact.endswith("000") or self._mark == either[1]:
                raise ValueError(_two_meanings(compact, either[1]))
            compact = compact.replace(either[1], "")  # a count has no fraction
        number = self.real(compact)
        if not number.is_integer() or number < 0:
            raise ValueError("must be a whole number, 0 or more")
        return int(number)


def _two_meanings(text: str, mark: str) -> str:
    return f"has two meanings: write {text.replace(mark, '')} or {text.replace(mark, '.')}0"
