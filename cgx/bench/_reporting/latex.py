"""Sets a table as LaTeX that needs no package and fits a page of the standard classes.

Widths are estimated, in digits of the font. A table that is too wide gets a smaller font, then
wraps its text and stacks the figures that share a cell. Failing that it is set in several parts,
as is one that is too long.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, islice
from typing import NamedTuple

from cgx.bench._labels import from_latex, to_latex
from cgx.bench._reporting.table import Table

# The digits across, and the lines down, of the text of an article at 10, 11 or 12 points.
_SIZES = {r"\normalsize": (65, 30), r"\small": (70, 32), r"\footnotesize": (76, 36)}
_SMALLEST = (r"\scriptsize", (83, 42))
_GAP, _TIGHT_GAP = 1.6, 1.0  # between two columns; a digit is half an em wide
_BOLD = 1.16
_NARROWEST_TEXT = 12
_SPACING = 0.35  # of a line, below a row whose figures are stacked
_MOST_STACKS = 10  # tried for each height; with many figures in a cell there are thousands
_FLOATS_IN_WAITING = 12  # LaTeX gives up at 52 that it has not placed
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;'!|ijl", 0.67),
    **dict.fromkeys("-()[]frstI", 0.8),
    **dict.fromkeys("0123456789/_acegoz", 1.0),
    **dict.fromkeys("bdhknpquvxy", 1.12),
    **dict.fromkeys("MW", 2.06),
}
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_RULE = r"\hline\noalign{\smallskip}"  # or it would touch the superscripts below
_PLAIN = re.compile(r"[A-Za-z0-9/.?() ]*")

Escape = Callable[[str], str]


def _width(text: str) -> float:
    if "$" in text or "\\" in text:
        text = from_latex(text.replace("$", "")).replace("^", "").replace("_", "")
    return sum(_LETTER_WIDTHS.get(letter, 1.67) for letter in text)


class _Layout(NamedTuple):
    size: str
    lines: float
    gap: float
    stack: list[slice]
    """Which of the figures in a cell go on each of its lines."""
    wrapped: dict[int, float]
    """The width of the text in each column that is narrower than its widest cell."""
    figures: dict[int, float]
    """The width of each column of figures."""
    parts: list[list[int]]


def _words(text: str) -> list[str]:
    """A name such as ext_wood may be broken after an underscore, unless it holds a formula."""
    return re.split(" " if re.search(r"[$\\{]|[^ -~]", text) else r" |(?<=_)", text)


def _text_width(table: Table, column: int) -> float:
    return max(map(_width, {row[column] for row in [table.header, *table.rows]}))


def _shapes(table: Table, column: int) -> set[tuple[str, int]]:
    """A column's cells with all digits as 0, which leaves few, and which figures are bold."""
    return {
        (row[column].translate(_AS_ZEROS), table.best.get((k, column), 0))
        for k, row in enumerate(table.rows)
    }


def _stacked_width(cell: str, best: int, stack: list[slice]) -> float:
    figures = cell.split("/")
    widths = [
        _width(figure) * _BOLD ** (best >> k & 1) + (k < len(figures) - 1)
        for k, figure in enumerate(figures)
    ]
    return max(sum(widths[line]) for line in stack)


def _stacks(count: int) -> Iterator[list[slice]]:
    """The ways to share a cell's figures among lines, in their order, with the fewest first."""
    for height in range(count):
        for cuts in islice(combinations(range(1, count), height), _MOST_STACKS):
            yield list(map(slice, (0, *cuts), (*cuts, count)))


def _layout(table: Table) -> _Layout:
    first = max(table.text_columns, table.key_columns)
    texts = [_text_width(table, column) for column in range(first)]
    candidates = []
    shapes = {k: _shapes(table, k) for k in range(first, len(table.header))}
    slashes = (cell.count("/") for cells in shapes.values() for cell, _ in cells)
    for stack in _stacks(1 + max(slashes, default=0)):
        figures = {
            k: max([_width(table.header[k]), *(_stacked_width(*cell, stack) for cell in cells)])
            for k, cells in shapes.items()
        }
        gap = _GAP if len(stack) == 1 else _TIGHT_GAP
        widths = [width + gap for width in (*texts, *figures.values())]
        sizes = _SIZES.items() if len(stack) == 1 else ()
        size, (room, lines) = next((s for s in sizes if sum(widths) <= s[1][0]), _SMALLEST)
        narrow = _wrapped(table, widths, room, gap) if sum(widths) > room else {}
        parts = _parts(table, [narrow.get(k, width) for k, width in enumerate(widths)], room)
        wrapped = {k: width - gap for k, width in narrow.items()}
        candidates.append(_Layout(size, lines, gap, stack, wrapped, figures, parts))
        if len(parts) == 1:
            return candidates[-1]
    return min(candidates, key=lambda c: (len(c.parts) * len(c.stack), len(c.parts)))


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


