"""Takes the pairs of a checkpoint's stable part into a memory of any capacity and precision."""

from collections.abc import Mapping
from typing import Any

import numpy as np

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
    s[:, n:] = y[:, n:] = 0
    with np.errstate(all="ignore"):
        for name, target in (("pairs_s", s), ("pairs_y", y)):
            for place, row in zip(places, stored[name], strict=True):
                if place >= 0:
                    target[place, :n] = row[:n]
        ratios = table[-2, :count]
        ratios[:] = np.asarray(stored["pair_ratios"])[np.argsort(places)[total - count :]]
        table[:count, :count] = np.einsum("jk,ik->ji", y, s, dtype=np.float64)
        positive = [ratios, table.diagonal()[:count]]
        if "diagonal" in own:
            own["diagonal"][:n], own["diagonal"][n:] = np.asarray(stored["diagonal"])[:n], 1
            positive.append(own["diagonal"])
    if np.isfinite(table).all() and all(0 < a.min() <= a.max() < np.inf for a in positive):
        return True
    table[:] = 0
    return False
