"""Works out from a header which cells name the instance, and whose figures the others are."""

import re
from dataclasses import dataclass
from itertools import pairwise

from cgx.bench._reading.blocks import Block
from cgx.bench._reading.cells import is_figure, tidy
from cgx.bench._reading.headings import (
    COSTS,
    KEYS,
    SERIAL,
    Figures,
    column_of,
    figures_of,
    is_weak,
    method_and_figures,
)
from cgx.bench._reading.options import Options
from cgx.bench._reading.remarks import Remarks
from cgx.bench._rows import INSTANCE_TITLE, MEASURES

Group = dict[int, Figures]
"""The positions of one method's cells, and what each holds."""

_NO_METHOD = re.compile(
    r"%|ratio|percent(age)?|best|winner|total|notes?|remarks?|comments?"
    r"|f ?\*|f\(x\*?\)|f_?(min|opt)",
    re.IGNORECASE,
)
_LIST_OF_FIGURES = re.compile(r"(?<![\w/])\w+(?:/\w+)+")


@dataclass(frozen=True)
class Layout:
    width: int
    keys: dict[str, int]
    groups: dict[str | None, Group]
    """By the method's name, or under None alone where a column has the names."""
    printed: bool = False
    """Whether cgx printed the table, so that each of its lines is an instance."""
    dashes_fail: bool = True


def layout_of(block: Block, options: Options, remarks: Remarks) -> Layout:
    try:
        return _Header(block, options, remarks).layout()
    except ValueError as error:
        raise ValueError(f"{remarks.place(block.header[0])}: {error}") from None


