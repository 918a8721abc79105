"""Rows kept as columns, since a report on many of them cannot afford an object for each."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import MISSING, fields
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cgx.bench._rows import COLUMNS, NO_EXTRA, InstanceKey, Row

Indices = NDArray[np.intp]
Item = TypeVar("Item", bound=Hashable)

TERMS = "_terms"
EXTRA = "extra"
_OF_A_ROW = (*COLUMNS, EXTRA, TERMS)
_DEFAULTS = {
    **{field.name: None if field.default is MISSING else field.default for field in fields(Row)},
    EXTRA: NO_EXTRA,
    TERMS: None,
    "source": "",
    "line": 0,
}


def numbered(items: Iterable[Item]) -> tuple[list[Item], Indices]:
    """The distinct items in the order of their first appearance, and each item's place in them."""
    numbers: dict[Item, int] = {}
    places = [numbers.setdefault(item, len(numbers)) for item in items]
    return list(numbers), np.array(places, dtype=np.intp)


class Frame:
    """Has a list for each field of a `Row`, its extra figures, terms, "source" and "line"."""

    def __init__(self, columns: dict[str, list[Any]]) -> None:
        length = len(columns["problem"])
        self.columns = {
            name: columns[name] if name in columns else [default] * length
            for name, default in _DEFAULTS.items()
        }

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Frame":
        return cls({name: [getattr(row, name) for row in rows] for name in _OF_A_ROW})

    @classmethod
    def joined(cls, frames: Sequence["Frame"]) -> "Frame":
        if len(frames) == 1:
            return frames[0]
        return cls({name: list(chain(*(frame[name] for frame in frames))) for name in _DEFAULTS})

    def __len__(self) -> int:
        return len(self["problem"])

    def __getitem__(self, column: str) -> list[Any]:
        return self.columns[column]

    def keys(self) -> Iterator[tuple[Any, ...]]:
        """Each row's instance, as a plain tuple."""
        return zip(*map(self.__getitem__, InstanceKey._fields), strict=True)

    def extra_names(self) -> list[str]:
        """The names of the user's columns."""
        return list(dict.fromkeys(chain.from_iterable(self[EXTRA])))

    def take(self, indices: Indices) -> "Frame":
        if np.array_equal(indices, np.arange(len(self))):
            return self
        listed = indices.tolist()
        return Frame({name: [cells[k] for k in listed] for name, cells in self.columns.items()})

    def row(self, index: int) -> Row:
        return Row(**{name: self[name][index] for name in _OF_A_ROW})

    def rows(self) -> list[Row]:
        return list(map(self.row, range(len(self))))

    def place(self, index: int) -> str:
        return f"{self['source'][index]}, line {self['line'][index]}"
