"""Gives each column a role and a method, or says which option would."""

import re
from collections.abc import Iterator
from itertools import takewhile

from cgx.bench._frame import EXTRA
from cgx.bench._reading.cells import is_figure
from cgx.bench._reading.columns import find_columns
from cgx.bench._reading.grid import Column, Grid
from cgx.bench._reading.headings import COSTS, IGNORE, KEYS, ROLES, Roles, field_of
from cgx.bench._rows import INSTANCE_TITLE, MEASURES

_NO_METHOD = re.compile(
    r"%|ratio|percent(age)?|speed.?up|best|winner|total|notes?|remarks?|comments?|(?-i:m)"
    r"|f ?\*|f\(x\*?\)|f_?(min|opt)|status|solved|success|converged",
    re.IGNORECASE,
)
_CUTS = (r"[\s_:.(-]+", r"(?<=[a-z\d])(?=[A-Z])")
_LIST_OF_FIGURES = re.compile(r"(?<![\w/])\w+(?: ?\(\w{1,3}\))?(?:/\w+(?: ?\(\w{1,3}\))?)+")


class NoResultsError(ValueError):
    """The table may be about something else, so a document's other tables are read without it."""


def give_roles(grid: Grid) -> None:
    if grid.is_printed:
        return _as_printed(grid)
    find_columns(grid)
    if not grid.having("problem") and not grid.options.problem:
        raise NoResultsError(_lacks("problem", "--problem NAME if the table is about one", grid))
    if not grid.having("method"):
        _find_methods(grid)
    if not any(column.is_cost for column in grid.columns):
        unread = [column for column in grid.columns if column.name and not column.roles]
        if len(unread) != 1 or not grid.options.figures:
            likely = [*(c for c in unread if _holds_figures(c, grid)), grid.columns[-1]][0]
            complaint = f"the header needs one of the columns {', '.join(MEASURES)}"
            raise grid.error(f"{complaint}; say which it is, as in {likely.option('iterations')}")
        unread[0].roles = grid.options.figures
    return _give_way(grid)


def _as_printed(grid: Grid) -> None:
    """In a table that cgx printed the columns are known, so a method may be called anything."""
    listed = re.split(r"[;,]|\.(?!\w)", grid.title.removeprefix(INSTANCE_TITLE))[0]
    parts = map(str.strip, listed.replace("time (s)", "seconds").split("/"))
    roles = tuple(part if part in ROLES else f"{EXTRA} {part}" for part in parts)
    roles = roles if COSTS.intersection(roles) else grid.options.figures or roles
    keys = iter(KEYS[:-1])  # `in` uses them up, so they count only in their order
    grid.columns = [Column(k, h, h, h, roles, told=True) for k, h in enumerate(grid.header) if h]
    for column in takewhile(lambda column: column.name in keys, grid.columns):
        column.method, column.roles = None, (column.name,)


def _holds_figures(column: Column, grid: Grid) -> bool:
    cells = list(grid.cells(column.index))
    return 2 * sum(map(is_figure, cells)) >= len(cells)


def _lacks(role: str, otherwise: str, grid: Grid) -> ValueError:
    named = (c for c in grid.columns if not c.roles and not _holds_figures(c, grid))
    remedy = next(named, Column(0, "NAME")).option(role)
    return grid.error(f"the header needs a {role} column: add {remedy}, or {otherwise}")


def _find_methods(grid: Grid) -> None:
    """Without a column of them, they are named in the headings, or the table is about one."""
    cells, label, columns = grid.options.figures, grid.options.label, grid.columns
    in_title = map(grid.words.figures, _LIST_OF_FIGURES.findall(grid.title[:1000]))
    figures = cells or next(filter(None, in_title), ())
    free = [c for c in columns if c.name and not (c.is_key or c.told or c.method)]
    told = [c for c in columns if c.told and not c.method and c.is_cost]
    costs = sum(grid.words.names_cost(column.name) for column in free)
    unknown = sum(not column.roles for column in free)
    # Where it is said what the cells hold, "NewFE" is likelier the name of a method.
    cuts = _CUTS[:1] if figures else _CUTS
    named = any(c.method and not c.told for c in columns) or _split_headings(free, cuts, grid)
    is_wide = cells and not named and unknown >= costs + bool(label)
    if not is_wide and (any(c.method for c in columns) or len({c.roles for c in told}) < len(told)):
        for column in free:
            column.roles = column.roles if column.method else ()
    elif figures and (is_wide or not (costs or told or (label and unknown < len(free)))):
        _one_method_each(free, figures, grid)
    elif label and (costs or told or unknown < len(free)):
        return
    elif costs or told or not free or not all(_holds_figures(c, grid) for c in free):
        each = "for each method's column --column @2=METHOD:NI/NF/CPU"
        raise _lacks("method", f"--label NAME if the table is about one, or {each}", grid)
    else:
        raise grid.error(
            "the header has no method column, so each column is taken for a method, but nothing "
            "says what its figures are; add --cells iterations (or evaluations, or time), --cells "
            "NI/NF/CPU for cells such as 31/64/0.012, or else --column NAME=ROLE for each column"
        )
    for column in told:
        column.method = str(column)


