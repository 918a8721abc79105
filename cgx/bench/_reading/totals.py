"""Tells the lines of results from totals, though a problem may be called "Total variation"."""

import re
from collections import defaultdict
from functools import lru_cache

from cgx.bench._reading.cells import Line, is_figure
from cgx.bench._reading.columns import Column
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import COSTS, column_of

TOTALS = "skipped as totals or percentages"
_DITTO = frozenset(["", '"', "''", "\u3003"])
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


def results_among(
    lines: list[Line], columns: list[Column], keys: dict[str, int], grid: Grid
) -> list[Line]:
    """The lines that hold results, with the cells filled in that repeat those above."""
    problem, method = keys.get("problem", keys.get("method", 0)), keys.get("method")
    naming = {*keys.values(), *(column.index for column in columns if column.is_key)}
    figures = [column.index for column in columns if not column.is_key]
    cost = next(column.index for column in columns if COSTS.intersection(column.roles))
    verdict = next((c.index for c in columns if c.roles == ("solved",) and not c.method), None)
    kept: list[Line] = []
    above, is_total = [""] * (max(*figures, *naming, 0) + 1), False
    for number, cells in lines:
        name, size = cells[problem].strip(), cells[keys["n"]].strip() if "n" in keys else ""
        has_method = method not in (None, problem) and bool(cells[method or 0].strip())
        # A run's own rows say whether they are solved, so their problem may be called "total".
        is_run = name and has_method and verdict is not None and cells[verdict] in ("0", "1")
        if not is_run and not (size.isdigit() and cells[cost].isdigit() and not kind_of(name)):
            values, kind = "".join([cells[index] for index in figures]).strip(), kind_of(name)
            # The label may stand under the problem or the size, or in a first column of numbers.
            if kind == "doubtful" and "n" in keys and cells[problem] != above[problem]:
                is_total = is_figure(above[keys["n"]]) and not re.search(r"\d", size)
            else:
                is_total &= not name and not size[:1].isdigit()
                other = kind_of(size) or (not name and method != 0 and kind_of(cells[0].strip()))
                is_total |= kind == "certain" or bool(other)
            if is_total or "%" in values:
                grid.remarks.add(number, TOTALS)
                continue
            if not values and not has_method:
                grid.remarks.add(number, "skipped as having no figures")
                above = cells if name else above  # it may head the lines below
                continue
        # Merged cells are saved as empty ones. A new problem inherits only what stands left of it.
        for key, index in keys.items():
            if above[index] and cells[index].strip() in _DITTO:
                goes_on = name in _DITTO or key == "method"
                inherits = name == above[problem].strip() or index < problem
                if goes_on or (inherits and key not in ("suite", "entry")):
                    cells[index] = above[index]
        if not name and kept and all(cells[index] == kept[-1][1][index] for index in naming):
            complaint = "the problem is empty, and the one above has its figures; name it"
            raise grid.error(f"{complaint}, or add --lines 1-{number - 1},{number + 1}-", number)
        kept.append((number, cells))
        above, is_total = cells, False
    doubts = {name for name in {cells[problem] for _, cells in kept} if kind_of(name) == "doubtful"}
    totals = _sums(kept, doubts, problem, cost, keys) if doubts and verdict is None else set()
    for number in totals:
        grid.remarks.add(number, f"{TOTALS} (if that is a problem, give its full name)")
    return [line for line in kept if line[0] not in totals]


def _sums(lines: list[Line], names: set[str], at: int, cost: int, keys: dict[str, int]) -> set[int]:
    """The numbers of the lines whose doubtful label the figures show to be a total's.

    They add up those above them. In a table without sizes it is enough that they come last and
    exceed them all, since papers count failures into their totals in many ways.
    """
    last = max((number for number, cells in lines if cells[at] not in names), default=0)
    above: dict[str, list[float]] = defaultdict(list)
    found, labels, ordinary = set(), {}, 0
    for number, cells in lines:
        costs = above[cells[keys["method"]] if "method" in keys else ""]
        value = float(figure[0]) if (figure := re.match(r"\s*\d+(\.\d+)?", cells[cost])) else 0.0
        ordinary += cells[at] not in names
        if cells[at] in names:
            labels[number] = (cells[at], ordinary)  # one for the adjacent lines of all methods
            closes = "n" not in keys and number > last and value > max(costs, default=0)
            if costs[1:] and value and (abs(value - sum(costs)) <= 1e-9 * value or closes):
                found.add(labels[number])
                continue
        costs.append(value)
    return {number for number, label in labels.items() if label in found}
