"""The columns of a grid, each with its heading and the method that stands over it."""

import re
from dataclasses import dataclass
from itertools import pairwise

from cgx.bench._reading.cells import is_figure, tidy
from cgx.bench._reading.grid import Grid, is_note
from cgx.bench._reading.headings import KEYS, SERIAL, Roles, column_of, folded
from cgx.bench._reading.options import option

Row = dict[int, str]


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

    def __str__(self) -> str:
        return self.name or f"@{self.index + 1}"

    def option(self, *roles: str) -> str:
        return ", or ".join(option("column", f"{self}={role}") for role in roles)


def with_role(columns: list[Column], role: str) -> list[Column]:
    return [column for column in columns if role in column.roles]


def columns_of(grid: Grid) -> list[Column]:
    """With the roles that their headings give them, or the user."""
    told, words = grid.options.told, grid.words

    def column(index: int, method: str | None, heading: str) -> Column:
        name = f"{method or ''} {heading}".strip()
        for key in map(folded, (f"@{index + 1}", name, heading, method or "")):
            if key and key in told:
                return Column(index, name, heading, told[key][0] or method, told[key][1], True)
        roles = words.figures(heading) if method else words.roles(heading)
        return Column(index, name, heading, method, roles)

    places = [int(name[1:]) for name in told if re.fullmatch(r"@\d{1,3}", name)]
    columns = [column(index, None, heading) for index, heading in enumerate(grid.header)]
    _settle_keys(columns, grid)
    stacked = _stacked(columns, grid)
    width = max([*places, *(index + 1 for index in stacked)], default=0)
    columns += [column(index, None, "") for index in range(len(columns), width)]
    columns = [column(c.index, *stacked[c.index]) if c.index in stacked else c for c in columns]
    _settle_keys(columns, grid)
    return columns


def _settle_keys(columns: list[Column], grid: Grid) -> None:
    """An "N" may number the lines or be a method, and numbers may be all that names a problem."""
    problems = with_role(columns, "problem")
    for column in [column for column in columns if column.is_key and not column.told]:
        left = columns[: column.index]
        repeats = with_role(left, column.roles[0]) and (column.name == "N" or not left[-1].is_key)
        below = (cell for _, row in grid.subheaders for cell in row[column.index :][:1])
        has_measure = not grid.spaced and any(map(grid.words.names_cost, below))
        if column.name == "N" and problems and column.index < problems[0].index:
            found = (re.match(r"\d{1,9}", cell) for cell in grid.cells(column.index))
            numbers = list(dict.fromkeys(int(number[0]) for number in found if number))
            counts_up = numbers[2:] and all(b - a == 1 for a, b in pairwise(numbers))
            if counts_up or numbers in ([1], [1, 2]) or with_role(columns, "n")[1:]:
                column.roles = (SERIAL,)
        elif repeats or has_measure or (column.name in ("SN", "NR") and with_role(left, "problem")):
            column.roles = column.roles if with_role(columns, "method") else ()
    for column in [] if problems or grid.options.problem else with_role(columns, SERIAL)[:1]:
        column.roles = ("problem",)


def _stacked(columns: list[Column], grid: Grid) -> dict[int, tuple[str | None, str]]:
    """The method and heading of each column that further rows of the header tell apart."""
    words = grid.words
    keys = [c.index for c in columns if c.is_key and c.roles != ("method",)]
    first = max(keys, default=0) + 1
    first = first if any(grid.header[first:]) or not keys[1:] else 0

    def after_keys(cells: list[str]) -> Row:
        # Where spaces separate the cells, a row has none for the empty ones at its start.
        is_shifted = words.figures(cells[0]) or (grid.spaced and not words.role(cells[0]))
        shift = first if is_shifted and cells[0] and cells is not grid.header else 0
        placed = enumerate(map(tidy, cells), shift)
        return {k: cell for k, cell in placed if cell and k >= first and k not in keys}

    def share_of_measures(row: Row) -> float:
        share = sum(bool(words.figures(cell)) for cell in row.values()) / len(row)
        repeats = 1 < len({*row.values()}) <= len(row) / 2  # under each method, known or not
        return share if any(map(words.names_cost, row.values())) else repeats / 2

    for number, cells in grid.titles:
        if len(cells) == len(columns) and sum(map(is_figure, cells)) > 1:
            grid.remarks.add(number, "skipped as standing above the header")
    above = [
        cells
        for _, cells in grid.titles[-1:]
        if not is_note(cells)
        and {"for", "of", "on", "the"}.isdisjoint(cells)
        and all(column_of(cell) or not cell.strip() for cell in cells[: first or 1])
        and not (grid.subheaders and sum(map(bool, cells)) == 1)
    ]
    below = [after_keys(cells) for _, cells in grid.subheaders]
    rows = [*map(after_keys, [*above, grid.header]), *below]
    rows = [row for row in rows if any(words.role(cell) != "method" for cell in row.values())]
    if not (with_role(columns, "method") and any(map(words.names_cost, grid.header))):
        at = max(reversed(range(len(rows))), key=lambda k: share_of_measures(rows[k]), default=0)
        if rows[1:] and share_of_measures(rows[at]) >= 0.5:
            names = max({*range(len(rows))} - {at}, key=lambda k: len({*rows[k].values()}))
            pairs = _pair(rows[min(at, names)], rows[max(at, names)], grid)
            return {k: pair if names < at else pair[::-1] for k, pair in pairs.items()}
        spanning = [k for k in after_keys(grid.header) if columns[k].roles == ("method",)]
        if below and below[0] and len(spanning := spanning or [*after_keys(grid.header)]) == 1:
            return {k: (None, below[0].get(k, "")) for k in {*below[0], *spanning}}  # "Methods"
    for number, _ in grid.subheaders:
        grid.remarks.add(number, "skipped as text")
    return {}


def _pair(upper: Row, lower: Row, grid: Grid) -> dict[int, tuple[str, str]]:
    """Each lower heading with the upper one that spans it."""
    if len(lower) == 1 and min(lower) <= min(upper):
        lower = dict.fromkeys(upper, lower[min(lower)])
    upper = {k: cell for k, cell in upper.items() if min(lower) <= k <= max(lower)} or upper
    runs: list[dict[str, int]] = []  # of lower headings, each up to the first that is repeated
    pairs, top = {}, ""
    for index in sorted({*upper, *lower}):
        top = upper.get(index, top)
        if index in lower:
            runs += [{}] if not runs or lower[index] in runs[-1] else []
            runs[-1][lower[index]], pairs[index] = index, (top, lower[index])
    tops = list(dict.fromkeys(upper.values()))
    if all(map(all, pairs.values())) and len({*pairs.values()}) == len(pairs):
        return pairs
    if len(runs) == len(tops):  # a heading is centred over its columns, or not lined up at all
        return {k: (t, cell) for t, run in zip(tops, runs, strict=True) for cell, k in run.items()}
    if not any(method for method, _ in grid.options.told.values()):
        raise grid.error(
            f"the header's two rows do not fit: {len(tops)} headings stand over {len(runs)} groups "
            f"of columns; say whose each is, as in --column @{min(lower) + 1}=METHOD:iterations"
        )
    return pairs
