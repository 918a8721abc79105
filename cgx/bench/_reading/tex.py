"""The rows of the tables in a LaTeX file."""

import re

from cgx.bench._labels import from_latex
from cgx.bench._reading.cells import Line, is_figure
from cgx.bench._reading.options import Options
from cgx.bench._reading.remarks import Remarks, option

_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_BEGIN = re.compile(
    rf"\\begin\{{(?:tabular|longtable|(?:tabular[x*])\}}\{{[^{{}}]*)\}}(?:\[\w\])?{_ARGUMENT}"
)
_END = re.compile(r"\\end\{(?:tabular[x*]?|longtable)\}")
_ROW_END = re.compile(r"\\\\|\\tabularnewline")
_SPAN = re.compile(rf"\\multicolumn\{{(\d\d?)\}}{_ARGUMENT}")
_CAPTION = re.compile(r"\\caption(?:\[[^\]]*\])?(\{.*)")
# Rules, padding, colours and notes, which go with their arguments.
_NO_CONTENT = re.compile(
    r"\\(?:cline|cmidrule(?:\(\w*\))?|hhline|noalign|[hv]?phantom|[hv]space\*?|tnote|cite[pt]?"
    rf"|(?:table)?footnote|(?:cell|text|row)?color(?:box)?|rotatebox)(?:\[[^\]]*\])?{_ARGUMENT}"
    r"|\\multirow\*?\{-?\d+\}(?:\{[^{}]*\}|\*)|\\(?:footnotemark|addlinespace)(?:\[[\w.]*\])?"
    r"|\\(?:special)?rule(?:\{[^{}]*\})+|^\s*\[[-\d.]+\w\w\]|\\[()] *"
)
_BESIDE_DIGITS = re.compile(r"\d[\s}$]*\\(?!(times|cdot)\b)[A-Za-z]|\\\w+\{[^{}]*\}[^/]*\d")
_UNITS = {"milli": "m", "micro": "u", "nano": "n", "second": "s", "minute": "min", "hour": "h"}
_LOOK = re.compile(
    r"(text|math)(bf|it|rm|sf|tt|sc|sl|normal)?|bf|it|em|emph|rm|tt|sf|sc|bm|boldsymbol|boldmath"
    r"|\w+(series|shape|size|rule)|tiny|small|underline|uline|[mf]box|num|si|SI|qty|q?quad|hfill"
    r"|ensuremath|textsu(per|b)script|hline|end\w*(head|foot)|centering|left|right"
    r"|parbox|ragged\w+|\w*strut|\w*space|relax|(line|allow)break|newline|label|makecell|shortstack"
)


def is_latex(lines: list[str]) -> bool:
    """Whether there is a tabular, or only its rows, as programs write them for \\input."""
    marked = [line for line in lines if "\\" in line]
    rows = sum("&" in line and bool(re.search(r"\\\\\s*(\\\w+\s*)?$", line)) for line in marked)
    return any(map(_BEGIN.search, marked)) or 4 * rows > sum(map(bool, lines))


def _text(cell: str, line: int, options: Options, remarks: Remarks) -> str:
    """A figure keeps a macro that may be part of it or mark it, and so is not read as a number."""
    cell = re.sub(rf"\\({'|'.join(_UNITS)})\b", lambda unit: _UNITS[unit[1]], cell)
    text, macros = from_latex(cell), re.findall(r"\\[A-Za-z]+", cell)
    unknown = [macro for macro in macros if not (_LOOK.fullmatch(macro[1:]) or from_latex(macro))]
    if not unknown or (text and not is_figure(text)):
        return text
    if any(map(options.marks_failure, unknown)):
        return "F"
    if not text or _BESIDE_DIGITS.search(cell):
        return cell.strip()
    remedy = f"if it marks a failure, add {option('failure', unknown[0])}"
    remarks.add(line, f"figures in {unknown[0]} are read as they stand; {remedy}")
    return text


def tabulars(lines: list[str], source: str, options: Options) -> list[list[Line]]:
    """The rows of each, with the lines on which they end. A caption above is a row of one cell."""
    macros = [re.escape(mark) for mark in options.drop if mark.startswith("\\")]
    dropped = re.compile(rf"(?:{'|'.join(macros) or '(?!)'})\b(?:{_ARGUMENT})?")
    remarks = Remarks(source)

    def cells_of(row: str, line: int) -> list[str]:
        cells = []
        for cell in re.split(r"(?<!\\)&", _NO_CONTENT.sub("", dropped.sub("", row))):
            span = _SPAN.search(cell)
            cells.append(_text(_SPAN.sub("", cell), line, options, remarks))
            cells += [""] * (int(span[1] or 1) - 1 if span else 0)
        return cells

    inside = not any(map(_BEGIN.search, lines))
    tables: list[list[Line]] = [[]] if inside else []
    captions: list[Line] = []
    pending: list[str] = []
    for number, line in enumerate(lines, 1):
        line = re.split(r"(?<!\\)%", line, maxsplit=1)[0]
        if begin := _BEGIN.search(line):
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
        *ended, rest = _ROW_END.split(line + r"\\" * (number == len(lines)))
        for text in ended:
            tables[-1].append((number, cells_of(" ".join([*pending, text]), number)))
            pending = []
        pending.append(rest)
    remarks.warn()
    return tables
