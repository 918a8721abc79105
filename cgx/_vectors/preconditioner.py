"""Turns the forms that a preconditioner can take into one function on arrays shaped like x."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cgx._support.arrays import as_like, as_numbers
from cgx._support.types import Array

_RESULT = "the preconditioner's result"


@dataclass(frozen=True)
class Preconditioner:
    apply: Callable[[Array], Array]
    array: Array | None = None
    """What is applied, if that is an array. A diagonal is the run's own copy."""

    def __call__(self, g: Array) -> Array:
        """This may overwrite g."""
        return self.apply(g)


# Partials of these, unlike closures, can be pickled with a result's `hess_inv`.
def _scale(diagonal: Array, g: Array) -> Array:
    return np.multiply(g, diagonal, out=g)


def _call(function: Callable[[Array], object], g: Array) -> Array:
    return as_like(_RESULT, function(g), g)


def _multiply(matrix: Any, g: Array) -> Array:
    flat = g.reshape(-1)
    return as_like(_RESULT, matrix.matvec(flat) if hasattr(matrix, "matvec") else matrix @ flat, g)


def _is_operator(given: object) -> bool:
    """A LinearOperator or a sparse matrix, told without importing SciPy."""
    return hasattr(given, "matvec") or hasattr(given, "tocsr")


def _as_array(given: object) -> Array | None:
    """The preconditioner as an array, if it was given as one."""
    if callable(given) or _is_operator(given):
        return None
    try:
        return as_numbers("preconditioner", given)
    except TypeError:
        hint = "; for a factorization, pass its solve method" * hasattr(given, "solve")
        raise TypeError(
            "preconditioner must be a function, a diagonal, a matrix or a LinearOperator, got "
            f"{reprlib.repr(given)}{hint}"
        ) from None


def _check_diagonal(diagonal: Array) -> None:
    bad = np.flatnonzero(~((diagonal > 0) & np.isfinite(diagonal)))
    if bad.size:
        raise ValueError(
            f"the preconditioner is not positive definite: entry {bad[0]} of its diagonal is "
            f"{diagonal.flat[bad[0]]}"
        )


def _from_diagonal(diagonal: Array, x0: Array) -> Preconditioner:
    if diagonal.dtype.kind == "c":
        raise TypeError("a diagonal preconditioner must be real, but this one is complex")
    diagonal = as_like("preconditioner", diagonal, x0.real).copy()
    _check_diagonal(diagonal)
    return Preconditioner(partial(_scale, diagonal), diagonal)


def as_function(given: Any, x0: Array) -> Preconditioner:
    array = _as_array(given)
    if array is None and not _is_operator(given):
        return Preconditioner(partial(_call, given))
    # Its size alone would let a 2 by 2 matrix pass for the diagonal of 4 variables.
    if array is not None and array.squeeze().shape in (x0.squeeze().shape, (x0.size,)):
        return _from_diagonal(array, x0)
    matrix = given if array is None else array
    if tuple(matrix.shape) != (x0.size, x0.size):
        raise ValueError(
            f"preconditioner has shape {matrix.shape}; it must be a function, a diagonal of shape "
            f"{x0.shape}, or a matrix of shape {(x0.size, x0.size)}"
        )
    if hasattr(matrix, "diagonal"):
        _check_diagonal(matrix.diagonal().real)
    return Preconditioner(partial(_multiply, matrix), array)
