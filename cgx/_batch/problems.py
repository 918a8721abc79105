"""Reads a call of `minimize_batch`, once, into a checked description of its problems."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgx._batch.autodiff import DIFFERENTIATORS
from cgx._batch.boxes import read_boxes
from cgx._batch.data import as_user_data, read_data
from cgx._objectives.objective import CompiledObjective
from cgx._objectives.trees import is_tree
from cgx._run.problem import Problem, read_call
from cgx._support import checks
from cgx._support.arrays import as_numbers, working_type
from cgx._support.bounds import Box
from cgx._support.types import Array

_NOT_FOR_A_BATCH = {
    **dict.fromkeys(
        ("callback", "history", "return_all"),
        "to watch one problem's iterations, give it to cgx.minimize, which takes the same steps",
    ),
    **dict.fromkeys(
        ("checkpoint", "checkpoint_interval", "resume"),
        "solve the problems in chunks, and save the result of each",
    ),
    "workers": "the probes of differences already share the calls of fun",
    "comm": "give each rank its own rows",
}


@dataclass
class Problems:
    x0: Array
    each: Problem
    """What they have in common, as the problem of one row."""
    boxes: Box | None
    """With a row for each problem, unless they share a box."""
    data: tuple[Any, ...]
    fun: Any
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    library: str | None
    """That differentiates `fun`."""
    batch_size: int | None


def _read_starts(x0: object) -> Array:
    if x0 is None:
        raise TypeError("x0 is missing: give a starting point for each problem")
    if type(x0) is not np.ndarray and not isinstance(x0, list | tuple) and is_tree(x0):
        raise TypeError("x0 of a batch must be an array with a row for each problem, not a tree")
    starts = as_numbers("x0", x0)
    if starts.ndim == 0 or 0 in starts.shape[1:]:
        raise ValueError(
            f"x0 has shape {starts.shape}, but it needs a row for each problem, with at least one "
            "entry in each"
        )
    return starts


def read_batch_call(
    fun: object,
    x0: object,
    args: object,
    method: object,
    jac: object,
    data: object,
    keywords: dict[str, Any],
) -> Problems:
    keywords = dict(keywords)
    for name, advice in _NOT_FOR_A_BATCH.items():
        if (value := keywords.pop(name, None)) is not None and value is not False:
            raise ValueError(f"{name} is not a setting of cgx.minimize_batch: {advice}")
    if (batch_size := keywords.pop("batch_size", None)) is not None:
        batch_size = checks.count("batch_size", batch_size, least=1)
    bounds = keywords.pop("bounds", None)
    starts = _read_starts(x0)
    rows = read_data(data, len(starts))
    args = args if isinstance(args, tuple) else (args,)
    row = np.zeros(starts.shape[1:], working_type(starts.dtype))
    library = jac if isinstance(jac, str) and jac in DIFFERENTIATORS else None
    each = read_call(fun, row, args, method, jac, None, keywords)
    each.settings.bounds = bounds
    each.box, boxes = read_boxes(bounds, starts, row)
    if isinstance(each.objective, CompiledObjective) and rows:
        if each.objective.has_user_data and not args:
            raise ValueError("this objective has user data of its own, so it cannot take data")
        rows = (as_user_data(rows, args),)
    if library is not None:
        assert callable(fun)
        fun, args = DIFFERENTIATORS[library](fun, args), ()
    gradient = jac if callable(jac) else None
    return Problems(starts, each, boxes, rows, fun, gradient, args, library, batch_size)
