"""From the lines of a grid to columns of text, with one record for each run."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cgx.bench._reading.cells import Line, Mark, is_figure, mark_of, size_heading
from cgx.bench._reading.columns import Column
from cgx.bench._reading.grid import Grid
from cgx.bench._reading.headings import IGNORE, field_of
from cgx.bench._reading.names import catalogue_name
from cgx.bench._reading.options import option
from cgx.bench._reading.sheets import words
from cgx.bench._reading.totals import TOTALS, kind_of, results_among

_NAME_AND_SIZE = re.compile(r"(.*?)[ /(,]+(?:n ?= ?)?(\d[\d,]*)\)?")
_SIZE_IN_TITLE = re.compile(r"\bn ?= ?(\d+)(?! ?(?:[,\d^*\u2026-]|\.[.\d]|and|to))", re.IGNORECASE)


class Records(NamedTuple):
    """The runs of one method, or of all if a column names them. A time in any unit is "time"."""

    lines: list[int]
    texts: dict[str, list[str]]
    sources: dict[str, Column]


def records_of(grid: Grid, columns: list[Column]) -> Iterator[Records]:
    read = [column for column in columns if any(map(field_of, column.roles))]
    keys = {column.roles[0]: column.index for column in reversed(read) if column.is_key}
    lines = list(_fitted(grid, columns, keys))
    lines = lines if grid.is_printed else results_among(lines, read, keys, grid)
    stem = Path(grid.remarks.source.partition(", sheet ")[0]).stem
    for method in dict.fromkeys(c.method for c in read if c.method) or [grid.options.label]:
        rows, own = lines, [column.index for column in read if method and column.method == method]
        if own:
            rows = [row for row in lines if "".join([row[1][index] for index in own]).strip()]
            for number in {line[0] for line in lines}.difference(line[0] for line in rows):
                grid.remarks.add(number, f"{method} has no figures, and is taken as not run")
            rows = rows if grid.dashes_fail else [row for row in rows if row[1][own[0]] != "-"]
        records = Records([number for number, _ in rows], {}, {})
        for key, name in (("problem", grid.options.problem), ("method", method)):
            if name and (key not in keys or (key == "method" and own)):
                name = name.replace("{title}", grid.title.strip("#*`:= ")).replace("{file}", stem)
                records.texts[key] = [name] * len(rows)
        for column in [column for column in read if column.method in (None, method)]:
            parts = [[cells[column.index] for _, cells in rows]]
            if column.roles[1:] and not column.is_key:
                parts = _split_column(parts[0], column, records.lines, grid)
            for field, part in zip(map(field_of, column.roles), parts, strict=False):
                if field and column.is_key and field in records.texts:
                    part = list(map(" ".join, zip(records.texts[field], part, strict=True)))
                if field:
                    records.texts[field], records.sources[field] = part, column
        if "n" in keys:
            records.texts["n"] = [cells[keys["n"]] for _, cells in rows]
        yield records


def _split_column(texts: list[str], column: Column, at: list[int], grid: Grid) -> list[list[str]]:
    count, parts = len(column.roles), [text.split("/") for text in texts]
    for k in [k for k, split in enumerate(parts) if len(split) != count]:
        text = texts[k].strip()
        parts[k] = found = re.findall(r"[^\s/()]+", text)
        if not text[:1].isdigit() and mark_of(text) is not None:
            parts[k] = [text] * count
        elif len(found) != count:
            is_marked = found and mark_of(found[0]) in (Mark.FAILURE, Mark.DASH)
            if not is_marked and text not in grid.options.failure:
                complaint = f"the cell {text[:80]!r} does not hold {'/'.join(column.roles)}"
                remedy = f"{option('failure', text)} if it marks a failure, or the right roles"
                raise grid.error(f"{complaint}; add {remedy}, as in {column.option(IGNORE)}", at[k])
            parts[k] = ["F"] * count
    return [[part[index] for part in parts] for index in range(count)]


def _fitted(grid: Grid, columns: list[Column], keys: dict[str, int]) -> Iterator[Line]:
    """Each line with a cell for each column, and one more for a size that has no column."""
    width, size = columns[-1].index + 1, ""
    sized = [column.index for column in columns if column.roles == ("problem", "n")]
    for number, cells in grid.titles[-2:] if "n" not in keys and not sized else ():
        title = (" " if grid.spaced else ",").join(filter(None, cells))
        if len(sizes := _SIZE_IN_TITLE.findall(title[:1000])) == 1:
            size = sizes[0]
            grid.remarks.add(number, f"taking n = {size} from the title")
    if "n" not in keys and (size or sized or any(size_heading(c) for _, c in grid.body)):
        keys["n"] = width
    # pandas prints a number before each line, under no heading.
    indexed = grid.spaced and keys.get("problem", 0) == 0
    indexed &= 2 * sum(len(c) > width and c[0].isdigit() for _, c in grid.body) >= len(grid.body)
    for number, cells in grid.body:
        if keys.get("n") == width and (heading := size_heading(cells)):
            size = heading
            continue
        cells = cells[1:] if indexed and cells[0].isdigit() else cells
        if len(cells) != width and not (cells := _fit(cells, number, columns, keys, grid)):
            continue
        for at in sized:
            both = _NAME_AND_SIZE.fullmatch(cells[at].strip()[:200])
            cells[at], size = both.groups() if both else (cells[at], "")
        yield number, [*cells, size] if keys.get("n") == width else cells


def _fit(
    cells: list[str], line: int, columns: list[Column], keys: dict[str, int], grid: Grid
) -> list[str]:
    """A line that has more or fewer cells than the header; none for a total."""
    width = columns[-1].index + 1
    if grid.spaced:
        # Spaces also stand inside a problem's name, and for the empty cells that repeat it.
        at = keys.get("problem", keys.get("method", 0))
        if len(cells) < width and len(split := words(" ".join(cells))) >= width:
            cells = split
        end = at + len(cells) - width + 1
        name, is_sized = " ".join(cells[at:end]), "n" in columns[at].roles
        is_name = is_sized or not any(map(is_figure, cells[at + 1 : end]))
        is_name &= keys.get("method") != at + 1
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
