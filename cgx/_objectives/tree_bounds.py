"""Bounds for a tree of parameters, read into those of its vector."""

import reprlib
from typing import Any

import numpy as np

from cgx._objectives.trees import Branch, Constant, Leaf, Node, Tree, is_container
from cgx._support.arrays import as_numbers
from cgx._support.bounds import Box, read_bounds
from cgx._support.types import Array


def _is_end(value: Any) -> bool:
    return value is None or (not is_container(value) and np.ndim(value) == 0)


def _is_lower_and_upper(bounds: Any, node: Leaf | Branch) -> bool:
    """As against a bound for each entry of a leaf, or for each child of a list."""
    if not isinstance(bounds, list | tuple) or len(bounds) != 2:
        return False
    if isinstance(node, Leaf):
        return not all(isinstance(end, list | tuple) for end in bounds)
    if hasattr(node.kind, "_fields") and type(bounds) is not node.kind:
        return all(_is_end(end) or isinstance(end, node.kind) for end in bounds)
    return not node.takes(bounds) or all(map(_is_end, bounds))


def _children(node: Branch, given: Any) -> dict[Any, Any]:
    """A key that is left out has no bounds."""
    if not node.takes(given):
        raise TypeError(
            f"bounds{node.path} must be a pair (lower, upper), or a {node.kind.__name__} as in x0, "
            f"got {reprlib.repr(given)}"
        )
    items = node.items_of(given)
    if not node.is_mapping and len(items) != len(node.children):
        raise ValueError(f"bounds{node.path} has {len(items)} items for {len(node.children)}")
    if unknown := [key for key in items if key not in node.children]:
        raise ValueError(f"bounds{node.path} has {node.subscript(unknown[0])}, which x0 lacks")
    return items


def _fill_side(side: Array, node: Node, ends: Any) -> None:
    if isinstance(node, Constant) or ends is None:
        return
    if isinstance(node, Branch):
        given = dict.fromkeys(node.children, ends) if _is_end(ends) else _children(node, ends)
        for key, child_ends in given.items():
            _fill_side(side, node.children[key], child_ends)
        return
    values = as_numbers(f"bounds{node.path}", ends)
    if values.dtype.kind == "c" or node.dtype.kind == "c":
        if np.isinf(values).all():
            return
        raise ValueError(f"bounds{node.path} cannot be kept: complex numbers have no order")
    try:
        side[node.span].reshape(node.shape)[...] = values
    except ValueError:
        raise ValueError(
            f"bounds{node.path} has shape {values.shape}, but x0{node.path} has shape {node.shape}"
        ) from None


def _sides_of_pairs(leaf: Leaf, pairs: Any) -> tuple[Array, Array]:
    table = np.array(pairs, object)
    if table.ndim == 0 or table.shape[-1] != 2 or table.size not in (2, 2 * np.prod(leaf.shape)):
        raise ValueError(
            f"bounds{leaf.path} must be a pair (lower, upper) of numbers or arrays, or a pair for "
            f"each entry, got {reprlib.repr(pairs)}"
        )
    table = table.reshape((*leaf.shape, 2) if table.size > 2 else 2)
    table = np.where(np.equal(table, np.array(None)), [-np.inf, np.inf], table)
    return table[..., 0], table[..., 1]


def _fill(box: Box, node: Node, bounds: Any) -> None:
    if isinstance(node, Constant) or bounds is None:
        return
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        # SciPy's Bounds makes a vector of a number.
        sides = [np.squeeze(s) if np.shape(s) == (1,) else s for s in (bounds.lb, bounds.ub)]
    elif _is_lower_and_upper(bounds, node):
        sides = bounds
    elif isinstance(node, Leaf):
        sides = list(_sides_of_pairs(node, bounds))
    else:
        for key, child_bounds in _children(node, bounds).items():
            _fill(box, node.children[key], child_bounds)
        return
    for side, ends in zip(box, sides, strict=True):
        _fill_side(side, node, ends)


def flatten_bounds(tree: Tree, bounds: Any) -> Box:
    """`bounds` follows x0 down to any depth, where `(lower, upper)` holds for all that is below."""
    box = Box(np.full(tree.size, -np.inf), np.full(tree.size, np.inf))
    _fill(box, tree.root, bounds)
    for leaf in tree.leaves:
        lower, upper = (side[leaf.span] for side in box)
        valid = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        if not valid.all():
            entry = int(valid.argmin())
            raise ValueError(
                f"bounds{leaf.path} leave no room for entry {entry}: the lower is {lower[entry]} "
                f"and the upper {upper[entry]}"
            )
        if lower.size and tree.precision(leaf) != tree.dtype:
            # The engine does not know that this leaf is rounded on its way to fun.
            narrow = read_bounds(Box(lower, upper), np.empty(lower.size, np.float32))
            if narrow is not None:
                lower[...], upper[...] = narrow
    return box
