"""The record of one method's run on one instance."""

import unicodedata
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, fields
from types import MappingProxyType
from typing import Any, NamedTuple

STANDARD_START = "standard"
CONVERGED = "converged"
FTOL_REACHED = "ftol_reached"
STOP_REACHED = "stop_reached"
CLOCKS = {
    "wall": "the whole run",
    "vectors": "the objective and the passes over the vectors",
    "objective": "the objective alone",
}
"""What each clock of a benchmark times."""
NO_EXTRA: Mapping[str, float] = MappingProxyType({})
MEASURES = ("iterations", "evaluations", "gradients", "time")
"""The columns that hold a cost."""
INSTANCE_TITLE = "Each instance:"
"""How the title begins of the printed table that holds the rows, by which it is read back."""


class InstanceKey(NamedTuple):
    """What tells instances apart. Suite and entry do so where a paper lists a problem twice."""

    suite: str
    entry: int | None
    problem: str
    n: int | None
    start: str

    def __str__(self) -> str:
        details = [] if self.n is None else [f"n={self.n}"]
        if self.start not in ("", STANDARD_START):
            details.append(f"start={self.start}")
        return f"{self.problem} ({', '.join(details)})" if details else self.problem


@dataclass(frozen=True, eq=False)
class Terms:
    """What a run recorded of how it made a row. Rows made alike share one object."""

    method: Mapping[str, Any]
    """The method's entry in the manifest."""
    settings: Mapping[str, Any]
    machine: str | None
    bounds: str | None
    """A digest of the bounds, if there are any."""
    function: str | None
    """A digest of a user's function and start."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """One line of results.csv. A figure that is not known is None."""

    suite: str = ""
    entry: int | None = None
    """The problem's position in the suite's paper."""
    problem: str
    n: int | None = None
    start: str = ""
    """ "standard", the constant that fills x0, or a pattern that does, such as "(-1.2, 1)"."""
    method: str
    solved: bool
    """Whether the run met the stopping rule within its limits."""
    status: str = ""
    iterations: int | None = None
    evaluations: int | None = None
    """Evaluations of f, counted by the runner."""
    gradients: int | None = None
    """Evaluations of the gradient: the same number, unless the two are separate functions."""
    restarts: int | None = None
    time: float | None = None
    f: float | None = None
    grad_norm: float | None = None
    message: str = ""
    # The fields are the columns that every row has. These two stay with a row through `replace`,
    # so that rows which are picked from several results and put together lose nothing.
    extra: InitVar[Mapping[str, float]] = NO_EXTRA
    """The figures of the benchmark's own `columns`, by name."""
    _terms: InitVar[Terms | None] = None

    def __post_init__(self, extra: Mapping[str, float], terms: Terms | None) -> None:
        if extra:
            object.__setattr__(self, "extra", dict(extra))
        if terms is not None:
            object.__setattr__(self, "_terms", terms)

    @property
    def instance(self) -> InstanceKey:
        """The row's suite, entry, problem, n and start."""
        return InstanceKey(self.suite, self.entry, self.problem, self.n, self.start)


COLUMNS = tuple(field.name for field in fields(Row))


def extra_of(row: Row) -> Mapping[str, float]:
    """`row.extra`, which type checkers do not know for an attribute."""
    figures: Mapping[str, float] = vars(row).get("extra", NO_EXTRA)
    return figures


def check_name(kind: str, name: object) -> str:
    """Refuse a name that would not survive a line of a table."""
    if not isinstance(name, str) or not name or name != " ".join(name.split()):
        raise ValueError(f"a {kind}'s name must be one line of text without spare spaces: {name!r}")
    if not name.isprintable() and any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError(f"a {kind}'s name must hold no control characters: {name!r}")
    return name
