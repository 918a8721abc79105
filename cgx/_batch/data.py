"""Reads the data of a batch, which has a row for each problem, and picks rows out of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cgx._support.types import Array


def _as_rows(item: Any, name: str, k: int) -> Any:
    if isinstance(item, Mapping | set | str) or item is None:
        raise TypeError(f"{name} must be an array with a row for each problem, got {type(item)}")
    if hasattr(item, "tocsr"):
        item = item.tocsr()
    elif not hasattr(item, "detach"):  # a PyTorch tensor stays one, on its device
        try:
            item = np.asanyarray(item)
        except ValueError as error:
            raise ValueError(
                f"the rows of {name} differ in shape; pad them, or pass numpy.arange({k}) as data "
                "and look them up in fun. Several arrays go in a tuple."
            ) from error
    if tuple(item.shape[:1]) != (k,):
        raise ValueError(
            f"{name} has shape {tuple(item.shape)}, but x0 has {k} rows, one for each problem. "
            "What all problems share belongs in args, and one start for all must be repeated: "
            "numpy.tile(start, (k, 1))."
        )
    return item


def read_data(data: object, k: int) -> tuple[Any, ...]:
    if not isinstance(data, tuple):
        return () if data is None else (_as_rows(data, "data", k),)
    return tuple(_as_rows(item, f"data[{i}]", k) for i, item in enumerate(data))


def row_bytes(data: tuple[Any, ...]) -> int:
    return sum(getattr(item, "nbytes", 0) // max(item.shape[0], 1) for item in data)


def pick(item: Any, problems: Array) -> Any:
    # `take` is the quicker, but it would first copy all of an array that has gaps.
    if type(item) is np.ndarray and item.flags.carray:
        return item.take(problems, axis=0)
    return item[problems]


def as_user_data(data: tuple[Any, ...], args: tuple[Any, ...]) -> Array:
    """The one array whose rows a compiled objective gets, each of them contiguous."""
    if len(data) + len(args) > 1:
        raise ValueError(
            "a compiled objective takes one item of user data: a single array as data, or a single "
            "item of args. Join several arrays by columns, or in a structured array."
        )
    (rows,) = data
    if not isinstance(rows, np.ndarray) or rows.dtype.hasobject or np.ma.is_masked(rows):
        raise TypeError("the data of a compiled objective must be a plain NumPy array of numbers")
    if rows[:1].flags.c_contiguous and rows.flags.aligned and rows.dtype.isnative:
        return rows
    return np.require(rows, rows.dtype.newbyteorder("="), ["C", "A"])
