"""The roles that a column can have, and the headings that name them."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice

from cgx.bench._frame import EXTRA
from cgx.bench._rows import COLUMNS, MEASURES

KEYS = ("suite", "entry", "problem", "n", "start", "method")
SERIAL = "serial"
"""A column that numbers the lines."""
IGNORE = "ignore"
VERDICTS = ("solved", "failed", "status")
UNITS = {
    "seconds": (1.0, "s|secs?|seconds?"),
    "milliseconds": (1e-3, "ms|msecs?|millisec(?:ond)?s?"),
    "microseconds": (1e-6, "(?:u|[\u00b5\u03bc]|\\\\(?:text)?mu\\W*)s(?:ecs?)?|microseconds?"),
    "nanoseconds": (1e-9, "ns|nanoseconds?"),
    "minutes": (60.0, "mins?|minutes?"),
    "hours": (3600.0, "h|hrs?|hours?"),
}
"""Each with its seconds and spellings. These are roles too; that of "time" states no unit."""
COSTS = frozenset([*MEASURES, *UNITS])
ROLES = (*COLUMNS, "failed", *UNITS, EXTRA, IGNORE)

Roles = tuple[str, ...]
"""Of the values that share one cell, as in 31/64/0.012."""

_COUNT = "(?:(?:total)?(?:number|num|no|n)(?:of)?|total)?"
TIME = "(?:t?cpu(?:time|t)?|(?:run|wall|elapsed|total|execution|computing)?time|elapsed)"
_SPELLINGS = {
    **{column: column.replace("_", "") for column in COLUMNS},
    "entry": "entry|index",
    "problem": "name|testfun"
    "|(?:noof|nameof)?(?:test)?(?:problems?|prob|functions?|func|fu)(?:name)?",
    "n": "n|(?:problem)?(?:dims?|dimensions?|size)n?|ndim|nvars?|(?:numberof|noof)?variables",
    "start": "(?:initial|init|starting|start)(?:points?|guess|values?)?(?:x[01])?",
    "method": "methods?|solvers?|algorithms?",
    SERIAL: "nr|num|sn|sno|(?:problem|prob|function|test)(?:no|nr|number|id)",
    "solved": "solved|success|converged",
    "status": "status|(?:exit)?flag|exit(?:code|status)|termination",
    "iterations": f"{_COUNT}(?:iterations?|iters?|itrs?|its?)|ni|noi",
    "evaluations": f"{_COUNT}(?:(?:function|func|fun|f|fg)?(?:evaluations?|evals?)|fev|fe)"
    "|nf|nof|nofunc?|fgcnt",
    "gradients": f"{_COUNT}(?:gradients|(?:gradient|grad|g)(?:evaluations?|evals?)|gev|jev)"
    "|ng|nog|nograd|nge",
    "restarts": f"{_COUNT}restarts?|irs|nrs",
    "time": TIME,
    **{unit: f"(?:{TIME}|t)(?:in)?(?:{spelt})" for unit, (_, spelt) in UNITS.items()},
    "seconds": f"(?:{TIME}|t)(?:in)?(?:s|secs?|seconds?)|secs?|seconds",
    "f": "f|fx|fval|fmin|fopt|(?:final|min)f|(?:function|objective)value",
    "grad_norm": "gradnorm|gnorm|normg|gradientnorm",
}
# These give way where another column has the same role, and may as well be a method's name.
_WEAK_SPELLINGS = {
    "problem": "instances?|tests?|examples?|case|func",
    "start": "x[01]",
    "method": "optimi[sz]er",
    SERIAL: "no|id|number",
    "iterations": "k|it",
    "evaluations": "nfg|nofg|f(?:calls|cnt)|nevalobj",
    "gradients": "g(?:calls|cnt)|nevalgrad",
    "time": "t|duration",
    "f": "fun",
    "grad_norm": "gk?(?:xk?)?(?:2|inf|infty)?",
}
_TOLD = {role: role for role in ROLES} | {"-": IGNORE}
_MACRO = re.compile(r"\\(?!Delta|delta|(?:text)?mu|nabla)[A-Za-z]+")
_LONGEST = 100


@lru_cache(maxsize=4096)
def _look_up(heading: str) -> tuple[str | None, bool]:
    """The usual role of a heading, and whether the heading is a weak one."""
    text = re.sub(r"(\\nabla|\u2207) ?f?", "g", _MACRO.sub("", heading[:_LONGEST]))
    text = unicodedata.normalize("NFKC", re.sub(r"\\(text)?mu", "u", text)).casefold()
    spelling = re.sub(r"[\W_]", "", text)
    if not spelling:
        return SERIAL if text.strip() == "#" else None, True
    if heading == "TS":  # Touati-Ahmed and Storey, rather than t (s)
        return None, True
    if text.lstrip("$\\").startswith("#") and (counted := _look_up("no" + spelling))[0] in MEASURES:
        return counted
    for spellings in (_WEAK_SPELLINGS, _SPELLINGS):
        for role, pattern in spellings.items():
            if re.fullmatch(pattern, spelling):
                return role, spellings is _WEAK_SPELLINGS
    return None, True


def column_of(heading: str) -> str | None:
    """The column of a `Row` that a heading names."""
    role = _look_up(heading)[0]
    return "time" if role == "seconds" else role


def field_of(role: str) -> str | None:
    return None if role in (IGNORE, SERIAL) else "time" if role in UNITS else role


def parse_roles(text: str) -> Roles:
    """Roles as a user lists them, by name or by a usual heading; none if one is not known."""
    for parts in islice(_parts(text), "-" in text, None):
        roles = [_TOLD.get(p) or _look_up(p)[0] or _look_up(f"time {p}")[0] or "" for p in parts]
        if all(roles):
            return tuple(roles)
    return ()


def _parts(heading: str) -> Iterator[list[str]]:
    for separator in ("$", "[/,]", "[/()]", r"[\s/]"):
        yield [part.strip() for part in re.split(separator, heading[:_LONGEST]) if part.strip()]


def folded(heading: str) -> str:
    """A user's heading fits in any case, but for single letters: F may stand beside f."""
    return heading.casefold() if heading[1:] else heading


