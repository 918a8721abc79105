"""The rows of the tabular environments in a LaTeX file."""

import re
from collections.abc import Iterator

from cgx.bench._labels import from_latex

_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*\})*\}"
BEGIN = re.compile(
    rf"\\begin\{{(?:tabular|longtable|(?:tabular[x*])\}}\{{[^{{}}]*)\}}(?:\[\w\])?{_ARGUMENT}"
)
_END = re.compile(r"\\end\{(?:tabular[x*]?|longtable)\}")
_RULE = re.compile(r"\\(?:cline|cmidrule(?:\(\w*\))?|noalign)\{[^{}]*\}|^\s*\[[-\d.]+\w\w\]")
_SPAN = re.compile(
    rf"\\multicolumn\{{(\d\d?)\}}{_ARGUMENT}|\\multirow\*?\{{-?\d+\}}(?:\{{[^{{}}]*\}}|\*)"
)
_CAPTION = re.compile(r"\\caption(?:\[[^\]]*\])?(\{.*)")


def _cells(row: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)&", _RULE.sub("", row)):
        span = _SPAN.search(cell)
        cells.append(from_latex(_SPAN.sub("", cell)))
        cells += [""] * (int(span[1] or 1) - 1 if span else 0)
    return cells


def tabular_rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of the line on which it ends. A caption is a row of one cell."""
    inside = False
    pending: list[str] = []
    for number, line in enumerate(lines, 1):
        line = re.split(r"(?<!\\)%", line, maxsplit=1)[0]
        if caption := _CAPTION.search(line):
            yield number, [from_latex(caption[1])]
            continue
        if begin := BEGIN.search(line):
            inside, line = True, line[begin.end() :]
        if not inside:
            continue
        if end := _END.search(line):
            inside, line = False, line[: end.start()] + r"\\"
        *ended, rest = re.split(r"\\\\|\\tabularnewline", line)
        for text in ended:
            yield number, _cells(" ".join([*pending, text]))
            pending = []
        pending.append(rest)
