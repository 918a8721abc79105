"""Asks about the columns whose cells or notes speak against what their heading says."""

import re

from cgx.bench._reading.columns import Column
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import IGNORE, TIME, UNITS, VERDICTS, field_of
from cgx.bench._reading.records import Records
from cgx.bench._reading.verdicts import looks_like_verdicts

_TIME_WITH_UNIT = re.compile(rf"{TIME}(?: time)? ?[(\[].*", re.IGNORECASE)
_UNIT_IN_TEXT = {
    unit: re.compile(rf"(?:\bin |[(\[](?!h\))|\bunits?\W+)(?:{spelt})(?![\w.]*\w| \d)")
    for unit, (seconds, spelt) in UNITS.items()
    if seconds != 1
}


def ask_about(columns: list[Column], records: list[Records], grid: Grid) -> None:
    """Raises ValueError with the options that settle the first doubt."""
    text = " ".join(" ".join(cells)[:1000] for _, cells in (*grid.notes, *grid.subheaders))
    for column in columns:
        for unit, pattern in _UNIT_IN_TEXT.items() if "time" in column.roles else ():
            if pattern.search(f"{text} {column.name}"):
                roles = ("/".join(column.roles).replace("time", u) for u in (unit, "seconds"))
                remedy = Column(column.index, column.heading).option(*roles)
                if column.method == column.heading:
                    remedy = f"--cells with {unit} or seconds for the time"
                raise grid.error(f"the time has no unit, but the text has {unit}; add {remedy}")
        is_index = not any(grid.header[: column.index + 1]) and any(grid.header)
        if column.told or column.roles not in ((), ("message",)) or is_index:
            continue
        read = {role for c in columns if column.method in (None, c.method) for role in c.roles}
        if _TIME_WITH_UNIT.fullmatch(column.heading) and "time" not in map(field_of, read):
            raise grid.error(
                f"the unit of {column} is not known; add {column.option('seconds', IGNORE)}, or "
                f"the same with one of {', '.join(_UNIT_IN_TEXT)}"
            )
        cells = (row[column.index].strip() for _, row in grid.body if len(row) > column.index)
        if read.isdisjoint(VERDICTS) and looks_like_verdicts(column.heading, texts := set(cells)):
            whose = "METHOD:" * (not column.method and any(c.method for c in columns))
            raise grid.error(
                f"the column {column} may say which runs failed, as it holds "
                f"{', '.join(repr(cell[:60]) for cell in sorted(texts)[:3])}; add "
                + column.option(f"{whose}solved", f"{whose}failed", IGNORE)
            )
    for _, fields, sources in records:
        for role, count in (("f", "evaluations"), ("grad_norm", "gradients")):
            if role in fields and count not in fields and not sources[role].told:
                letter = re.search(rf"(?i)(?<![^\s/(]){role[0]}(?![^\s/)])", sources[role].heading)
                figures = [cell.strip() for cell in fields[role] if re.search(r"\d", cell)]
                if letter and figures and all(re.fullmatch(r">?[1-9]\d*", f) for f in figures):
                    remedy = Column(0, letter[0]).option(count, role)
                    raise grid.error(f"{letter[0]} holds whole numbers, as counts do; add {remedy}")
