"""Gives each column a role and a method, or says which option would."""

import re
from itertools import takewhile

from cgx.bench._frame import EXTRA
from cgx.bench._reading.cells import is_figure
from cgx.bench._reading.columns import Column, columns_of, with_role
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import COSTS, IGNORE, KEYS, ROLES, field_of, halves_of
from cgx.bench._rows import INSTANCE_TITLE, MEASURES

_NO_METHOD = re.compile(
    r"%|ratio|percent(age)?|speed.?up|best|winner|total|notes?|remarks?|comments?|(?-i:m)"
    r"|f ?\*|f\(x\*?\)|f_?(min|opt)|status|solved|success|converged",
    re.IGNORECASE,
)
_PART = r"\w+(?: ?\(\w{1,3}\))?"
_LIST_OF_FIGURES = re.compile(rf"(?<![\w/]){_PART}(?:/{_PART})+")


class NoResultsError(ValueError):
    """The table may be about something else, so a document's other tables are read without it."""


def roles_of(grid: Grid) -> list[Column]:
    if grid.is_printed:
        return _as_printed(grid)
    columns = columns_of(grid)
    if not with_role(columns, "problem") and not grid.options.problem:
        raise NoResultsError(_lacks("problem", "--problem", columns, grid))
    if not with_role(columns, "method"):
        _find_methods(columns, grid)
    unread = [column for column in columns if column.name and not column.roles]
    if not any(COSTS.intersection(column.roles) for column in columns):
        if len(unread) != 1 or not grid.options.figures:
            numeric = [c for c in columns if not c.roles and _holds_figures(c, grid)] or columns
            raise grid.error(
                f"the header needs one of the columns {', '.join(MEASURES)}; say which it is, as "
                f"in {numeric[0].option('iterations')}"
            )
        unread[0].roles = grid.options.figures
    _give_way(columns, grid)
    return columns


def _as_printed(grid: Grid) -> list[Column]:
    """In a table that cgx printed the columns are known, so a method may be called anything."""
    listed = re.split(r"[;,]|\.(?!\w)", grid.title.removeprefix(INSTANCE_TITLE))[0]
    parts = map(str.strip, listed.replace("time (s)", "seconds").split("/"))
    roles = tuple(part if part in ROLES else f"{EXTRA} {part}" for part in parts)
    roles = roles if COSTS.intersection(roles) else grid.options.figures or roles
    keys = iter(KEYS[:-1])  # `in` uses them up, so they count only in their order
    columns = [Column(k, h, h, h, roles, told=True) for k, h in enumerate(grid.header) if h]
    for column in takewhile(lambda column: column.name in keys, columns):
        column.method, column.roles = None, (column.name,)
    return columns


def _holds_figures(column: Column, grid: Grid) -> bool:
    cells = list(grid.cells(column.index))
    return 2 * sum(map(is_figure, cells)) >= len(cells)


def _lacks(role: str, option: str, columns: list[Column], grid: Grid) -> ValueError:
    named = [column for column in columns if not column.roles and not _holds_figures(column, grid)]
    return grid.error(
        f"the header needs a {role} column: add {(named or [Column(0, 'NAME')])[0].option(role)}, "
        f"or {option} NAME if the whole table is about one"
        + ", or for each method's column --column @2=METHOD:NI/NF/CPU"
        * (role == "method")
    )


def _find_methods(columns: list[Column], grid: Grid) -> None:
    """Without a column of them, they are named in the headings, or the table is about one."""
    figures, label = grid.options.figures, grid.options.label
    free = [c for c in columns if c.name and not (c.is_key or c.told or c.method)]
    told = [c for c in columns if c.told and not c.method and COSTS.intersection(c.roles)]
    costs = sum(grid.words.names_cost(column.name) for column in free)
    unknown = sum(not column.roles for column in free)
    stacked = any(c.method and not c.told for c in columns) or _split_headings(free, grid)
    if figures and not stacked and unknown >= costs + bool(label):
        _one_method_each(columns, free, grid)
    elif any(column.method for column in columns) or len({c.roles for c in told}) < len(told):
        for column in free:
            column.roles = column.roles if column.method else ()
    elif not (costs or told or (label and not figures and unknown < len(free))):
        _one_method_each(columns, free, grid)
    elif label:
        return
    else:
        raise _lacks("method", "--label", columns, grid)
    for column in told:
        column.method = str(column)