def _halves(heading: str, cuts: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Each way to cut "FR NI", "time_PRP", "New (NI/NF)" or "oldTime" into method and measure."""
    for cut in cuts:
        found = [(heading[: c.start()], heading[c.end() :]) for c in re.finditer(cut, heading[:99])]
        for halves in [*found, *(pair[::-1] for pair in reversed(found))]:
            method, rest = (s[:-1] if s.count(")") > s.count("(") else s for s in halves)
            yield method, rest


def _split_headings(columns: list[Column], cuts: tuple[str, ...], grid: Grid) -> bool:
    """Part each heading into a method and a measure, if most name one of the methods so."""
    words = grid.words
    ways = [(column, *halves) for column in columns for halves in _halves(column.name, cuts)]
    sure = [(c, m, r) for c, m, r in ways if m and words.figures(r) and not words.is_weak(r)]
    rests = {rest for column, _, rest in sure if not column.roles}
    # By itself "T (NI/NF)" is a list of three figures.
    methods = {m for column, m, rest in sure if len(column.roles) != 1 and rest in rests}
    ways.sort(key=lambda way: not words.figures(way[2]))
    found = {column.index: (m, rest) for column, m, rest in reversed(ways) if m in methods}
    rivals = [c for c in columns if c.index not in found and not _NO_METHOD.fullmatch(c.name)]
    are_most = len(found) > sum(_holds_figures(column, grid) for column in rivals)
    if "mean" in map(str.lower, methods) or not (are_most or any(map(words.told, rests))):
        return False
    for index, (method, rest) in found.items():
        name, is_told = grid.columns[index].name, bool(words.told(rest))
        grid.columns[index] = Column(index, name, rest, method, words.figures(rest), is_told)
    return True


def _one_method_each(free: list[Column], figures: Roles, grid: Grid) -> None:
    for column in free:
        column.roles = ()
    free = [column for column in free if not _NO_METHOD.fullmatch(column.name)]
    key = [Column(-1), *(column for column in grid.columns if column.is_key)][-1]
    before = [column for column in free if column.index < key.index]
    amid = any(_holds_figures(column, grid) and column.name != "M" for column in before)
    if key.name == "N" and amid and not key.told:
        remedy = key.option(f"N:{'/'.join(figures)}", "n")
        raise grid.error(f"the column N stands among the methods; add {remedy}")
    for column in free[len(before) :] or before:
        span = grid.columns[column.index : column.index + len(figures)]
        column.method, column.roles = column.name, figures
        if span[1:] and not any(c.name for c in span[1:]) and any(grid.cells(span[1].index)):
            for part, role in zip(span, figures, strict=False):
                part.method, part.roles = column.name, (role,)
    for column in grid.columns[key.index + 1 :]:
        if not column.name and not column.roles and any(grid.cells(column.index)):
            raise grid.error(
                f"column {column.index + 1} has figures but no heading; list a method's columns, "
                f"as in --cells NI/NF/CPU, or add {column.option('METHOD:iterations', IGNORE)}"
            )


def _give_way(grid: Grid) -> None:
    """Of two columns with one role, the user's choice stays, and then the stronger heading.

    But the names in a column that the user calls the problem or the method are joined to others.
    """
    kept: dict[tuple[str | None, str], Column] = {}
    for column in sorted(grid.columns, key=lambda c: (not c.told, grid.words.is_weak(c.heading))):
        if re.fullmatch(r"n ?= ?\d+", column.method or "") and not column.told:
            raise grid.error(f"{column.method!r} heads a column as a method would; give n a column")
        if grid.delimiter == " " and column.name != column.method and str(column.method).isdigit():
            raise grid.error("spaces do not show where the methods' names end; put them in quotes")
        column.roles = tuple(f"{r} {column.heading}" if r == EXTRA else r for r in column.roles)
        is_weak = grid.words.is_weak(column.heading) and not column.told
        for field in filter(None, map(field_of, column.roles)):
            twin = kept.setdefault((column.method, field), column)
            if twin is column or (twin.told and field in ("problem", "method") and not is_weak):
                continue
            if twin.told == column.told and not is_weak:
                raise grid.error(
                    f"the columns {str(twin)!r} and {str(column)!r} both mean {field}; add "
                    f"--column @{column.index + 1}={IGNORE}, or give that one another role"
                )
            roles = tuple(IGNORE if field_of(role) == field else role for role in column.roles)
            column.roles = roles if roles[1:] else ()
