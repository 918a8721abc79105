"""From the lines of a grid to columns of text, with one record for each run."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, compress
from pathlib import Path
from typing import NamedTuple

from cgx.bench._reading.cells import Line, Mark, is_figure, mark_of, size_heading
from cgx.bench._reading.grid import Column, Grid
from cgx.bench._reading.headings import IGNORE, field_of
from cgx.bench._reading.names import catalogue_name
from cgx.bench._reading.remarks import option
from cgx.bench._reading.sheets import words
from cgx.bench._reading.totals import TOTALS, kind_of, without_totals

_DITTO = frozenset(["", '"', "''", "\u3003"])
_NAME_AND_SIZE = re.compile(r"(.*?)[ /(,]+(?:n ?= ?)?(\d[\d,]*)\)?")
_SIZE_IN_TITLE = re.compile(r"\bn ?= ?(\d+)(?! ?(?:[,\d^*\u2026-]|\.[.\d]|and|to))", re.IGNORECASE)


class Records(NamedTuple):
    """The runs of one method, or of all if a column names them. A time in any unit is "time"."""

    lines: list[int]
    texts: dict[str, list[str]]
    sources: dict[str, Column]


def records_of(grid: Grid) -> Iterator[Records]:
    """Leaves in the grid's body only the lines of results, with a cell for each column."""
    read = [column for column in grid.columns if any(map(field_of, column.roles))]
    keys = {column.roles[0]: column.index for column in reversed(read) if column.is_key}
    named = {"problem": keys.get("method", 0), "n": grid.columns[-1].index + 1} | keys
    grid.body = list(_fitted(keys, grid))
    table = list(zip(*[cells for _, cells in grid.body], strict=True))
    if table and not grid.is_printed and not _is_plain(table, named, grid):
        grid.body = list(_filled_in(without_totals(named, grid), named, grid))
        table = list(zip(*[cells for _, cells in grid.body], strict=True))
    numbers = [number for number, _ in grid.body]
    stem = Path(grid.remarks.source.partition(", sheet ")[0]).stem
    methods = dict.fromkeys(c.method for c in read if c.method) or [grid.options.label]
    for method in methods if table else ():
        own = [table[column.index] for column in read if method and column.method == method]
        ran = [True] * len(numbers)
        for at, cells in enumerate(zip(*own, strict=True)):
            if not (figures := "".join(cells).strip()):
                grid.remarks.add(numbers[at], f"{method} has no figures, and is taken as not run")
            ran[at] = bool(figures) and (grid.dashes_fail or figures != "-")
        lines, texts, sources = list(compress(numbers, ran)), {}, {}
        for key, name in (("problem", grid.options.problem), ("method", method)):
            if name and (key not in keys or (key == "method" and own)):
                name = name.replace("{title}", grid.title.strip("#*`:= ")).replace("{file}", stem)
                texts[key] = [name] * len(lines)
        for column in [column for column in read if column.method in (None, method)]:
            parts = [list(compress(table[column.index], ran))]
            if column.roles[1:] and not column.is_key:
                parts = _split_column(parts[0], column, lines, grid)
            for field, part in zip(map(field_of, column.roles), parts, strict=False):
                if field in texts:  # the names in a second column are joined to the first
                    part = list(map(" ".join, zip(texts[field], part, strict=True)))
                if field:
                    texts[field], sources[field] = part, column
        yield Records(lines, {"n": list(compress(table[named["n"]], ran))} | texts, sources)


def _is_plain(table: list[tuple[str, ...]], keys: dict[str, int], grid: Grid) -> bool:
    """Whether there are no totals and no gaps, as in the long tables that programs write."""
    names = [{*map(str.strip, set(table[index]))} for index in keys.values()]
    costs = [table[column.index] for column in grid.columns if column.is_cost]
    has_gaps = any(len(texts) > 1 and texts & _DITTO for texts in names) or "" in costs[0]
    words = re.findall(r"[^\W\d_]+", " ".join(chain(*names)))
    return not (has_gaps or any(map(kind_of, set(words))) or "%" in "".join(chain(*costs, *names)))


def _filled_in(lines: Iterable[Line], keys: dict[str, int], grid: Grid) -> Iterator[Line]:
    """Merged cells are saved as empty ones. A new problem inherits only what stands left of it."""
    problem, above = keys["problem"], [""] * (max(keys.values()) + 1)
    read = [column for column in grid.columns if any(map(field_of, column.roles))]
    of_runs = [c.index for c in read if not c.is_key or c.index == keys.get("method") != problem]
    for number, cells in lines:
        name = cells[problem].strip()
        if not any(cells[index].strip() for index in of_runs):
            grid.remarks.add(number, "skipped as having no figures")
            above = cells if name else above  # it may head the lines below
            continue
        for key, index in keys.items():
            if above[index] and cells[index].strip() in _DITTO:
                goes_on = name in _DITTO or key == "method"
                inherits = name == above[problem].strip() or index < problem
                if goes_on or (inherits and key not in ("suite", "entry")):
                    cells[index] = above[index]
        above = cells
        yield number, cells