class _Header:
    def __init__(self, block: Block, options: Options, remarks: Remarks) -> None:
        self._block, self._options, self._remarks = block, options, remarks
        self._cells = block.header[1]
        self._title = " ".join(block.titles[-1][1]).strip() if block.titles else ""
        self._printed = self._title.startswith(INSTANCE_TITLE)
        self._ignored: list[str] = []

    def layout(self) -> Layout:
        layout = self._printed_layout() if self._printed else self._typed_layout()
        if self._ignored:
            names = ", ".join(map(repr, dict.fromkeys(self._ignored)))
            self._remarks.add(self._block.header[0], f"ignoring the columns {names}")
        for number, cells in self._block.titles:
            if len(cells) == len(self._cells) and sum(map(is_figure, cells)) > 1:
                self._remarks.skip(number, "standing above the header")
        return layout

    def _printed_layout(self) -> Layout:
        """Here the columns are known, so a method may be called anything."""
        keys: dict[str, int] = {}
        order = iter(KEYS[:-1])
        for index, cell in enumerate(self._cells):
            if cell and cell not in order:
                break
            keys |= {cell: index} if cell else {}
        named = re.split(r"[;,.]", self._title.removeprefix(INSTANCE_TITLE))[0].strip()
        figures = figures_of(named) or self._told_figures()
        rest = list(enumerate(self._cells))[max(keys.values(), default=0) + 1 :]
        if "problem" not in keys:
            return self._typed_layout()
        groups = self._grouped([(index, cell, figures) for index, cell in rest if cell])
        # The first release printed a dash for what was not known, under this title.
        dashes_fail = ", or F for a failure" not in self._title
        return Layout(len(self._cells), keys, groups, printed=True, dashes_fail=dashes_fail)

    def _typed_layout(self) -> Layout:
        columns = list(map(column_of, self._cells))
        has_costs = any(set(figures_of(cell)) & set(COSTS) for cell in self._cells)
        if "method" in columns and (has_costs or not self._block.subheaders):
            return self._long_layout()
        leading = self._leading_positions()
        keys, first = self._keys(leading), leading[-1] + 1
        others = [(k, cell) for k, cell in enumerate(self._cells) if k >= first and cell]
        if cells := self._two_rows(first):
            rows = [self._cells, *(cells for _, cells in self._block.subheaders)]
            width = max(cells[-1][0] + 1, *map(len, rows))
            return Layout(width, keys, self._grouped(cells))
        halves = {k: None if figures_of(cell) else method_and_figures(cell) for k, cell in others}
        if 2 * sum(map(bool, halves.values())) > len(others):
            self._ignored += [cell for k, cell in others if not halves[k]]
            cells = [(k, *pair) for k, pair in halves.items() if pair]
            return Layout(len(self._cells), keys, self._grouped(cells))
        if any(set(figures_of(cell)) & set(COSTS) and not is_weak(cell) for _, cell in others):
            return self._long_layout()
        return self._wide_layout(keys, first)

    def _leading_positions(self) -> list[int]:
        """The columns before the methods. A method may be called "N", so a repeat ends them."""
        positions, seen = [], set()
        for index, cell in enumerate(self._cells):
            column = column_of(cell)
            follows_serial = column == "n" and self._cells[: index - 1].count("N") == 1
            if column in (*KEYS[:-1], SERIAL) and (
                column not in seen or (follows_serial and index - 1 in positions)
            ):
                positions.append(index)
                seen.add(column)
        self._ignored += [
            cell
            for k, cell in enumerate(self._cells[: positions[-1]])
            if cell and k not in positions
        ]
        return positions

    def _keys(self, positions: list[int]) -> dict[str, int]:
        columns = {index: str(column_of(self._cells[index])) for index in positions}
        problem = next((k for k, column in columns.items() if column == "problem"), -1)
        for index, column in columns.items():
            if (
                index < problem
                and self._cells[index] == "N"
                and self._numbers_lines(index, columns)
            ):
                columns[index] = SERIAL
            elif problem < 0 and column == SERIAL:
                columns[index] = "problem"
        named: Group = {index: (column,) for index, column in columns.items() if column != SERIAL}
        return {str(figures[0]): index for index, figures in self._without_twins(named).items()}

    def _numbers_lines(self, index: int, columns: dict[int, str]) -> bool:
        values = ["".join(cells[index : index + 1]).strip(". ") for _, cells in self._block.body]
        numbers = [int(value) for value in values if value.isdecimal() and len(value) < 10]
        counts_up = len(numbers) > 2 and all(b - a == 1 for a, b in pairwise(numbers))
        return counts_up or list(columns.values()).count("n") > 1

    def _without_twins(self, group: Group) -> Group:
        def meanings(index: int) -> set[str]:
            return {"time" if c in COSTS[len(MEASURES) :] else c for c in group[index] if c}

        kept: dict[str, int] = {}
        for index in sorted(group, key=lambda index: is_weak(self._cells[index])):
            twin = min(meanings(index) & set(kept), default=None)
            if twin is None:
                kept |= dict.fromkeys(meanings(index), index)
            elif is_weak(self._cells[index]):
                self._ignored.append(self._cells[index])
            else:
                names = f"{self._cells[kept[twin]]!r} and {self._cells[index]!r}"
                raise ValueError(f"the columns {names} both mean {twin}; keep one")
        return {index: group[index] for index in sorted(set(kept.values()))}

    def _long_layout(self) -> Layout:
        cells = dict(enumerate(self._cells))
        keys = self._keys([k for k, cell in cells.items() if column_of(cell) in (*KEYS, SERIAL)])
        group = self._without_twins({k: figures_of(c) for k, c in cells.items() if figures_of(c)})
        unknown = [k for k, c in cells.items() if c and not column_of(c) and not figures_of(c)]
        if not any(set(figures) & set(COSTS) for figures in group.values()):
            if len(unknown) != 1 or not self._options.figures:
                raise ValueError(
                    f"the header needs one of the columns {', '.join(MEASURES)}"
                    + ", or --cells to say what the figures are" * (len(unknown) == 1)
                )
            group[unknown.pop()] = self._options.figures
        if "method" not in keys and self._options.label is None:
            raise ValueError(
                "the header needs a method column, or --label to name the table's one method"
            )
        self._ignored += [cells[index] for index in unknown]
        self._skip_subheaders()
        return Layout(len(cells), keys, {None if "method" in keys else self._options.label: group})

    def _wide_layout(self, keys: dict[str, int], first: int) -> Layout:
        names = self._cells
        below = [cells for _, cells in self._block.subheaders if any(cells[first:])]
        if below and sum(map(bool, names[first:])) == 1:  # "Methods", over their names
            names = list(map(tidy, below[0]))
        else:
            self._skip_subheaders()
        named = [(index, name) for index, name in enumerate(names) if index >= first and name]
        self._ignored += [name for _, name in named if _NO_METHOD.fullmatch(name)]
        figures = self._told_figures()
        cells: list[tuple[int, str, Figures]] = []
        for index, name in named:
            if _NO_METHOD.fullmatch(name):
                continue
            if len(figures) > 1 and self._spans(names, index, len(figures)):
                cells += [(index + k, name, (figure,)) for k, figure in enumerate(figures)]
            else:
                cells.append((index, name, figures))
        if not cells:
            raise ValueError("the header needs a method column, or a column for each method")
        layout = Layout(max(len(names), cells[-1][0] + 1), keys, self._grouped(cells))
        used = {index for index, _ in named} | {index for index, _, _ in cells}
        for index in sorted(set(range(first, layout.width)) - used):
            if self._is_filled(index):
                raise ValueError(
                    f"column {index + 1} has figures but no heading; if each method has several "
                    "columns, list them, as in --cells NI/NF/CPU"
                )
        return layout

    def _spans(self, names: list[str], index: int, count: int) -> bool:
        return names[index + 1 : index + count] == [""] * (count - 1) and self._is_filled(index + 1)

    def _is_filled(self, index: int) -> bool:
        return any(len(cells) > index and cells[index].strip() for _, cells in self._block.body)

    def _told_figures(self) -> Figures:
        """What the cells hold where the header only names the methods."""
        listed = (figures_of(text) for text in _LIST_OF_FIGURES.findall(self._title[:1000]))
        if figures := self._options.figures or next(filter(None, listed), ()):
            return figures
        raise ValueError(
            "the header has no method column, so each column is taken for a method, but nothing "
            "says what its figures are; add --cells iterations, or --cells NI/NF/CPU for cells "
            "such as 31/64/0.012"
        )

    def _skip_subheaders(self) -> None:
        for number, _ in self._block.subheaders:
            self._remarks.skip(number, "text")

    def _two_rows(self, first: int) -> list[tuple[int, str, Figures]]:
        """The position, method and figures of each cell, if a second row tells them apart."""
        above = [cells for _, cells in self._block.titles[-1:] if self._is_row_above(cells, first)]
        below = [cells for _, cells in self._block.subheaders]
        rows = [self._after_keys(cells, first) for cells in (*above, self._cells, *below)]
        rows = [row for row in rows if any(column_of(cell) != "method" for cell in row.values())]
        measured = [
            row
            for row in rows
            if 2 * sum(bool(figures_of(cell)) for cell in row.values()) >= len(row)
            and any(
                set(figures_of(cell)) & set(COSTS) and not is_weak(cell) for cell in row.values()
            )
        ]
        named = [row for row in rows if not any(row is other for other in measured[-1:])]
        if not measured or not named:
            return []
        names, measures = max(named, key=lambda row: len(set(row.values()))), measured[-1]
        names_on_top = next(row for row in rows if row is names or row is measures) is names
        pairs = _pair(names, measures) if names_on_top else _pair(measures, names)
        cells = []
        for index, (upper, lower) in pairs.items():
            name, measure = (upper, lower) if names_on_top else (lower, upper)
            if figures := figures_of(measure):
                cells.append((index, name, figures))
            else:
                self._ignored.append(measure)
        return cells

    def _is_row_above(self, cells: list[str], first: int) -> bool:
        """Whether a line above the header is a row of it, and no title."""
        lone = sum(bool(cell.strip()) for cell in cells) == 1
        in_keys = [cell for cell in cells[:first] if cell.strip() and not column_of(cell)]
        return not in_keys and not (lone and self._block.subheaders)

    def _after_keys(self, cells: list[str], first: int) -> dict[int, str]:
        # Where spaces separate the cells, a row has none for the empty ones at its start.
        shift = first if cells is not self._cells and figures_of(cells[0]) else 0
        placed = enumerate(map(tidy, cells), shift)
        return {index: cell for index, cell in placed if index >= first and cell}

    def _grouped(self, cells: list[tuple[int, str, Figures]]) -> dict[str | None, Group]:
        groups: dict[str | None, Group] = {}
        for index, name, figures in cells:
            if re.fullmatch(r"n ?= ?\d+", name) and not self._printed:
                raise ValueError(f"{name!r} heads a column as a method would; give n a column")
            group = groups.setdefault(name, {})
            known = {column for other in group.values() for column in other if column}
            if twice := known.intersection(figures):
                raise ValueError(f"two columns give {min(twice)} of {name}; rename or remove one")
            group[index] = figures
        return groups


def _pair(upper: dict[int, str], lower: dict[int, str]) -> dict[int, tuple[str, str]]:
    """Each lower heading with the upper one that spans it."""
    runs: list[dict[str, int]] = []  # of lower headings, each up to the first that is repeated
    for index, cell in lower.items():
        if not runs or cell in runs[-1]:
            runs.append({})
        runs[-1][cell] = index
    tops = list(dict.fromkeys(upper.values()))
    pairs, top = {}, ""
    for index in sorted({*upper, *lower}):
        top = upper.get(index, top)
        pairs[index] = (top, lower.get(index, ""))
    if all(map(all, pairs.values())) and len(set(pairs.values())) == len(pairs):
        return pairs
    # A heading may be centred over its columns, or not lined up with them at all.
    if len(runs) != len(tops):
        raise ValueError(
            f"the header's two rows do not fit: {len(tops)} headings ({', '.join(tops[:12])}) "
            f"stand over {len(runs)} groups of columns; put each over the first of its group"
        )
    return {k: (top, cell) for top, run in zip(tops, runs, strict=True) for cell, k in run.items()}
