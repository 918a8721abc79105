"""Tells a row of totals from a problem that is called "Sum" or "Total variation"."""

import re
from collections import defaultdict
from functools import lru_cache

from cgx.bench._reading.cells import is_figure
from cgx.bench._reading.headings import column_of
from cgx.bench._reading.layout import Layout
from cgx.bench._reading.sheets import Line

_SUMMARY_WORD = re.compile(
    r"(sub)?totals?|sums?|means?|averages?|avg|median|geomean|overall|percent(ages?)?|%|ratios?"
    r"|noi|nofg?|cpu|wins|solved|failures|fails|success(es)?|improvement|efficiency"
)
_FILLER = re.compile(r"grand|geometric|arithmetic|of|the|all|no|number|rate|in|for|problems|s")


@lru_cache(maxsize=4096)
def kind_of(label: str) -> str | None:
    """Whether a label is "certain" or "doubtful" as that of a summary, or neither."""
    if not _SUMMARY_WORD.search(label := label[:200].casefold()):
        return None
    words = re.findall(r"[^\W_]+|%", label)
    if not any(map(_SUMMARY_WORD.fullmatch, words)):
        return None
    known = (_SUMMARY_WORD.fullmatch(w) or _FILLER.fullmatch(w) or column_of(w) for w in words)
    if all(known) and words != ["sum"]:
        return "certain"
    return "doubtful" if _SUMMARY_WORD.fullmatch(words[0]) else None


def is_labelled_as_summary(cells: list[str], above: list[str], layout: Layout) -> bool:
    """The label may stand under the problem or the size, or in a first column of numbers."""
    problem, size = layout.keys["problem"], layout.keys.get("n")
    kind = kind_of(cells[problem].strip())
    if kind == "doubtful" and size is not None and cells[problem] != above[problem]:
        return is_figure(above[size]) and not re.search(r"\d", cells[size])
    if size is not None and not cells[size].isdigit() and kind_of(cells[size].strip()):
        return True
    first = "" if cells[problem] or layout.keys.get("method") == 0 else cells[0]
    return kind == "certain" or kind_of(first.strip()) is not None


def doubtful_summaries(lines: list[Line], layout: Layout) -> set[int]:
    """The numbers of the lines whose doubtful label the figures show to be a summary's.

    They add up those above them. In a table without sizes it is enough that they come last and
    exceed them all, since papers count failures into their totals in many ways.
    """
    problem, method = layout.keys["problem"], layout.keys.get("method")
    position = min(next(iter(layout.groups.values())))
    names = [cells[problem] for _, cells in lines]
    if "doubtful" not in map(kind_of, set(names)):
        return set()
    doubtful = [kind_of(name) == "doubtful" for name in names]
    last_ordinary = max((k for k, doubt in enumerate(doubtful) if not doubt), default=-1)
    above: dict[str, tuple[int, float, float]] = defaultdict(lambda: (0, 0.0, 0.0))
    found, labels, ordinary = set(), {}, 0
    for index, (number, cells) in enumerate(lines):
        name = "" if method is None else cells[method]
        count, total, largest = above[name]
        figure = re.match(r"\d+(\.\d+)?", cells[position].strip())
        value = float(figure[0]) if figure else 0.0
        ordinary += not doubtful[index]
        if doubtful[index]:
            # Adjacent lines with one label, one for each method, are of one kind.
            labels[number] = (cells[problem], ordinary)
            closes = "n" not in layout.keys and index > last_ordinary and value > largest
            if count > 1 and value and (abs(value - total) <= 1e-9 * total or closes):
                found.add(labels[number])
                continue
        above[name] = (count + 1, total + value, max(largest, value))
    return {number for number, label in labels.items() if label in found}
