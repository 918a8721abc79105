"""Finds the grids in a sheet: the rows of each header, and the lines of figures below them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from cgx.bench._reading.cells import RULE, Line, is_figure, size_heading, tidy
from cgx.bench._reading.headings import COSTS, KEYS, SERIAL, Roles, column_of
from cgx.bench._reading.remarks import option
from cgx.bench._reading.sheets import SPACES, Sheet
from cgx.bench._rows import INSTANCE_TITLE

_NOTE = re.compile(rf"#(?!\d)|```|(Table|TABLE) [(\dIVX]|(Notes?|Source):|{INSTANCE_TITLE}")


@dataclass
class Column:
    index: int
    name: str = ""
    """All that the header says of it."""
    heading: str = ""
    """The part of that which says what it holds."""
    method: str | None = None
    roles: Roles = ()
    """Empty while nothing says what it is, and the column is not read."""
    told: bool = False

    @property
    def is_key(self) -> bool:
        return bool(self.roles) and self.roles[0] in (*KEYS, SERIAL)

    @property
    def is_cost(self) -> bool:
        return not COSTS.isdisjoint(self.roles)

    def __str__(self) -> str:
        return self.name or f"@{self.index + 1}"

    def option(self, *roles: str) -> str:
        return ", or ".join(option("column", f"{self}={role}") for role in roles)


class Grid:
    """The last of the `titles` may be a row of the header. The `notes` are any other text."""

    def __init__(self, sheet: Sheet, titles: list[Line], header: Line, lines: list[Line]) -> None:
        _, self.delimiter, self.options, self.remarks = sheet
        self.spaced, self.words = self.delimiter in SPACES, self.options.words
        self.titles, self.line, self.header = titles, header[0], list(map(tidy, header[1]))
        self.title = " ".join(titles[-1][1]).strip() if titles else ""
        self.is_printed = self.title.startswith(INSTANCE_TITLE) and "problem" in self.header
        # The first release printed a dash for what was not known, under this title.
        self.dashes_fail = not (self.is_printed and ", or F for a failure" in self.title)
        self.columns: list[Column] = []
        self.failures = Counter[str]()  # by what showed them
        self.subheaders: list[Line] = []
        self.body: list[Line] = []
        self.notes, has_begun = list(titles), False
        for line in lines:
            number, cells = line
            if is_note(cells):
                self.notes.append(line)
            elif not has_begun and not size_heading(cells) and self._is_subheader(cells):
                self.subheaders.append(line)
            elif not self.spaced or any(map(is_figure, cells)) or size_heading(cells):
                self.body.append(line)
                has_begun = has_begun or any(map(is_figure, cells))
            else:
                self.remarks.add(number, "skipped as text")
                self.notes.append(line)
        for number, cells in self.notes:
            if len(cells) == len(self.header) and cells[-1] and is_figure(cells[-1]):
                self.remarks.add(number, "skipped as notes, or as standing above the header")
        del self.notes[: max(len(titles) - 3, 0)]

    def _is_subheader(self, cells: list[str]) -> bool:
        """A row such as ",,NI,NF,f", or ",,FR,3TCG", although its last cell looks like a figure."""
        filled, words = _filled(cells), self.words
        if 2 * sum(bool(words.figures(c)) and not is_figure(c) for c in filled) > len(filled):
            return True
        keys = {words.role(h): c.strip() for h, c in zip(self.header, cells, strict=False)}
        if not any(map(is_figure, cells)):
            return self.spaced or not keys.get("problem") or bool(words.roles(keys["problem"]))
        names = [cell for role, cell in keys.items() if role in KEYS] or cells[:1]
        return not any(names) and not all(map(is_figure, filled))

    def having(self, role: str) -> list[Column]:
        return [column for column in self.columns if role in column.roles]

    def cells(self, index: int) -> Iterator[str]:
        """Those of a column that are not empty."""
        return filter(None, ("".join(cells[index : index + 1]).strip() for _, cells in self.body))

    def error(self, text: str, line: int | None = None) -> ValueError:
        return ValueError(f"{self.remarks.source}, line {line or self.line}: {text}")


def grids_of(sheet: Sheet) -> Iterator[Grid]:
    lines = [line for line in sheet.lines if not RULE.fullmatch("".join(line[1]))]
    heads = list(_headers(lines, sheet)) or _header_by_place(lines)
    starts = dict.fromkeys(heads[:1], 0)  # of the titles, which follow the last figures
    for above, head in pairwise(heads):
        rows = (k + 1 for k in range(head - 1, above, -1) if _has_figures(lines[k][1]))
        starts[head] = next(rows, 0) or starts.pop(above)  # without figures, that was a title too
    for head, (start, end) in zip(starts, pairwise([*starts.values(), None]), strict=True):
        titles, (number, header), body = lines[start:head], lines[head], lines[head + 1 : end]
        # Papers save space by setting the halves of a table side by side.
        first = next((index for index, cell in enumerate(header) if cell), 0)
        pair = list(map(tidy, header[first : first + 2]))
        cuts = [k for k in range(len(header)) if list(map(tidy, header[k : k + 2])) == pair]
        if len(cuts) < 2 or sheet.options.words.role(pair[0]) not in (*KEYS, SERIAL):
            yield Grid(sheet, titles, lines[head], body)
            continue
        for left, right in pairwise([*cuts, None]):
            top, rest = ([(n, c[left:right]) for n, c in part] for part in (titles, body))
            top = top if top and any(top[-1][1]) else titles
            yield Grid(sheet, top, (number, header[left:right]), [r for r in rest if any(r[1])])


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def is_note(cells: list[str]) -> bool:
    """Not so a line that begins with a heading such as "#" or "#f"."""
    if not _NOTE.match(" ".join(cells[:3]).strip()):
        return False
    first, *others = _filled(cells)
    if first.strip() == "#":
        return not any(map(column_of, others))
    is_heading = column_of(first.partition("/")[0]) and (others or not cells[0])
    return not is_heading and bool(cells[0] or not any(map(is_figure, cells)))


def _has_figures(cells: list[str]) -> bool:
    return any(map(is_figure, cells)) and not is_note(cells)


def _headers(lines: list[Line], sheet: Sheet) -> Iterator[int]:
    """Those that name a problem column. Methods may be called "0.5", so figures rule none out."""
    role, last = sheet.options.words.role, [""]
    for at, (_, cells) in enumerate(lines):
        if len(last) > 1 and (any(map(str.isdigit, cells)) or any(map(is_figure, cells))):
            end = 2 if last[0] else 3
            found = cells[0].strip() == last[0] and list(map(tidy, cells[:end])) == last[:end]
            found = found and all(role(cell) in (*KEYS, SERIAL) for cell in last[end - 2 : end])
        else:
            filled = _filled(cells)
            roles = list(map(role, filled))
            found = "problem" in roles and (len(last) == 1 or bool(roles[0]) or "method" in roles)
            found |= roles[0] == SERIAL and last in ([""], list(map(tidy, cells)))
            found &= len(filled) > 1 and not is_note(cells)
            found &= not is_figure(filled[0]) or bool(sheet.options.words.told(filled[0]))
        if found:
            last = list(map(tidy, cells))
            yield at


def _header_by_place(lines: list[Line]) -> list[int]:
    """The widest line above the first figures, and its repeats. An empty one is added at need."""
    first = next((k for k, (_, c) in enumerate(lines) if len(c) > 1 and _has_figures(c)), None)
    if first is None:
        return []
    above = [k for k in range(first)[-3:] if len(_filled(lines[k][1])) > 1]
    if not above:
        lines.insert(first, (lines[first][0], [""] * len(lines[first][1])))
    head = max(above, key=lambda k: (len(lines[k][1]), bool(lines[k][1][0])), default=first)
    return [k for k in range(head, len(lines)) if lines[k][1] == lines[head][1]]
