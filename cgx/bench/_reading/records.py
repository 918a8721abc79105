"""From the lines under a header to columns of text, with one record for each run."""

import re
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from cgx.bench._reading.cells import Mark, is_figure, mark_of
from cgx.bench._reading.headings import Figures
from cgx.bench._reading.layout import Layout
from cgx.bench._reading.names import catalogue_name
from cgx.bench._reading.options import Options
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.sheets import ALIGNED, SPACED, Line, words
from cgx.bench._reading.summaries import doubtful_summaries, is_labelled_as_summary, kind_of

_TOTALS = "totals or percentages"
_DITTO = frozenset(["", '"', "''", "\u3003"])
_OF_SUITES = ("suite", "entry")


class Records(NamedTuple):
    lines: list[int]
    columns: dict[str, list[str]]


def records_of(
    body: list[Line], layout: Layout, delimiter: str, options: Options, remarks: Remarks
) -> Iterator[Records]:
    """The records of each group of columns."""
    lines = _results(_fitted(body, layout, delimiter, remarks), layout, remarks)
    for method, group in layout.groups.items():
        own = lines if method is None else _with_figures(lines, method, list(group), remarks)
        if not layout.dashes_fail:
            own = [line for line in own if line[1][min(group)] != "-"]
        if not own:
            continue
        numbers = [number for number, _ in own]
        used = [*layout.keys.values(), *group]
        texts = dict(zip(used, _columns([cells for _, cells in own], used), strict=True))
        columns = {key: texts[index] for key, index in layout.keys.items()}
        if method is not None:
            columns["method"] = [method] * len(own)
        for index, figures in group.items():
            parts = [texts[index]]
            if len(figures) > 1:
                parts = _split_column(parts[0], figures, numbers, options, remarks)
            columns |= {name: part for name, part in zip(figures, parts, strict=True) if name}
        yield Records(numbers, columns)


def _columns(lines: list[list[str]], indices: list[int]) -> list[list[str]]:
    flat = list(chain.from_iterable(map(itemgetter(*indices), lines)))
    return [flat[first :: len(indices)] for first in range(len(indices))]


def _split_column(
    texts: list[str], figures: Figures, lines: list[int], options: Options, remarks: Remarks
) -> list[list[str]]:
    parts = [text.split("/") for text in texts]
    for at in [at for at, split in enumerate(parts) if len(split) != len(figures)]:
        place = remarks.place(lines[at])
        parts[at] = _parts(texts[at], figures, options) or _misfit(texts[at], figures, place)
    return _columns(parts, list(range(len(figures))))


def _with_figures(lines: list[Line], method: str, at: list[int], remarks: Remarks) -> list[Line]:
    kept = []
    for line in lines:
        if line[1][at[0]].strip() or any(line[1][index].strip() for index in at):
            kept.append(line)
        else:
            remarks.add(line[0], f"{method} has no figures, and is taken as not run")
    return kept


def _parts(text: str, figures: Figures, options: Options) -> list[str] | None:
    text = text.strip()
    if not text[:1].isdigit() and mark_of(text) is not None:
        return [text] * len(figures)
    if len(parts := re.findall(r"[^\s/()]+", text)) == len(figures):
        return parts
    failed = text in options.failure or (parts and mark_of(parts[0]) in (Mark.FAILURE, Mark.DASH))
    return ["F"] * len(figures) if failed else None


def _misfit(text: str, figures: Figures, place: str) -> list[str]:
    expected = "/".join(name or "-" for name in figures)
    raise ValueError(
        f"{place}: the cell {text.strip()[:80]!r} does not hold the {len(figures)} figures "
        f"{expected}; if it marks a failure, say so with --failure"
    )


def _fitted(body: list[Line], layout: Layout, delimiter: str, remarks: Remarks) -> Iterator[Line]:
    """Each line with as many cells as the header."""
    width = layout.width
    for line in body:
        number, cells = line
        if len(cells) == width:
            yield line
            continue
        if delimiter in (ALIGNED, SPACED):
            cells = _fit_words(cells, layout)
            if len(cells) < width and kind_of(cells[0]):
                remarks.skip(number, _TOTALS)
                continue
            if 1 < len(cells) < width and len(layout.groups) > 1:
                raise ValueError(
                    f"{remarks.place(number)}: {len(cells)} cells under a header of {width}, and "
                    "spaces do not show which are empty; fill them, or separate them by commas"
                )
        elif len(cells) > width and "start" in layout.keys:
            cells = _join_vector(cells, layout.keys["start"], delimiter)
        if any(map(str.strip, cells[width:])):
            raise ValueError(
                f"{remarks.place(number)}: {len(cells)} cells under a header of {width}; "
                "put quotes around a name or number that contains the delimiter"
            )
        yield number, (cells + [""] * width)[:width]