class Vocabulary:
    """The usual headings, and before them those that the user has given a role."""

    def __init__(self, told: Mapping[str, Roles]) -> None:
        self._told = told
        self.roles = lru_cache(maxsize=4096)(self._roles)

    def told(self, heading: str) -> Roles:
        return self._told.get(folded(heading.strip()), ())

    def role(self, heading: str) -> str | None:
        return next(iter(self.roles(heading)), None)

    def figures(self, heading: str) -> Roles:
        """The roles, unless the column only says which run a line is about."""
        return () if self.role(heading) in (*KEYS, SERIAL) else self.roles(heading)

    def is_weak(self, heading: str) -> bool:
        return not self.told(heading) and _look_up(heading)[1] and len(self.roles(heading)) < 2

    def names_cost(self, heading: str) -> bool:
        return not COSTS.isdisjoint(self.roles(heading)) and not self.is_weak(heading)

    def _roles(self, heading: str) -> Roles:
        """Those of a heading such as NI, NI/NF/CPU, NOI(NOF) or Problem/n, or none."""
        if told := self.told(heading):
            return told
        if list(map(column_of, re.split("[/(]", heading[:_LONGEST]))) == ["problem", "n"]:
            return ("problem", "n")
        for parts in _parts(heading):
            roles = [(self.told(p) or _look_up(p))[0] for p in parts]
            known = [role for role in roles if role]
            # Parts of a list may be unknown, but in "FR (NI/NF/CPU)" that part holds a method.
            others = " ".join(part for part, role in zip(parts, roles, strict=True) if not role)
            is_list = len(parts) == heading.count("/") + 1 and 1 < len(known) >= len(parts) / 2
            is_list &= COSTS.isdisjoint(map(column_of, re.findall(r"\w\w+", others)))
            if len(roles) == len(known) == 1 or (
                (is_list or not others)
                and len({*map(field_of, known)}) == len(known)
                and not COSTS.isdisjoint(known)
                and {*KEYS, SERIAL}.isdisjoint(known)
            ):
                return tuple(role or IGNORE for role in roles)
        return ()
