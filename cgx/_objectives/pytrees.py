"""Classes that are registered with JAX as pytrees, such as Equinox's modules.

Nothing here imports JAX: a program that has such an object has imported it already.
"""

import sys
from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

_BUILT_IN = (dict, OrderedDict, defaultdict, list, tuple, type(None))


def is_registered(value: object) -> bool:
    """Whether JAX takes this apart, other than as it does Python's own containers."""
    jax = sys.modules.get("jax")
    if jax is None or type(value) in _BUILT_IN or is_named_tuple(value):
        return False
    return not (jax.tree_util.all_leaves([value]) or _is_only_a_mapping(value))


def _is_only_a_mapping(node: Any) -> bool:
    """Whether its items are all there is to it, as with Flax's FrozenDict."""
    kind: Any = type(node)
    try:
        copy = kind(dict(node)) if isinstance(node, Mapping) else None
    except TypeError:
        return False
    return copy is not None and bool(take_apart(copy)[1] == take_apart(node)[1])


def is_named_tuple(value: object) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def take_apart(node: object) -> tuple[dict[str, Any], Any]:
    """The children by their subscripts, such as `.weight`, and JAX's record of the rest."""
    util = sys.modules["jax"].tree_util
    children, treedef = util.tree_flatten_with_path(node, is_leaf=lambda item: item is not node)
    return {util.keystr(path): child for path, child in children}, treedef


def is_variable(leaf: object, owner: object) -> bool:
    """Whether a leaf below the registered node `owner` is one that JAX would differentiate.

    Others, such as activation functions, indices and random keys, are held as they are. So is a
    Python float in an Equinox module, which by that library's convention is a setting.
    """
    if hasattr(leaf, "dtype"):
        return bool(sys.modules["jax"].dtypes.issubdtype(leaf.dtype, np.inexact))
    is_module = isinstance(owner, getattr(sys.modules.get("equinox"), "Module", ()))
    return isinstance(leaf, float | complex) and not is_module
