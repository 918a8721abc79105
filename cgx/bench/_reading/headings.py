"""What the heading of a column means."""

import re
import unicodedata
from functools import lru_cache

from cgx.bench._rows import COLUMNS, MEASURES

KEYS = ("suite", "entry", "problem", "n", "start", "method")
SERIAL = "serial"
"""A column that numbers the lines."""
SECONDS_IN = {"milliseconds": 1e-3, "minutes": 60.0}
"""Columns of times in other units."""
COSTS = (*MEASURES, *SECONDS_IN)

Figures = tuple[str | None, ...]
"""The columns whose values share one cell, as in 31/64/0.012. None is one of no use."""

_COUNT = "(?:(?:total)?(?:number|num|no|n)(?:of)?|total)?"
_TIME = "(?:t?cpu(?:time|t)?|(?:run|wall|elapsed|total|execution|computing)?time|elapsed)"
_SPELLINGS = {
    "entry": "index",
    "problem": "name|testfun"
    "|(?:noof|nameof)?(?:test)?(?:problems?|prob|functions?|func|fu)(?:name)?",
    "n": "(?:problem)?(?:dims?|dimensions?|size)n?|ndim|nvars?|(?:numberof|noof)?variables",
    "start": "(?:initial|init|starting|start)(?:points?|guess|values?)?(?:x[01])?|x[01]",
    "method": "methods|solvers?|algorithms?",
    SERIAL: "no|nr|num|number|sn|sno|id|(?:problem|prob|function|test)(?:no|nr|number|id)",
    "solved": "success|converged",
    "iterations": f"{_COUNT}(?:iterations?|iters?|itrs?|its?)|ni|noi",
    "evaluations": f"{_COUNT}(?:(?:function|func|fun|f|fg)?(?:evaluations?|evals?)|fev|fe)"
    "|nf|nof|nofg|nfg|fgcnt",
    "gradients": f"{_COUNT}(?:(?:gradient|grad|g)(?:evaluations?|evals?)|gev|jev)|ng|nog|nge",
    "restarts": f"{_COUNT}restarts?|irs|nrs",
    "time": f"(?:{_TIME}|t(?=s))(?:in)?(?:s|secs?|seconds?)?|secs?|seconds",
    "milliseconds": f"(?:{_TIME}|t)(?:in)?(?:ms|msec|milliseconds)",
    "minutes": f"{_TIME}(?:in)?(?:min|minutes)",
    "f": "fx|fval|fmin|fopt|(?:final|min)f|(?:function|objective)value",
    "grad_norm": "gnorm|normg|gradientnorm",
}
# These give way where another column has the same meaning.
_WEAK_SPELLINGS = {
    "problem": "instances?|tests?|examples?|case",
    "iterations": "k",
    "time": "t",
    "f": "fun",
    "grad_norm": "g|gk",
}
_ALSO_WEAK = ("nfg", "nofg", "x0", "x1", "it", "no", "id", "number", "func")
_PLAIN_NAMES = {column.replace("_", ""): column for column in COLUMNS}
_LONGEST = 100


def _spelling(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", re.sub(r"\\[a-z]+", "", heading[:_LONGEST]))
    return re.sub(r"[\W_]", "", plain.casefold())


@lru_cache(maxsize=4096)
def column_of(heading: str) -> str | None:
    if heading.strip() == "#":
        return SERIAL
    if names_problem_and_size(heading):
        return "problem"
    spelling = _spelling(heading)
    if spelling in _PLAIN_NAMES:
        return _PLAIN_NAMES[spelling]
    patterns = (*_SPELLINGS.items(), *_WEAK_SPELLINGS.items())
    return next((column for column, text in patterns if re.fullmatch(text, spelling)), None)


def names_problem_and_size(heading: str) -> bool:
    halves = re.split(r"[/(]", heading[:_LONGEST])
    return len(halves) == 2 and list(map(column_of, halves)) == ["problem", "n"]


def is_weak(heading: str) -> bool:
    spelling = _spelling(heading)
    return spelling in _ALSO_WEAK or any(
        re.fullmatch(t, spelling) for t in _WEAK_SPELLINGS.values()
    )


def figures_of(heading: str, strict: bool = False) -> Figures:
    """The figures that a heading such as NI, NI/NF/CPU or NOI(NOF) names, or none.

    Parts that are not known are left out; if `strict`, only those written as a dash.
    """
    if (column := column_of(heading)) is not None:
        return () if column in (*KEYS, SERIAL) else (column,)
    for separator in ("/", r"[/()]", r"[\s/]"):
        parts = [part for part in re.split(separator, heading[:_LONGEST]) if part.strip()]
        columns = tuple(map(column_of, parts))
        known = [column for column in columns if column]
        spare = sum(part.strip() == "-" for part in parts) if strict else 0
        if not strict and separator == "/" and len(known) > 1:
            # Not so in "FR (NI/NF/CPU)", where what is not known is a method's name.
            others = " ".join(part for part in parts if not column_of(part))
            spare = (
                0 if set(map(column_of, re.findall(r"\w\w+", others))) & set(COSTS) else len(known)
            )
        if (
            len(parts) - len(known) <= spare
            and len(set(known)) == len(known)
            and set(known) & set(COSTS)
            and not set(known) & {*KEYS, SERIAL}
        ):
            return columns
    return ()


def method_and_figures(heading: str) -> tuple[str, Figures] | None:
    """The two halves of a heading such as "FR NI", "time_PRP" or "New (NI/NF/CPU)"."""
    cuts = [match.span() for match in re.finditer(r"[\s_:.(-]+", heading[:_LONGEST])]
    halves = [(heading[:start], heading[end:]) for start, end in cuts]
    for method, rest in [*halves, *((right, left) for left, right in reversed(halves))]:
        method, rest = (s[:-1] if s.count(")") > s.count("(") else s for s in (method, rest))
        figures = figures_of(rest)
        if method and figures and not is_weak(rest):
            return method, figures
    return None
