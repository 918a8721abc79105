"""Sets a table as plain text, Markdown or LaTeX."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

from cgx._support.names import unknown


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1
    """This many columns are set flush left, and the others flush right."""


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _text(table: Table) -> str:
    widths = [max(map(_width, column)) for column in zip(table.header, *table.rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = []
        for index, (cell, width) in enumerate(zip(cells, widths, strict=True)):
            padding = " " * (width - _width(cell))
            padded.append(cell + padding if index < table.text_columns else padding + cell)
        return "  ".join(padded).rstrip()

    rule = ["-" * width for width in widths]
    return "\n".join([table.title, *map(line, [table.header, rule, *table.rows]), *table.notes])


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is already plain text.
    return re.sub(r"[\\`*\[\]<>|$~&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(_escape_markdown, cells)) + " |"

    rule = "|---" * table.text_columns + "|--:" * (len(table.header) - table.text_columns) + "|"
    body = "\n".join([line(table.header), rule, *map(line, table.rows)])
    title = f"**{_escape_markdown(table.title)}**"
    return "\n\n".join([title, body, *map(_escape_markdown, table.notes)])


_LATEX_ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "&%$#_{}"},
        **{letter: "{" + letter + "}" for letter in "[]*"},  # arguments of the \\ before them
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_LATEX_ROWS_PER_PAGE = 40


def _latex(table: Table) -> str:
    def escape(text: str) -> str:
        return text.translate(_LATEX_ESCAPES)

    def line(cells: list[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    lines = []
    for first in range(0, max(len(table.rows), 1), _LATEX_ROWS_PER_PAGE):
        caption = f"{table.title} (continued)." if first else f"{table.title}."
        lines += [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{escape(' '.join([caption, *table.notes]))}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            line(table.header),
            r"\hline",
            *map(line, table.rows[first : first + _LATEX_ROWS_PER_PAGE]),
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines)


FORMATS: dict[str, Callable[[Table], str]] = {"text": _text, "markdown": _markdown, "latex": _latex}


def render(tables: list[Table], format: str) -> str:
    if format not in FORMATS:
        raise ValueError(unknown("table format", format, list(FORMATS)))
    return "\n\n".join(map(FORMATS[format], tables))
