"""The rows of the tabular environments in a LaTeX file."""

import re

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


def tabulars(lines: list[str]) -> list[list[tuple[int, list[str]]]]:
    """The rows of each, with the lines on which they end. A caption above is a row of one cell."""
    tables: list[list[tuple[int, list[str]]]] = []
    captions: list[tuple[int, list[str]]] = []
    pending: list[str] = []
    inside = False
    for number, line in enumerate(lines, 1):
        line = re.split(r"(?<!\\)%", line, maxsplit=1)[0]
        if begin := BEGIN.search(line):
            tables.append(captions)
            inside, pending, captions = True, [], []
        if caption := _CAPTION.search(line[: begin.start()] if begin else line):
            (tables[-1] if inside else captions).append((number, [from_latex(caption[1])]))
            line = line if begin else ""
        if not inside:
            captions = [] if r"\end{table" in line else captions
            continue
        line = line[begin.end() :] if begin else line
        if end := _END.search(line):
            inside, line = False, line[: end.start()] + r"\\"
        *ended, rest = re.split(r"\\\\|\\tabularnewline", line)
        for text in ended:
            tables[-1].append((number, _cells(" ".join([*pending, text]))))
            pending = []
        pending.append(rest)
    return tables
