"""The columns of a grid, each with its heading and the method that stands over it."""

import re
from itertools import pairwise

from cgx.bench._reading.cells import tidy
from cgx.bench._reading.grid import Column, Grid, is_note
from cgx.bench._reading.headings import SERIAL, folded

Row = dict[int, str]


def find_columns(grid: Grid) -> None:
    """With the roles that their headings give them, or the user."""
    told, words = grid.options.told, grid.words

    def column(index: int, heading: str = "", method: str | None = None) -> Column:
        name = f"{method or ''} {heading}".strip()
        keys = map(folded, filter(None, (f"@{index + 1}", name, heading, method)))
        whose, roles = next((told[key] for key in keys if key in told), (None, ()))
        usual = words.roles(heading) if method is None else words.figures(heading)
        return Column(index, name, heading, whose or method or None, roles or usual, bool(roles))

    grid.columns = columns = [column(*cell) for cell in enumerate(grid.header)]
    _settle_keys(grid)
    stacked = _stacked(grid)
    places = [int(name[1:]) - 1 for name in told if re.fullmatch(r"@\d{1,3}", name)]
    columns += map(column, range(len(columns), max([0, *places, *stacked]) + 1))
    for index, (method, heading) in stacked.items():
        columns[index] = column(index, heading, method)
    for number, _ in [] if stacked else grid.subheaders:
        grid.remarks.add(number, "skipped as text")


def _settle_keys(grid: Grid) -> None:
    """An "N" may number the lines or be a method, and numbers may be all that names a problem."""
    problems = grid.having("problem")
    for column in [column for column in grid.columns if column.is_key and not column.told]:
        at, is_n = column.index, column.name == "N"
        follows = problems and problems[0].index < at
        is_second = grid.having(column.roles[0])[0] is not column
        repeats = is_second and (is_n or not grid.columns[at - 1].is_key)
        below = (row[at:] for _, row in grid.subheaders if not (grid.spaced and row[0]))
        has_measure = any(row and grid.words.figures(row[0]) for row in below)
        if is_n and problems and not follows:
            found = (re.match(r"\d{1,9}", cell) for cell in grid.cells(at))
            numbers = list(dict.fromkeys(int(number[0]) for number in found if number))
            counts_up = numbers[2:] and all(b - a == 1 for a, b in pairwise(numbers))
            if counts_up or numbers in ([1], [1, 2]) or grid.having("n")[1:]:
                column.roles = (SERIAL,)
        elif repeats or has_measure or (column.name in ("SN", "NR") and follows):
            column.roles = column.roles if grid.having("method") else ()
    for column in [] if problems or grid.options.problem else grid.having(SERIAL)[:1]:
        column.roles = ("problem",)


def _stacked(grid: Grid) -> dict[int, tuple[str, str]]:
    """The method and heading of each column that further rows of the header tell apart."""
    words = grid.words
    if grid.having("method") and any(map(words.names_cost, grid.header)):
        return {}
    keys = [c.index for c in grid.columns if c.is_key and c.roles != ("method",)]
    first = max(keys) + 1 if keys and any(grid.header[max(keys) + 1 :]) else 0

    def after_keys(cells: list[str]) -> Row:
        # Where spaces separate the cells, a row has none for the empty ones at its start.
        is_shifted = words.figures(cells[0]) or (grid.spaced and not words.role(cells[0]))
        shift = first if is_shifted and cells[0] and cells is not grid.header else 0
        placed = enumerate(map(tidy, cells), shift)
        return {k: cell for k, cell in placed if cell and k >= first and k not in keys}

    def is_measures(row: Row) -> bool:
        known = [cell for cell in row.values() if words.figures(cell)]
        return 2 * len(known) >= len(row) and any(map(words.names_cost, known))

    header, below = after_keys(grid.header), [after_keys(cells) for _, cells in grid.subheaders]
    rows = [header, *below]
    for _, cells in grid.titles[-1:] if is_measures(header) or not below else ():
        is_title = is_note(cells) or not {"for", "of", "on", "the"}.isdisjoint(cells)
        if not is_title and all(words.role(cell) for cell in cells[: first or 1] if cell.strip()):
            rows.insert(0, after_keys(cells))
    rows = [row for row in rows if any(words.role(cell) != "method" for cell in row.values())]
    for at in [at for at, row in enumerate(rows) if rows[1:] and is_measures(row)][-1:]:
        names = max({*range(len(rows))} - {at}, key=lambda k: len({*rows[k].values()}))
        pairs = _pair(rows[min(at, names)], rows[max(at, names)], grid)
        return {k: pair if names < at else pair[::-1] for k, pair in pairs.items()}
    spanning = [column.index for column in grid.having("method")] or [*header]
    if below and below[0] and len(spanning) == 1:  # "Methods", over their names
        return {k: ("", below[0].get(k, "")) for k in {*below[0], *spanning}}
    return {}


def _pair(upper: Row, lower: Row, grid: Grid) -> dict[int, tuple[str, str]]:
    """Each lower heading with the upper one that spans it."""
    if len(lower) == 1 and min(lower) <= min(upper):
        lower = dict.fromkeys(upper, lower[min(lower)])
    is_placed = grid.delimiter != " " or len(upper) == len(lower)  # a name may have two words
    if is_placed:
        upper = {k: cell for k, cell in upper.items() if min(lower) <= k <= max(lower)} or upper
    runs: list[dict[str, int]] = []  # of lower headings, each up to the first that is repeated
    pairs, top = {}, ""
    for index, cell in lower.items():
        top = upper.get(index, top)
        runs += [{}] if not runs or cell in runs[-1] else []
        runs[-1][cell], pairs[index] = index, (top, cell)
    tops, is_distinct = list(dict.fromkeys(upper.values())), len({*pairs.values()}) == len(pairs)
    if is_placed and min(lower) in upper and {*upper} <= {*lower} and is_distinct:
        return pairs
    if len(runs) == len(tops):  # a heading is centred over its columns, or not lined up at all
        return {k: (t, cell) for t, run in zip(tops, runs, strict=True) for cell, k in run.items()}
    if not any(method for method, _ in grid.options.told.values()):
        raise grid.error(
            f"the header's two rows do not fit: {len(tops)} headings stand over {len(runs)} groups "
            f"of columns; say whose each is, as in --column @{min(lower) + 1}=METHOD:iterations"
        )
    return pairs
