"""The kinds of fact that the catalogue records about a test function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cgx._support.types import Vector

Start: TypeAlias = float | tuple[float, ...] | Callable[[Vector, int], Vector]
"""A constant, a pattern that repeats, or x[i] as a function of the indices i (from 1) and n."""

# Work on indices goes in blocks, so that a long vector needs no long temporaries.
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Sizes:
    """The values of n for which a function is defined."""

    least: int = 1
    step: int = 1
    fixed: bool = False

    def nearest(self, n: int) -> int:
        """The valid size closest to n. A tie goes to the smaller."""
        rounded = (n + (self.step - 1) // 2) // self.step * self.step
        return self.least if self.fixed else max(rounded, self.least)

    def __str__(self) -> str:
        if self.fixed:
            return f"n = {self.least}"
        multiple = f", a multiple of {self.step}" if self.step > 1 else ""
        return f"n >= {self.least}{multiple}"


@dataclass(frozen=True)
class Entry:
    """A test function, apart from its formula, which is compiled under the same name."""

    name: str
    aliases: tuple[str, ...]
    source: str
    sizes: Sizes
    start: Start
    minimum: float | Callable[[int], float] | None = None
    caveats: tuple[str, ...] = ()


def _indices(begin: int, n: int) -> Vector:
    return np.arange(begin + 1, min(begin + _BLOCK, n) + 1, dtype=np.float64)


def index_sum(term: Callable[[Vector], Vector], n: int) -> float:
    """The sum of term(i) over i = 1..n."""
    return math.fsum(term(_indices(begin, n)).sum() for begin in range(0, n, _BLOCK))


def starting_point(start: Start, n: int) -> Vector:
    x = np.empty(n)
    if callable(start):
        for begin in range(0, n, _BLOCK):
            x[begin : begin + _BLOCK] = start(_indices(begin, n), n)
    elif isinstance(start, tuple):
        for offset, value in enumerate(start):
            x[offset :: len(start)] = value
    else:
        x.fill(start)
    return x
