"""Sets a table as LaTeX that needs no package and fits a page of the standard classes.

Widths are estimated, in digits of the font. A table that is too wide gets a smaller font, then
wraps its text, and failing that is set in several parts, as is one that is too long.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache

from cgx.bench._labels import from_latex, to_latex
from cgx.bench._reporting.table import Table

# The digits across, and the lines down, of the text of an article at 10, 11 or 12 points.
_SIZES = {r"\normalsize": (65, 30), r"\small": (70, 32), r"\footnotesize": (76, 36)}
_SMALLEST = (r"\scriptsize", (83, 42))
_GAP = 1.6  # between two columns
_BOLD = 1.16
_NARROWEST_TEXT = 14
_FLOATS_IN_WAITING = 12  # LaTeX gives up at 52 that it has not placed
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;'!|ijl", 0.67),
    **dict.fromkeys("-()[]frstI", 0.8),
    **dict.fromkeys("0123456789/_acegoz", 1.0),
    **dict.fromkeys("bdhknpquvxy", 1.12),
    **dict.fromkeys("MW", 2.06),
}
_RULE = r"\hline\noalign{\smallskip}"  # or it would touch the superscripts below
_PLAIN = re.compile(r"[A-Za-z0-9/.?() ]*")


def _width(text: str) -> float:
    if "$" in text or "\\" in text:
        text = from_latex(text.replace("$", "")).replace("^", "").replace("_", "")
    return sum(_LETTER_WIDTHS.get(letter, 1.67) for letter in text)


def _column_width(table: Table, column: int) -> float:
    if column < max(table.text_columns, table.key_columns):
        widest = max(map(_width, {row[column] for row in table.rows}), default=0)
    else:  # figures, whose letters are as wide as digits
        bold = [(k, column) in table.best for k in range(len(table.rows))]
        cells = zip(table.rows, bold, strict=True)
        widest = max((len(row[column]) * _BOLD**is_bold for row, is_bold in cells), default=0)
    return max(widest, _width(table.header[column])) + _GAP


def _parts(table: Table, widths: list[float], room: float) -> list[list[int]]:
    """The columns of each part, shared out evenly."""
    keys = list(range(table.key_columns))
    groups = [list(range(k, k + table.group)) for k in range(len(keys), len(widths), table.group)]

    def fill(most: int) -> list[list[int]]:
        parts = [keys]
        for group in groups:
            wider = parts[-1] + group
            fits = sum(widths[k] for k in wider) <= room and len(wider) <= most
            if fits or parts[-1] is keys:
                parts[-1] = wider
            else:
                parts.append(keys + group)
        return parts

    fewest = fill(len(widths))
    even = fill(len(keys) + table.group * -(-len(groups) // len(fewest)))
    return even if len(even) == len(fewest) else fewest


def _wrapped(table: Table, widths: list[float], room: float) -> dict[int, float]:
    """Narrower widths for the widest columns of text, if that lets the table fit."""
    columns = range(table.text_columns)
    longest_word = [
        max(_width(word) for row in [table.header, *table.rows] for word in row[k].split(" "))
        + _GAP
        for k in columns
    ]
    for limit in range(int(room), _NARROWEST_TEXT - 1, -1):
        narrow = {k: max(limit, longest_word[k]) for k in columns if widths[k] > limit}
        if sum(narrow.get(k, width) for k, width in enumerate(widths)) <= room:
            return narrow
    return {k: max(room / 2.5, longest_word[k]) for k in columns if widths[k] > room / 2.5}


def _pages(table: Table, wrapped: dict[int, float], lines: float) -> Iterator[range]:
    first, used = 0, 0.0
    for index, row in enumerate(table.rows):
        # Words leave about a fifth of each line empty.
        height = max((-(-1.2 * _width(row[k]) // width) for k, width in wrapped.items()), default=1)
        if used + height > lines and index > first:
            yield range(first, index)
            first, used = index, 0
        used += height
    yield range(first, len(table.rows))


def _cell(text: str, best: int, escape: Callable[[str], str]) -> str:
    if not best:
        return text if _PLAIN.fullmatch(text) else escape(text)
    figures = text.split("/")
    return "/".join([rf"\textbf{{{f}}}" if best >> k & 1 else f for k, f in enumerate(figures)])


def latex(table: Table) -> str:
    escape = cache(to_latex)
    widths = [_column_width(table, column) for column in range(len(table.header))]
    fitting = ((size, page) for size, page in _SIZES.items() if sum(widths) <= page[0])
    size, (room, lines) = next(fitting, _SMALLEST)
    wrapped = _wrapped(table, widths, room) if sum(widths) > room else {}
    parts = _parts(table, [wrapped.get(k, width) for k, width in enumerate(widths)], room)
    notes = [*["The best figures among all methods are bold."] * bool(table.best), *table.notes]
    lines -= min(lines // 2, sum(len(note) // 70 + 1 for note in notes))

    def line(cells: list[str], row: int, columns: list[int]) -> str:
        texts = []
        for k in columns:
            text = _cell(cells[k], table.best.get((row, k), 0), escape)
            if k in wrapped:
                ems = (wrapped[k] - _GAP) / 2
                text = rf"\parbox[t]{{{ems:.1f}em}}{{\raggedright\strut {text}\strut}}"
            texts.append(text)
        return " & ".join(texts) + r" \\"

    floats: list[str] = []
    for columns in parts:
        alignment = "".join("l" if k < table.text_columns else "r" for k in columns)
        for rows in _pages(table, wrapped, lines):
            caption = f"{table.title}{' (continued)' * bool(floats)}."
            block = [
                r"\begin{table}[htbp]",
                r"\centering",
                *[r"\addtocounter{table}{-1}"] * bool(floats),
                rf"\caption{{{escape(caption)}}}",
                rf"\smallskip{size}\setlength{{\tabcolsep}}{{0.4em}}",
                rf"\begin{{tabular}}{{{alignment}}}",
                _RULE,
                line(table.header, -1, columns),
                _RULE,
                *(line(table.rows[row], row, columns) for row in rows),
                r"\hline",
                r"\end{tabular}",
                *(rf"\par\smallskip{{\footnotesize {escape(note)}\par}}" for note in notes),
                r"\end{table}",
                *[r"\clearpage"] * (len(floats) % _FLOATS_IN_WAITING == _FLOATS_IN_WAITING - 1),
            ]
            floats.append("\n".join(block))
    return "\n".join(floats)
