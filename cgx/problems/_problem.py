"""A test function at one size and starting point, and how to find one by name."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cgx._objectives.native import NativeObjective
from cgx._support import ram
from cgx._support.dispatch import load_variant, thread_limit
from cgx._support.names import unknown
from cgx._support.types import Vector
from cgx.problems._catalogue import CATALOGUE
from cgx.problems._entry import Entry, starting_point

if TYPE_CHECKING:
    from cgx.problems._functions import Objective
else:
    Objective = load_variant("cgx.problems._functions").Objective

DEFAULT_SIZE = 1000
# Starting a thread takes about as long as the cheapest functions take for this many entries.
_ENTRIES_PER_THREAD = 1 << 17
# Up to this size x0 is copied from a stored vector, as building it would slow a short solve.
_LARGEST_STORED_START = 1 << 14


def _spelling_key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


_BY_SPELLING = {
    _spelling_key(spelling): entry
    for entry in CATALOGUE.values()
    for spelling in (entry.name, *entry.aliases)
}


def _find(name: str) -> Entry:
    if not isinstance(name, str):
        raise TypeError(f"a problem's name must be a string, not {name!r}")
    key = _spelling_key(name)
    if key not in _BY_SPELLING:
        aliases = {spelling: entry.name for spelling, entry in _BY_SPELLING.items()}
        raise ValueError(unknown("problem", name, CATALOGUE, aliases))
    return _BY_SPELLING[key]


def checked_size(n: object) -> int:
    """n as an int. A whole float such as 1e6 is accepted."""
    if isinstance(n, bool) or not isinstance(n, numbers.Real):
        raise TypeError(f"n must be a whole number, not {n!r}")
    if isinstance(n, numbers.Integral):
        return int(n)
    if not float(n).is_integer():
        raise ValueError(f"n must be a whole number, not {n!r}")
    return int(float(n))


@dataclass(frozen=True, repr=False)
class Problem:
    """A compiled test function of n variables. `cgx.minimize(problem)` solves it.

    `start` is None for the standard starting point, or else the constant that fills x0.
    """

    name: str
    n: int
    start: float | None = None

    def __post_init__(self) -> None:
        entry, n = _find(self.name), checked_size(self.n)
        if (nearest := entry.sizes.nearest(n)) != n:
            raise ValueError(
                f"{entry.name} needs {entry.sizes}, not n = {n}; the nearest valid n is {nearest}"
            )
        if not ram.fits(needed := 2 * 8 * n):
            raise ram.shortage(f"a point of {entry.name} with n = {n}, and its gradient,", needed)
        object.__setattr__(self, "name", entry.name)
        object.__setattr__(self, "n", n)
        if self.start is not None:
            if not isinstance(self.start, numbers.Real) or not math.isfinite(self.start):
                raise ValueError(f"start must be None or a finite number, not {self.start!r}")
            object.__setattr__(self, "start", float(self.start))

    def __repr__(self) -> str:
        start = "" if self.start is None else f", start={self.start!r}"
        return f"Problem({self.name!r}, n={self.n}{start})"

    def __reduce__(self) -> tuple[type["Problem"], tuple[str, int, float | None]]:
        # The cached attributes hold addresses, which mean nothing in another process.
        return type(self), (self.name, self.n, self.start)

    @property
    def aliases(self) -> tuple[str, ...]:
        """Other names that the literature uses, which `get` also accepts."""
        return CATALOGUE[self.name].aliases

    @property
    def source(self) -> str:
        """Where the definition comes from."""
        return CATALOGUE[self.name].source

    @property
    def caveats(self) -> tuple[str, ...]:
        """What to know before trusting a result on this function, one sentence each."""
        return CATALOGUE[self.name].caveats

    @cached_property
    def f_min(self) -> float | None:
        """The minimum value, or None if there is no formula for it."""
        minimum = CATALOGUE[self.name].minimum
        value = minimum(self.n) if callable(minimum) else minimum
        return None if value is None else float(value)

    @property
    def x0(self) -> Vector:
        """The starting point, as a new array each time."""
        return self._stored_x0.copy() if self.n <= _LARGEST_STORED_START else self._build_x0()

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Vector]:
        """The value and the gradient at x, a real vector of length n."""
        point = np.asarray(x)
        if point.dtype.kind not in "fiu":
            raise TypeError(f"x must hold real numbers, not {point.dtype}")
        if point.shape != (self.n,):
            raise ValueError(f"x must have shape ({self.n},) for {self!r}, not {point.shape}")
        if point.dtype != np.float64 or not (point.flags.c_contiguous and point.flags.aligned):
            point = point.astype(np.float64)
        gradient = np.empty(self.n)
        return self._objective(threads=None).value(point, gradient), gradient

    def _native(self, threads: int | None) -> NativeObjective:
        """The C function, on at most this many threads."""
        if self.n < 2 * _ENTRIES_PER_THREAD:
            return self._serial_native
        return _as_native(self._objective(threads))

    def _objective(self, threads: int | None) -> Objective:
        useful = self.n // _ENTRIES_PER_THREAD
        if useful < 2:
            return self._serial_objective
        return Objective(self.name, self.n, min(useful, thread_limit(threads)))

    def _build_x0(self) -> Vector:
        start = CATALOGUE[self.name].start if self.start is None else self.start
        return starting_point(start, self.n)

    @cached_property
    def _stored_x0(self) -> Vector:
        return self._build_x0()

    @cached_property
    def _serial_objective(self) -> Objective:
        return Objective(self.name, self.n, 1)

    @cached_property
    def _serial_native(self) -> NativeObjective:
        return _as_native(self._serial_objective)


def _as_native(objective: Objective) -> NativeObjective:
    function, user_data = objective.addresses()
    return NativeObjective(function, user_data, owners=objective)


def names() -> list[str]:
    """The names of all test functions, in alphabetical order."""
    return sorted(CATALOGUE)


def get(name: str, n: int | None = None) -> Problem:
    """A test function by its name or an alias; letter case, spaces and punctuation are ignored.

    Without n, the size is the valid one nearest to 1000.
    """
    return Problem(name, _find(name).sizes.nearest(DEFAULT_SIZE) if n is None else n)
