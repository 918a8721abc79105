"""A table, before it is set in any format."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1
    """This many columns are set flush left, and the others flush right."""
    key_columns: int = 1
    """This many are repeated in each part of a table that is too wide for a page."""
    group: int = 1
    """The others stay together in groups of this many."""
    best: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """By row and column, which of a cell's figures are the best: bit k stands for the k-th."""
    label: str = ""
    """What a LaTeX document refers to it by, after a prefix."""
