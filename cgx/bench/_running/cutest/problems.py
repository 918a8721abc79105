"""The CUTEst problems as a benchmark's problems."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cgx._support import checks
from cgx._support.names import unknown
from cgx._support.types import Vector
from cgx.bench._running.box import Box
from cgx.bench._running.cutest import cache
from cgx.bench._running.cutest.sizes import BOUNDED, SIZES, UNCONSTRAINED

SETS = {"cutest": UNCONSTRAINED, "cutest_bounded": BOUNDED}
PREFIX = "cutest/"
"""Marks one problem's name, since cgx's own functions have many of the same names."""


@dataclass(frozen=True)
class CutestProblem:
    """One of the problems that `cutest` gives. Each process loads its code when it first needs it.

    It has `name`, `n`, `x0`, `bounds` (None, or an object with `lb` and `ub`) and `value_and_grad`.
    """

    name: str

    @property
    def n(self) -> int:
        return SIZES[self.name]

    @property
    def bounds(self) -> Box | None:
        return Box(*cache.load_array(self.name, ".bounds.npy")) if self.name in BOUNDED else None

    @property
    def x0(self) -> Vector:
        start, box = cache.load_array(self.name, ".npy"), self.bounds
        return start if box is None else box.clip(start)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Vector]:
        point = np.asarray(x, dtype=np.float64)
        if point.shape != (self.n,):
            raise ValueError(f"x must have shape ({self.n},) for {self.name}, not {point.shape}")
        output = cache.load_function(self.name)(point)
        return output.item(-1), output[:-1]


def cutest(*names: str, bounded: bool = False, max_n: int | None = None) -> list[CutestProblem]:
    """CUTEst problems (Gould, Orban and Toint 2015), through the extra `cgx[cutest]`.

    These are the named ones, or else the 190 without bounds or, if `bounded`, the 102 with them.
    `max_n` leaves out the larger ones. Each has `name`, `n`, `x0`, `bounds` (None, or an object
    with `lb` and `ub`) and `value_and_grad`.

    A problem is compiled on first use, in about a second, into ~/.cache/cgx/cutest or the
    directory that CGX_CUTEST_CACHE names.
    """
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"give each CUTEst problem's name as a string of its own, not {name!r}")
        if name.upper() not in SIZES:
            spellings = {known.lower(): known for known in SIZES}
            raise ValueError(unknown("CUTEst problem", name, SIZES, spellings))
    chosen = [name.upper() for name in names] or list(BOUNDED if bounded else UNCONSTRAINED)
    if max_n is not None:
        chosen = [name for name in chosen if SIZES[name] <= checks.count("max_n", max_n)]
    cache.filled(sorted(chosen, key=SIZES.__getitem__))
    return [CutestProblem(name) for name in chosen]


def is_name(word: str) -> bool:
    """Whether a word among a benchmark's problems stands for some of these."""
    return word.lower() in SETS or word.lower().startswith(PREFIX)


def named(word: str) -> list[str]:
    return list(SETS.get(word.lower(), [word[len(PREFIX) :]]))