def _split_headings(columns: list[Column], grid: Grid) -> bool:
    """Part "FR NI" into a method and a measure, if most headings name one of the methods so."""
    words = grid.words
    cuts = [(c.index, *cut) for c in columns if not c.roles for cut in halves_of(c.name)][::-1]
    if grid.options.figures:  # and so "NewFE" may well be one method's name
        cuts = [(k, m, rest) for k, m, rest in cuts if {m + rest, rest + m}.isdisjoint(grid.header)]
    sure = {k: (m, rest) for k, m, rest in cuts if words.figures(rest) and not words.is_weak(rest)}
    methods = {method for method, _ in sure.values()}
    found = {k: (method, rest) for k, method, rest in cuts if method in methods} | sure
    rivals = [c for c in columns if c.index not in found and not _NO_METHOD.fullmatch(c.name)]
    is_told = any(words.told(rest) for _, rest in sure.values())
    if len(found) <= sum(_holds_figures(column, grid) for column in rivals) and not is_told:
        return False
    for column in [column for column in columns if column.index in found]:
        column.method, column.heading = found[column.index]
        column.roles = words.figures(column.heading)
        column.told = bool(words.told(column.heading))
    return True


def _one_method_each(columns: list[Column], free: list[Column], grid: Grid) -> None:
    listed = map(grid.words.figures, _LIST_OF_FIGURES.findall(grid.title[:1000]))
    if not (figures := grid.options.figures or next(filter(None, listed), ())):
        if not free or not all(_holds_figures(column, grid) for column in free):
            raise _lacks("method", "--label", columns, grid)
        raise grid.error(
            "the header has no method column, so each column is taken for a method, but nothing "
            "says what its figures are; add --cells iterations (or evaluations, or time), --cells "
            "NI/NF/CPU for cells such as 31/64/0.012, or else --column NAME=ROLE for each column"
        )
    for column in free:
        column.roles = ()
    free = [column for column in free if not _NO_METHOD.fullmatch(column.name)]
    key = [Column(-1), *(column for column in columns if column.is_key)][-1]
    before = [column for column in free if column.index < key.index]
    amid = any(_holds_figures(column, grid) and column.name != "M" for column in before)
    if key.name == "N" and amid and not key.told:
        remedy = key.option(f"N:{'/'.join(figures)}", "n")
        raise grid.error(f"the column N stands among the methods; add {remedy}")
    for column in free[len(before) :] or before:
        span = columns[column.index : column.index + len(figures)]
        column.method, column.roles = column.name, figures
        if span[1:] and not any(c.name for c in span[1:]) and any(grid.cells(span[1].index)):
            for part, role in zip(span, figures, strict=False):
                part.method, part.roles = column.name, (role,)
    for column in columns[key.index + 1 :]:
        if not column.name and not column.roles and any(grid.cells(column.index)):
            raise grid.error(
                f"column {column.index + 1} has figures but no heading; list a method's columns, "
                f"as in --cells NI/NF/CPU, or add {column.option('METHOD:iterations', IGNORE)}"
            )


def _give_way(columns: list[Column], grid: Grid) -> None:
    """Of two columns with one role, the user's choice stays, and then the stronger heading.

    But the names in a column that the user calls the problem or the method are joined to others.
    """
    kept: dict[tuple[str | None, str], Column] = {}
    for column in sorted(columns, key=lambda c: (not c.told, grid.words.is_weak(c.heading))):
        if re.fullmatch(r"n ?= ?\d+", column.method or "") and not column.told:
            raise grid.error(f"{column.method!r} heads a column as a method would; give n a column")
        column.roles = tuple(f"{r} {column.heading}" if r == EXTRA else r for r in column.roles)
        is_weak = grid.words.is_weak(column.heading) and not column.told
        for field in filter(None, map(field_of, column.roles)):
            twin = kept.setdefault((column.method, field), column)
            if twin is column or (twin.told and field in ("problem", "method") and not is_weak):
                continue
            if twin.told == column.told and (not is_weak or column.method == column.heading):
                raise grid.error(
                    f"the columns {str(twin)!r} and {str(column)!r} both mean {field}; add "
                    f"--column @{column.index + 1}={IGNORE}, or give that one another role"
                )
            roles = tuple(IGNORE if field_of(role) == field else role for role in column.roles)
            column.roles = roles if roles[1:] else ()
