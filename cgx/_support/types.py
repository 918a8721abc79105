"""Type aliases."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[np.float64]


class HasSides(Protocol):
    """Bounds as an object, such as SciPy's `Bounds`."""

    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


# Compiled objectives and other libraries' trees share no type, so `Any` stands for them.
Function: TypeAlias = Callable[..., Any] | Any
Start: TypeAlias = ArrayLike | Mapping[Any, Any] | Sequence[Any] | Any
Bounds: TypeAlias = Sequence[Any] | Array | HasSides | Mapping[Any, Any]

Change: TypeAlias = tuple[int, float] | tuple[slice, Array]
"""Which of the real entries of x a probe replaces, and by what."""
Spread: TypeAlias = Callable[[Array, list[Change]], list[object]]
"""Evaluates f at several changes of one x."""
