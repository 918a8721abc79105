"""Takes the pairs of a checkpoint's stable part into a memory of any capacity and precision."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cgx._directions.inverse_hessian import InverseHessian
from cgx._support.arrays import real_entries
from cgx._support.types import Array


def copy_pairs(stored: Mapping[str, Any], newest: int, own: Mapping[str, Array], n: int) -> bool:
    """Fill a memory's arrays with the newest pairs, oldest first. False if they are of no use."""
    total, count = stored["pairs_s"].shape[0], len(own["pairs_s"])
    shapes = {"pairs_s": (total, n), "pairs_y": (total, n), "pair_ratios": (total,)}
    for name, (*rows, least) in (
        shapes | ({"diagonal": (n,)} if "diagonal" in own else {})
    ).items():
        array = stored[name]
        if array.dtype.kind != "f" or list(array.shape[:-1]) != rows or array.shape[-1] < least:
            raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")
    places = [count - 1 - (newest - row) % total for row in range(total)]
    s, y, table = own["pairs_s"], own["pairs_y"], own["pair_products"]
    s[:, n:] = y[:, n:] = table[:, count:] = 0
    with np.errstate(all="ignore"):
        for name, target in (("pairs_s", s), ("pairs_y", y)):
            for place, row in zip(places, stored[name], strict=True):
                if place >= 0:
                    target[place, :n] = row[:n]
        ratios = own["pair_ratios"]
        ratios[:] = np.asarray(stored["pair_ratios"])[np.argsort(places)[total - count :]]
        table[:, :count] = np.einsum("jk,ik->ji", y, s, dtype=np.float64)
        positive = [ratios, table.diagonal()]
        if "diagonal" in own:
            own["diagonal"][:n], own["diagonal"][n:] = np.asarray(stored["diagonal"])[:n], 1
            positive.append(own["diagonal"])
    usable = all(0 < array.min() <= array.max() < np.inf for array in positive)
    return usable and bool(np.isfinite(table).all())


def pairs_as_matrix(
    memory: Mapping[str, Any],
    stored: Mapping[str, Any],
    x: Array,
    preconditioner: Callable[[Array], Array] | None,
) -> Array | None:
    """The matrix that the stored pairs stand for, or None if they are of no use."""
    if "pairs_s" not in stored or not (count := stored["pairs_s"].shape[0]):
        return None
    n = real_entries(x)
    own = {name: np.empty((count, n)) for name in ("pairs_s", "pairs_y")}
    own |= {"pair_products": np.empty((count, count)), "pair_ratios": np.empty(count)}
    if "diagonal" in stored:
        own["diagonal"] = np.empty(n)
    if not copy_pairs(stored, memory["newest"], own, n):
        return None
    learned = {"newest": count - 1, "scale": float(memory["scale"])}, own
    with np.errstate(all="ignore"):
        return InverseHessian(learned, None, x, preconditioner).todense()
