"""Whether a run was solved, by what its row says in words or has in place of figures."""

import math
import re
from collections import Counter
from functools import cache
from typing import Any
from unicodedata import normalize

from cgx.bench._reading.cells import Mark, mark_of
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import IGNORE, VERDICTS
from cgx.bench._reading.options import Options
from cgx.bench._reading.records import Records
from cgx.bench._reading.remarks import option
from cgx.bench._rows import MEASURES

_YES = re.compile(r"1([.,]0)?|t|true|y|yes|ok|[\u2713\u2714\u2705]", re.IGNORECASE)
_NO = re.compile(r"0([.,]0)?|f|false|n|no|[\u2718\u274c]", re.IGNORECASE)
_GOOD = r"converge(d|nce)|success\w*|succeeded|solved|optimal|first order|(ftol|stop) reached"
_BAD = re.compile(
    rf"\b(fail|max\w* ?(\w+ )*(iter|eval|fev|fun|time|cpu)|limit\b|(un|not |no |non ?)({_GOOD}"
    r"|converge)|unbounded|infeasible|errors?\b|exception|crash|stall|abnormal|diverg|timed? ?out"
    r"|exceed|precision loss|non ?finite|small step|gave up|bad precond|by callback|interrupt)"
)
_NOT_GOOD = re.compile(r"\b(fail\w*|not|no|non|never|false|before|without|almost|nearly)\b")
_HEADING = re.compile(r"conv|succe|solved|found|fail|status|flag|exit|ierr|info|termin")


def _said(text: str) -> bool | None:
    """What a status such as "max_iterations" or "Converged." says; None if nothing or both."""
    text = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", text[:300])).casefold()
    good = bool(re.search(rf"\b({_GOOD})\b", text)) and not _NOT_GOOD.search(text)
    return good if good != bool(_BAD.search(text)) else None


def looks_like_verdicts(heading: str, cells: set[str]) -> bool:
    """Whether a column that is not read may be all that tells failures from successes."""
    if re.fullmatch(r"seed|run|trial|rep\w*|convex|bounded", heading, re.IGNORECASE):
        return False
    if False in map(_said, cells):
        return True
    if _HEADING.search(heading.casefold()):
        return len(cells) > 1 or any(map(_NO.fullmatch, cells))
    binary = all(_YES.fullmatch(cell) or _NO.fullmatch(cell) or mark_of(cell) for cell in cells)
    answers = (_YES.fullmatch(cell) or mark_of(cell) is Mark.FAILURE for cell in cells)
    return binary and len(cells) > 1 and any(answers)


def _verdict(role: str, text: str, options: Options) -> bool | None:
    """None if the text does not say."""
    if text in options.success or text in options.failure:
        return text in options.success
    # Solvers disagree on what a status of 0 or 1 means.
    is_code = text[:1].isdigit() and (role == "status" or options.success)
    if not is_code and (_YES.fullmatch(text) or _NO.fullmatch(text) or mark_of(text) is Mark.DASH):
        return bool(_YES.fullmatch(text)) != (role == "failed")
    said = False if mark_of(text) is Mark.FAILURE else _said(text)
    return bool(said) if options.success and role != "failed" else said


def verdicts_of(
    records: Records, values: dict[str, Any], marked: set[int], grid: Grid
) -> list[bool | None]:
    """None for a run that was not made. Counts in the grid what showed each failure."""
    roles = sorted(filter(values.get, VERDICTS), key=lambda role: not records.sources[role].told)
    said = cache(lambda role, text: _verdict(role, text, grid.options))
    runs_of = Counter(values["method"])

    @cache
    def reporting(measure: str) -> set[str]:
        pairs = zip(values["method"], values[measure], strict=True)
        return {method for method, value in pairs if type(value) is not Mark}

    def shown_by(run: dict[str, Any], verdict: bool | None, line: int) -> str:
        """The field that shows a failure in a row with dashes or gaps, if one does."""
        given = [name for name in MEASURES if name in run and type(run[name]) is not Mark]
        dashes = [name for name in MEASURES if run.get(name) is Mark.DASH and not verdict]
        for name in ("f", "grad_norm") if not (verdict and given) else ():
            if type(run.get(name)) is float and not math.isfinite(run[name]):
                grid.remarks.add(line, "read as a failure, since f or its gradient is not finite")
                return name
        if not given and not dashes:
            raise grid.error("the row has no figures; write F, or add --failure MARK", line)
        # A run that has a time alone has failed: papers print how long it took to give up.
        if dashes and {*given} - {"time"}:
            never = all(run["method"] not in reporting(name) for name in {*dashes} - {"time"})
            if never and ("iterations" not in dashes or runs_of[run["method"]] > 1):
                dashes, reading = [], "not reported; if it marks a failure, add --failure=-"
            else:
                reading = "a failure; leave the cell empty if the figure is only unknown"
            grid.remarks.add(line, f"a dash or NaN beside counts is read as {reading}")
        return "".join(dashes[:1])

    ticks = {said("solved", text): text for text in set(values.get("solved", ()))}
    if {*ticks} == {True, None} and not ticks[None] and ticks[True] != "1":
        remedy = f"add {option('success', ticks[True])} if those runs failed, or else fill them"
        raise grid.error(f"{records.sources['solved']} has empty cells; {remedy}")
    solved: list[bool | None] = [True] * len(records.lines)
    unsure = (at for r in roles[:1] for at, text in enumerate(values[r]) if not said(r, text))
    for at in sorted(marked.union(unsure)):
        by = next((role for role in roles if values[role][at]), "".join(roles[:1]))
        text, line = values[by][at] if by else "", records.lines[at]
        verdict = said(by, text) if by else None
        run = {name: column[at] for name, column in values.items()} if at in marked else {}
        marks = [name for name in run if run[name] is Mark.FAILURE]
        if Mark.NOT_RUN in run.values():
            solved[at] = None
            continue
        if marks and verdict and by != "status":
            raise grid.error("the row is marked as solved, but a figure as a failure", line)
        if text and verdict is None and not marks:
            column = records.sources[by]
            complaint = f"{column} {text[:80]!r} does not say whether the problem was solved"
            remedies = option("success", text), option("failure", text), column.option(IGNORE)
            raise grid.error(f"{complaint}; add {', or '.join(remedies)}", line)
        if verdict is not False:
            by = marks[0] if marks else shown_by(run, verdict, line) if run else ""
        if by:
            grid.failures[f"{records.texts[by][at].strip()[:50]!r} for {by}"] += 1
            solved[at] = False
    return solved
