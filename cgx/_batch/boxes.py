"""Reads the bounds of a batch: one box for all problems, or one for each."""

from typing import Any

import numpy as np

from cgx._support.arrays import working_type
from cgx._support.bounds import Box, as_side, read_bounds, round_inwards
from cgx._support.types import Array


def _sides_for_each(given: Any, x0: Array) -> tuple[Array, Array] | None:
    """The lower and upper bounds, if they have the axis of the problems."""
    row = x0.shape[1:]
    if hasattr(given, "lb") and hasattr(given, "ub"):
        # SciPy's Bounds makes a vector of a number.
        sides = as_side(given.lb, -np.inf), as_side(given.ub, np.inf)
        return sides if any(s.ndim >= x0.ndim and s.size != 1 for s in sides) else None
    if isinstance(given, tuple) and len(given) == 2 and not isinstance(given[0], tuple):
        sides = as_side(given[0], -np.inf), as_side(given[1], np.inf)
        if any(side.ndim == x0.ndim and len(side) == len(x0) for side in sides):
            return sides
    try:
        pairs = np.asarray(given)
    except ValueError:  # ragged
        return None
    if pairs.ndim == len(row) + 2 and pairs.shape[-1] == 2:
        return as_side(pairs[..., 0], -np.inf), as_side(pairs[..., 1], np.inf)
    return None


def _refuse_empty(lower: Array, upper: Array, fault: str) -> None:
    """NaN is let through. It comes from a problem's data, and is to fail that problem alone."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        problem, entry = np.unravel_index(empty.argmax(), empty.shape)
        pair = float(lower[problem, entry]), float(upper[problem, entry])
        raise ValueError(f"the bounds {pair} of entry {entry} in problem {problem} {fault}")


def read_boxes(given: Any, x0: Array, row: Array) -> tuple[Box | None, Box | None]:
    """The box of all problems, or else their own, with sides of shape (k, n). `row` is like one."""
    given = list(given) if hasattr(given, "__next__") else given
    sides = None if given is None else _sides_for_each(given, x0)
    if sides is None:
        try:
            return read_bounds(given, row), None
        except ValueError as error:
            error.add_note(
                f"One box for all problems is read against a row of x0. For a box each, give pairs "
                f"of shape {(*x0.shape, 2)}, or (lower, upper) with arrays of shape {x0.shape}."
            )
            raise
    try:
        lower, upper = (np.broadcast_to(s, x0.shape).reshape(len(x0), row.size) for s in sides)
    except ValueError:
        raise ValueError(
            f"the lower and upper bounds have shapes {sides[0].shape} and {sides[1].shape}, which "
            f"do not broadcast to x0's {x0.shape}"
        ) from None
    dtype = working_type(x0.dtype)
    if dtype.kind == "c":
        raise ValueError("bounds cannot apply to a complex x0, whose entries have no order")
    _refuse_empty(lower, upper, "are crossed, or admit no finite number")
    if dtype != lower.dtype:
        lower, upper = round_inwards(lower, dtype, np.inf), round_inwards(upper, dtype, -np.inf)
        _refuse_empty(lower, upper, f"are crossed once rounded to {dtype}; make x0 float64")
    return None, Box(*(side.astype(np.float64, copy=False) for side in (lower, upper)))
