"""Sets a table as plain text, Markdown or LaTeX."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace

from cgx._support.names import unknown
from cgx.bench._reporting.latex import latex
from cgx.bench._reporting.table import Table as Table

# An underscore inside a word is already plain text.
_MARKDOWN_SIGN = re.compile(r"[\\`*\[\]<>|$~&]|_(?:(?<![^\W_]_)|(?![^\W_]))")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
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
    return _MARKDOWN_SIGN.sub(lambda sign: "\\" + sign[0], text)


def _markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(_escape_markdown, cells)) + " |"

    rule = "|---" * table.text_columns + "|--:" * (len(table.header) - table.text_columns) + "|"
    body = "\n".join([line(table.header), rule, *map(line, table.rows)])
    title = f"**{_escape_markdown(table.title)}**"
    return "\n\n".join([title, body, *map(_escape_markdown, table.notes)])


FORMATS: dict[str, Callable[[Table], str]] = {"text": _text, "markdown": _markdown, "latex": latex}


def render(tables: list[Table], format: str, latex_label: str = "tab") -> str:
    if format not in FORMATS:
        raise ValueError(unknown("table format", format, list(FORMATS)))
    if not (isinstance(latex_label, str) and re.fullmatch(r"[\w:.-]+", latex_label, re.ASCII)):
        raise ValueError(f"latex_label may hold letters, digits and : . - _, not {latex_label!r}")
    labelled = (replace(t, label=t.label and f"{latex_label}:{t.label}") for t in tables)
    return "\n\n".join(map(FORMATS[format], labelled))
