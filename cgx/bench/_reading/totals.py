"""Tells the lines of results from totals, though a problem may be called "Total variation"."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from cgx.bench._reading.cells import Line
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import column_of

TOTALS = "skipped as totals or percentages"
_SUMMARY_WORD = re.compile(
    r"(sub)?totals?|sums?|means?|averages?|avg|median|geomean|overall|percent(ages?)?|%|ratios?"
    r"|noi|nofg?|cpu|wins|solved|failures|fails|success(es)?|improvement|efficiency"
)
_PROBLEM = re.compile(r"square|variation|powers", re.IGNORECASE)
_FILLER = re.compile(r"grand|geometric|arithmetic|of|the|all|no|number|rate|in|for|problems|s")


@lru_cache(maxsize=4096)
def kind_of(label: str) -> str | None:
    """Whether a label is "certain" or "doubtful" as that of a total, or neither."""
    words = re.findall(r"[^\W_]+|%", label[:200].casefold())
    if not any(map(_SUMMARY_WORD.fullmatch, words)) or _PROBLEM.search(label):
        return None
    known = (_SUMMARY_WORD.fullmatch(w) or _FILLER.fullmatch(w) or column_of(w) for w in words)
    if all(known) and words != ["sum"]:
        return "certain"
    return "doubtful" if _SUMMARY_WORD.fullmatch(words[0]) else None


def without_totals(keys: dict[str, int], grid: Grid) -> Iterator[Line]:
    problem, method, n = keys["problem"], keys.get("method"), keys["n"]
    costs = [column.index for column in grid.columns if column.is_cost]
    verdict = next((c.index for c in grid.having("solved") if not c.method), None)
    last = next((number for number, cells in grid.body[::-1] if not kind_of(cells[problem])), 0)
    kept: list[list[str]] = []
    above, has_sizes, label = "", False, None  # the label is that of a total just above
    for number, cells in grid.body:
        name, size = cells[problem].strip(), cells[n].strip()
        # The label may stand under the problem or the size, or in a first column of numbers.
        is_total = kind_of(name) == "certain" or bool(kind_of(size))
        if not name:
            is_total |= method != 0 and bool(kind_of(cells[0].strip()))
            is_total |= label is not None and not size[:1].isdigit()
        elif kind_of(name) == "doubtful" and name != above:
            is_total |= name == label or (has_sizes and not re.search(r"\d", size))
            if not is_total and verdict is None and not re.match("(?i)me|av", name):
                rows = [r for r in (*kept, cells) if method is None or r[method] == cells[method]]
                is_total = _adds_up(rows, costs, closes=number > last and not size)
        is_total |= not cells[costs[0]].isdigit() and any("%" in cells[index] for index in costs)
        # A run's own rows say whether they are solved, so their problem may be called "total".
        if is_total and not (method and verdict and cells[method] and cells[verdict] in ("0", "1")):
            grid.remarks.add(number, TOTALS)
            label = name
        else:
            kept.append(cells)
            above, has_sizes, label = name or above, has_sizes or bool(size), None
            yield number, cells


def _adds_up(rows: list[list[str]], costs: list[int], closes: bool) -> bool:
    """Whether the last row is the sum of the others.

    Where it closes a table without sizes it need only exceed them all, since papers count failures
    into their totals in many ways.
    """
    found = [[re.match(r"\s*\d+(\.\d+)?", row[index]) for index in costs] for row in rows]
    table = np.array([[float(cell[0]) if cell else 0.0 for cell in row] for row in found])
    parts, total = table[:-1], table[-1]
    if len(parts) < 2 or not total[0]:
        return False
    exceeds = all((total >= parts.max(axis=0))[total > 0])
    return (closes and exceeds) or math.isclose(total[0], parts[:, 0].sum())
