"""What a user can say about a table that does not say it itself."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cgx.bench._reading.cells import tidy
from cgx.bench._reading.headings import COSTS, KEYS, ROLES, Roles, Vocabulary, folded, parse_roles
from cgx.bench._rows import MEASURES, check_name


@dataclass
class Options:
    """The keywords of `load`, which has their meanings."""

    encoding: str | None = None
    cells: str | None = None
    decimal: str | None = None
    failure: tuple[str, ...] = ()
    label: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    success: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    problem: str | None = None
    lines: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if not all(map(str.strip, (*self.failure, *self.success, *self.drop))):
            raise ValueError("a mark of a failure, a success or a note cannot be empty")
        for kind, name in (("method", self.label), ("problem", self.problem)):
            if name is not None:
                check_name(kind, name)
        self.figures = parse_roles(self.cells) if isinstance(self.cells, str) else ()
        if self.cells is not None and (COSTS.isdisjoint(self.figures) or {*KEYS} & {*self.figures}):
            raise ValueError(
                f"--cells {self.cells!r} must name what a cell holds, as in NI/NF/CPU or "
                f"{'/'.join(MEASURES)}, with - for a figure to leave out"
            )
        if not re.fullmatch(r"(\d+(-\d*)?(,|$))+", str(self.lines or 1)):
            raise ValueError(f"--lines {self.lines!r} must be ranges, as in 12-40 or 3,7-")
        spans = re.findall(r"(\d+)(-?)(\d*)", str(self.lines or "1-"))
        self._spans = [(int(a), float(b or ("inf" if dash else a))) for a, dash, b in spans]
        if not isinstance(self.columns, Mapping):
            raise TypeError(f"columns must map headings to roles, not be {self.columns!r}")
        names = (f"@{key}" if isinstance(key, int) else tidy(str(key)) for key in self.columns)
        listed = zip(names, self.columns.values(), strict=True)
        self.told = {folded(name): _method_and_roles(name, role) for name, role in listed}
        self.words = Vocabulary({name: roles for name, (_, roles) in self.told.items()})
        self._endings = tuple(mark for mark in self.failure if not mark[:1].isdigit())

    def marks_failure(self, cell: str) -> bool:
        return cell in self.failure or cell.endswith(self._endings)

    def reads(self, line: int) -> bool:
        return any(first <= line <= last for first, last in self._spans)


def _method_and_roles(name: object, text: object) -> tuple[str | None, Roles]:
    method, _, listed = str(text).rpartition(":")
    roles = parse_roles(listed)
    has_key = not {*KEYS}.isdisjoint(roles)
    if not roles or (has_key and (method or (len(roles) > 1 and roles != ("problem", "n")))):
        raise ValueError(
            f"the column {name!r} cannot have the role {text!r}: the roles are {', '.join(ROLES)}; "
            "problem/n or figures such as NI/NF/CPU for several in a cell; and METHOD:ROLE for "
            "the figures of one method"
        )
    return tidy(method) or None, roles