def _split_column(texts: list[str], column: Column, at: list[int], grid: Grid) -> list[list[str]]:
    count, parts = len(column.roles), [text.split("/") for text in texts]
    for k in [k for k, split in enumerate(parts) if len(split) != count]:
        text = texts[k].strip()
        parts[k] = found = re.findall(r"[^\s/()]+", text)
        if not text[:1].isdigit() and mark_of(text) is not None:
            parts[k] = [text] * count
        elif len(found) != count:
            is_marked = found and mark_of(found[0]) in (Mark.FAILURE, Mark.DASH)
            if not is_marked and not grid.options.marks_failure(text):
                mark = found[-1] if len(found) > count and not re.search(r"\d", found[-1]) else text
                complaint = f"the cell {text[:80]!r} does not hold {'/'.join(column.roles)}"
                remedy = f"{option('failure', mark)} if it marks a failure, or the right roles"
                raise grid.error(f"{complaint}; add {remedy}, as in {column.option(IGNORE)}", at[k])
            parts[k] = ["F"] * count
    return [[part[index] for part in parts] for index in range(count)]


def _fitted(keys: dict[str, int], grid: Grid) -> Iterator[Line]:
    """Each line with a cell for each column, and one more for a size that has no column."""
    width, size = grid.columns[-1].index + 1, ""
    sized = [column.index for column in grid.having("n") if column.roles[1:]]
    for number, cells in grid.titles[-2:] if "n" not in keys and not sized else ():
        title = (" " if grid.spaced else ",").join(filter(None, cells))
        if len(sizes := _SIZE_IN_TITLE.findall(title[:1000])) == 1:
            size = sizes[0]
            grid.remarks.add(number, f"taking n = {size} from the title")
    for number, cells in grid.body:
        if "n" not in keys and (heading := size_heading(cells)):
            size = heading
        elif len(cells) == width or (cells := _fit(cells, number, keys, grid)):
            for at in sized:
                both = _NAME_AND_SIZE.fullmatch(cells[at].strip()[:200])
                cells[at], size = both.groups() if both else (cells[at], "")
            yield number, cells if "n" in keys else [*cells, size]


def _fit(cells: list[str], line: int, keys: dict[str, int], grid: Grid) -> list[str]:
    """A line that has more or fewer cells than the header; none for a total."""
    columns, width = grid.columns, grid.columns[-1].index + 1
    if grid.spaced:
        # Spaces also stand inside a problem's name, and for the empty cells that repeat it.
        at = keys.get("problem", keys.get("method", 0))
        if len(cells) < width and len(split := words(" ".join(cells))) >= width:
            cells = split
        cells = cells[at == 0 and len(cells) > width and cells[0].isdigit() :]  # pandas' index
        end = at + len(cells) - width + 1
        name, is_name = " ".join(cells[at:end]), not any(map(is_figure, cells[at + 1 : end]))
        is_name |= "n" in columns[at].roles and "/" not in "".join(cells[at : end - 1])
        if keys.get("method") == at + 1 and len(cells) > width:  # either may have several words
            is_name &= any(len(c) == width and c[at + 1] == cells[end] for _, c in grid.body[:200])
        if len(cells) > width and (is_name or catalogue_name(name)):
            cells = [*cells[:at], name, *cells[end:]]
        elif end == 0 and keys.get("n") == at + 1 and is_figure(cells[0]):
            cells = [""] * (at + 1) + cells
        if len(cells) < width and kind_of(cells[0]):
            grid.remarks.add(line, TOTALS)
            return []
        is_shifted = "".join(cells[keys.get("method", width) :][:1]).isdigit()
        if 1 < len(cells) < width and (is_shifted or len({c.method for c in columns}) > 2):
            remedy = "spaces do not show which are empty; fill them, or use commas"
            raise grid.error(f"{len(cells)} cells under a header of {width}, and {remedy}", line)
    elif len(cells) > width and cells[at := keys.get("start", 0)].startswith(("(", "[")):
        # A start such as (2,2,2) that was typed without quotes
        end = next((k for k in range(at, len(cells)) if {*cells[k]} & {*")]"}), at) + 1
        cells = [*cells[:at], grid.delimiter.join(cells[at:end]), *cells[end:]]
    if any(map(str.strip, cells[width:])):
        remedy = f"quote what contains the delimiter, or add --column @{len(cells)}={IGNORE}"
        raise grid.error(f"{len(cells)} cells under a header of {width}; {remedy}", line)
    return (cells + [""] * width)[:width]
