"""Asks about the columns whose cells or notes speak against what their heading says."""

import re

from cgx.bench._reading.grid import Column, Grid
from cgx.bench._reading.headings import IGNORE, TIME, UNITS, VERDICTS, field_of
from cgx.bench._reading.records import Records
from cgx.bench._reading.remarks import some
from cgx.bench._reading.verdicts import looks_like_verdicts

_UNIT_IN_TEXT = {
    unit: re.compile(rf"(?:\bin |[(\[](?!h\))|\bunits?\W+)(?:{spelt})(?![\w.]*\w| \d)")
    for unit, (seconds, spelt) in UNITS.items()
    if seconds != 1
}


def ask_about(grid: Grid, records: list[Records]) -> None:
    """Raises ValueError with the options that settle the first doubt."""
    text = " ".join(" ".join(cells)[:1000] for _, cells in (*grid.notes, *grid.subheaders))
    for column in grid.having("time"):
        for unit in [u for u, said in _UNIT_IN_TEXT.items() if said.search(f"{text} {column}")]:
            roles = ("/".join(column.roles).replace("time", u) for u in (unit, "seconds"))
            remedy = Column(column.index, column.heading).option(*roles)
            if column.method == column.heading:
                remedy = f"--cells with {unit} or seconds for the time"
            raise grid.error(f"the time has no unit, but the text has {unit}; add {remedy}")
    for column in [c for c in grid.columns if not c.told and c.roles in ((), ("message",))]:
        beside = [c for c in grid.columns if column.method in (None, c.method)]
        read = {field_of(role) for other in beside for role in other.roles}
        if re.match(rf"(?i){TIME}(?: time)? ?[(\[]", column.heading) and "time" not in read:
            remedy = f"{column.option('seconds', IGNORE)}, or the same with {some(_UNIT_IN_TEXT)}"
            raise grid.error(f"the unit of {column} is not known; add {remedy}")
        is_index = not any(grid.header[: column.index + 1]) and any(grid.header)
        if read.isdisjoint(VERDICTS) and not is_index:
            texts = {cells[column.index].strip() for _, cells in grid.body}
            if looks_like_verdicts(column.heading, texts):
                whose = "METHOD:" * (not column.method and any(c.method for c in grid.columns))
                raise grid.error(
                    f"the column {column} may say which runs failed, as it holds "
                    f"{', '.join(repr(cell[:60]) for cell in sorted(texts)[:3])}; add "
                    + column.option(f"{whose}solved", f"{whose}failed", IGNORE)
                )
    for _, fields, sources in records:
        for role, count in (("f", "evaluations"), ("grad_norm", "gradients")):
            if role in fields and count not in fields and not sources[role].told:
                letter = re.search(rf"(?i)(?<![^\s/(]){role[0]}(?![^\s/)])", sources[role].heading)
                figures = [c.strip() for c in fields[role] if re.search(r"\d", c)] if letter else []
                if letter and figures and all(re.fullmatch(r">?[1-9]\d*", f) for f in figures):
                    remedy = Column(0, letter[0]).option(count, role)
                    raise grid.error(f"{letter[0]} holds whole numbers, as counts do; add {remedy}")


def warn_about(grid: Grid, iterations: list[float | None]) -> None:
    """Columns that were not read, and runs that all end at 999, 1000 or 1001 unmarked."""
    unread = [c for c in grid.columns if not c.roles and (c.name or any(grid.cells(c.index)))]
    if names := [repr(name) for name in map(str, unread) if name != "@1"]:
        grid.remarks.add(grid.line, f"ignoring the columns {some(names)}; --column reads one")
    most = max(filter(None, iterations), default=0)
    if not grid.failures and most > 1 and (most + 1) % 100 < 3 and iterations.count(most) > 2:
        remark = f"{iterations.count(most)} runs count as solved at {most:g} iterations"
        grid.remarks.add(grid.line, f"{remark}; if that was the limit, add --failure {most:g}")
