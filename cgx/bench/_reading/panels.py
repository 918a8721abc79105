"""Undoes the ways in which papers save space, so that a table has one column for each thing."""

import re
from collections.abc import Iterator
from itertools import pairwise

from cgx.bench._reading.blocks import Block
from cgx.bench._reading.cells import size_heading
from cgx.bench._reading.headings import KEYS, SERIAL, column_of, figures_of, names_problem_and_size
from cgx.bench._reading.remarks import Remarks
from cgx.bench._reading.sheets import Line

_NAME_AND_SIZE = re.compile(r"(.*?)[ /(,]+(?:n ?= ?)?(\d[\d,]*)\)?")
_SIZE_IN_TITLE = re.compile(r"\bn ?= ?(\d+)(?! ?(?:[,\d^*\u2026-]|\.[.\d]|and|to))", re.IGNORECASE)


def _widened(line: Line, at: int, *cells: str) -> Line:
    """With two cells in place of one: those given, or else that one and an empty one."""
    number, old = line
    return number, [*old[:at], *(cells or [*old[at : at + 1], ""]), *old[at + 1 :]]


def _with_size_column(block: Block, at: int, body: list[Line]) -> Block:
    titles = [_widened(line, at) for line in block.titles]
    # Where spaces separate the cells, a second row may begin at once with its measures.
    subheaders = [
        line if figures_of(line[1][0]) else _widened(line, at) for line in block.subheaders
    ]
    return Block(titles, _widened(block.header, at, "problem", "n"), subheaders, body)


def _with_sizes_apart(block: Block) -> Block:
    """Make two columns of one such as "Problem/n", whose cells read "wood/4" or "wood 4"."""
    header = block.header[1]
    at = next((index for index, cell in enumerate(header) if names_problem_and_size(cell)), None)
    if at is None:
        return block

    def split(line: Line) -> Line:
        if sized := _NAME_AND_SIZE.fullmatch("".join(line[1][at : at + 1]).strip()[:200]):
            return _widened(line, at, *sized.groups())
        # Spaces may have parted them already.
        return line if len(line[1]) > len(header) else _widened(line, at)

    return _with_sizes_apart(_with_size_column(block, at, list(map(split, block.body))))


def _with_sizes_from_headings(block: Block, spaced: bool, remarks: Remarks) -> Block:
    """Make a column of the "n = 1000" in a title, or on a line above each part of the table."""
    columns = list(map(column_of, block.header[1]))
    if "n" in columns or "problem" not in columns:
        return block
    at, size = columns.index("problem"), ""
    for number, cells in block.titles[-2:]:
        if (
            len(
                sizes := _SIZE_IN_TITLE.findall(
                    (" " if spaced else ",").join(filter(None, cells))[:1000]
                )
            )
            == 1
        ):
            size = sizes[0]
            remarks.add(number, f"taking n = {size} from the title")
    if not size and not any(size_heading(cells) for _, cells in block.body):
        return block
    body = []
    for number, cells in block.body:
        if heading := size_heading(cells):
            size = heading
            continue
        # Where spaces part the words of a name, the figures are counted from the right.
        end = at + 1 + spaced * max(0, len(cells) - _width(block))
        body.append((number, [*cells[:end], size, *cells[end:]]))
    return _with_size_column(block, at, body)


def _width(block: Block) -> int:
    leading = sum(column_of(cell) in (*KEYS, SERIAL) for cell in block.header[1])
    return max([len(block.header[1]), *(leading + len(cells) for _, cells in block.subheaders)])


def panels_of(block: Block, spaced: bool, remarks: Remarks) -> Iterator[Block]:
    """Papers save space by setting the halves of a table side by side."""
    block = _with_sizes_apart(block)
    header = block.header[1]
    first = next(index for index, cell in enumerate(header) if cell)
    starts = [k for k in range(len(header)) if header[k : k + 2] == header[first : first + 2]]
    if len(starts) < 2 or column_of(header[first]) not in (*KEYS, SERIAL):
        yield _with_sizes_from_headings(block, spaced, remarks)
        return
    for start, end in pairwise([*starts, None]):
        titles, (top,), subheaders, body = (
            [(number, cells[start:end]) for number, cells in lines]
            for lines in (block.titles, [block.header], block.subheaders, block.body)
        )
        titles = titles if titles and any(titles[-1][1]) else block.titles
        panel = Block(titles, top, subheaders, [line for line in body if any(line[1])])
        yield _with_sizes_from_headings(panel, spaced, remarks)