def _wrapped(table: Table, widths: list[float], room: float, gap: float) -> dict[int, float]:
    """Narrower widths for the widest columns of text, if that lets the table fit."""
    columns = range(table.text_columns)
    cells = [{row[k] for row in [table.header, *table.rows]} for k in columns]
    longest_word = [max(_width(w) for c in cells[k] for w in _words(c)) + gap for k in columns]
    for limit in range(int(room), _NARROWEST_TEXT - 1, -1):
        narrow = {k: max(limit, longest_word[k]) for k in columns if widths[k] > limit}
        if sum(narrow.get(k, width) for k, width in enumerate(widths)) <= room:
            return narrow
    return {k: max(room / 2.5, longest_word[k]) for k in columns if widths[k] > room / 2.5}


def _height(text: str, width: float) -> int:
    height, used = 1, 0.0
    for word in _words(text):
        if used and used + _width(word) > width:
            height, used = height + 1, 0
        used += _width(word) + _width(" ")
    return height


def _pages(table: Table, layout: _Layout, notes: list[str]) -> Iterator[range]:
    """The rows of each float. The last leaves room for the notes."""
    first, used = 0, 0.0
    spacing = _SPACING if len(layout.stack) > 1 else 0
    for index, row in enumerate(table.rows):
        heights = (_height(row[k], width) for k, width in layout.wrapped.items())
        height = max([len(layout.stack), *heights]) + spacing
        needed = height + (index == len(table.rows) - 1) * sum(len(n) // 70 + 1 for n in notes)
        if used + needed > layout.lines and index > first:
            yield range(first, index)
            first, used = index, 0
        used += height
    yield range(first, len(table.rows))


def _box(text: str, width: float, alignment: str) -> str:
    return rf"\parbox[t]{{{width / 2:.1f}em}}{{\{alignment}\strut {text}\strut}}"


def _cell(table: Table, row: int, column: int, layout: _Layout, escape: Escape) -> str:
    """The header is row -1."""
    text = (table.header if row < 0 else table.rows[row])[column]
    best = table.best.get((row, column), 0)
    if row >= 0 and column in layout.figures and (best or "/" in text):
        figures = [
            rf"\textbf{{{figure}}}" if best >> k & 1 else escape(figure)
            for k, figure in enumerate(text.split("/"))
        ]
        lines = ["/".join(figures[line]) for line in layout.stack if figures[line]]
        if len(lines) == 1:
            return lines[0]
        return _box(r"/\linebreak ".join(lines), layout.figures[column], "raggedleft")
    if column not in layout.wrapped or _width(text) <= layout.wrapped[column]:
        return escape(text)
    breaks = len(_words(text)) > len(text.split(" "))
    escaped = re.sub(r"\\_(?=\w)", r"\\_\\allowbreak ", escape(text)) if breaks else escape(text)
    return _box(escaped, layout.wrapped[column], "raggedright")


def latex(table: Table) -> str:
    to_latex_once = cache(to_latex)

    def escape(text: str) -> str:
        return text if _PLAIN.fullmatch(text) else to_latex_once(text)

    layout = _layout(table)
    notes = [*["The best figures among all methods are bold."] * bool(table.best), *table.notes]
    pages = list(_pages(table, layout, notes))
    # Without a little space, one could not tell which lines belong to one row.
    ending = r" \\" + "\n" + r"\noalign{\smallskip}" if len(layout.stack) > 1 else r" \\"

    def line(row: int, columns: list[int]) -> str:
        cells = " & ".join(_cell(table, row, k, layout, escape) for k in columns)
        return cells + (ending if row >= 0 else r" \\")

    floats: list[str] = []
    for columns in layout.parts:
        alignment = "".join("l" if k < table.text_columns else "r" for k in columns)
        for rows in pages:
            caption = f"{table.title}{' (continued)' * bool(floats)}."
            below = notes if rows is pages[-1] else []
            block = [
                r"\begin{table}[htbp]",
                r"\centering",
                *[r"\addtocounter{table}{-1}"] * bool(floats),
                rf"\caption{{{escape(caption)}}}",
                *[rf"\label{{{table.label}}}"] * bool(table.label and not floats),
                rf"\smallskip{layout.size}\setlength{{\tabcolsep}}{{{layout.gap / 4:g}em}}",
                rf"\begin{{tabular}}{{{alignment}}}",
                _RULE,
                line(-1, columns),
                _RULE,
                *(line(row, columns) for row in rows),
                r"\hline",
                r"\end{tabular}",
                *(rf"\par\smallskip{{\footnotesize {escape(note)}\par}}" for note in below),
                r"\end{table}",
                *[r"\clearpage"] * (len(floats) % _FLOATS_IN_WAITING == _FLOATS_IN_WAITING - 1),
            ]
            floats.append("\n".join(block))
    return "\n".join(floats)