def _join_vector(cells: list[str], at: int, delimiter: str) -> list[str]:
    """Mend a start such as (2,2,2) that was typed without quotes."""
    if not cells[at].startswith(("(", "[")):
        return cells
    end = next((k for k in range(at, len(cells)) if re.search(r"[)\]]", cells[k])), at) + 1
    return [*cells[:at], delimiter.join(cells[at:end]), *cells[end:]]


def _fit_words(cells: list[str], layout: Layout) -> list[str]:
    """Spaces also stand inside a problem's name, and for the empty cells that repeat it."""
    at = layout.keys["problem"]
    if len(cells) < layout.width and len(split := words(" ".join(cells))) >= layout.width:
        cells = split
    spare = len(cells) - layout.width
    if spare > 0 and layout.keys.get("method") != at + 1:
        name = " ".join(cells[at : at + spare + 1])
        if not any(map(is_figure, cells[at + 1 : at + spare + 1])) or catalogue_name(name):
            return [*cells[:at], name, *cells[at + spare + 1 :]]
    if spare == -(at + 1) and layout.keys.get("n") == at + 1 and is_figure(cells[0]):
        return [""] * (at + 1) + cells
    return cells


def _results(lines: Iterator[Line], layout: Layout, remarks: Remarks) -> list[Line]:
    """The lines that hold results, with the cells filled in that repeat those above."""
    if layout.printed:
        return list(lines)
    problem, method = layout.keys["problem"], layout.keys.get("method")
    figures = [index for group in layout.groups.values() for index in group]
    verdict = next((k for k, f in layout.groups.get(None, {}).items() if f == ("solved",)), None)
    kept: list[Line] = []
    above, in_summary = [""] * layout.width, False
    # Most lines name their instance in full and begin with a count, and need no closer look.
    names = itemgetter(problem, *(k for key, k in layout.keys.items() if key not in _OF_SUITES))
    size = layout.keys.get("n", figures[0])
    for line in lines:
        number, cells = line
        if (
            cells[size].isdigit()
            and cells[verdict or figures[0]][:1].isdigit()
            and _DITTO.isdisjoint(names(cells))
            and kind_of(cells[problem]) is None
        ):
            kept.append(line)
            above, in_summary = cells, False
            continue
        name = cells[problem].strip()
        has_method = method is not None and bool(cells[method].strip())
        # A run's own rows say whether they are solved, so their problem may be called "total".
        if not (name and has_method and verdict is not None and cells[verdict] in ("0", "1")):
            values = "".join([cells[index] for index in figures]).strip()
            labelled = is_labelled_as_summary(cells, above, layout)
            in_summary = labelled or (in_summary and not name and not _has_size(cells, layout))
            if in_summary or "%" in values:
                remarks.skip(number, _TOTALS)
                continue
            if not values and not has_method:
                remarks.skip(number, "having no figures")
                above = cells if name else above  # it may head the lines below
                continue
        _fill_in(cells, above, layout.keys)
        if not name and kept and all(cells[k] == kept[-1][1][k] for k in layout.keys.values()):
            raise ValueError(
                f"{remarks.place(number)}: the problem is empty, and the one above already has "
                "these figures; name it, or begin a note with #"
            )
        kept.append(line)
        above = cells
    summaries = doubtful_summaries(kept, layout) if verdict is None else set()
    for number in summaries:
        remarks.skip(number, f"{_TOTALS} (if that is a problem, give its full name)")
    return [line for line in kept if line[0] not in summaries] if summaries else kept


def _has_size(cells: list[str], layout: Layout) -> bool:
    return "n" in layout.keys and cells[layout.keys["n"]].strip()[:1].isdigit()


def _fill_in(cells: list[str], above: list[str], keys: dict[str, int]) -> None:
    """Merged cells are saved as empty ones. A new problem inherits only what stands left of it."""
    problem = keys["problem"]
    for key, index in keys.items():
        if cells[index].strip() in _DITTO and above[index]:
            continues = cells[problem].strip() in _DITTO
            if key in _OF_SUITES:
                inherits = continues
            else:
                same = continues or cells[problem] == above[problem]
                inherits = same or key == "method" or index < problem
            if inherits:
                cells[index] = above[index]
