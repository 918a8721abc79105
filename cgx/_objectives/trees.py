"""Trees of parameters: nested dicts, lists and tuples of arrays, laid out in one real vector.

Leaves lie in the order in which x0 holds them, a complex entry as two. They are cut from the
vector by operations that NumPy, PyTorch and JAX share, so either of the last two can
differentiate through the cut.
"""

import ast
import math
import reprlib
from collections import namedtuple
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from cgx._support.arrays import as_like, as_numbers, real_view, working_type
from cgx._support.types import Array


class Leaf(NamedTuple):
    path: str
    span: slice
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_number: bool
    """Given as a bare number, and so handed back as one."""


class Branch(NamedTuple):
    path: str
    kind: type
    children: dict[Any, "Node"]
    """By key, or for a list or tuple by position."""

    @property
    def is_mapping(self) -> bool:
        return issubclass(self.kind, Mapping)


Node = Leaf | Branch | None


def _is_plain(value: object) -> bool:
    """Whether this is a number, or lists of nothing but numbers."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return np.isscalar(value)


def _holds_arrays(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_arrays, value))
    return isinstance(value, Mapping) or (hasattr(value, "shape") and not np.isscalar(value))


def is_tree(x0: object) -> bool:
    """A mapping, or a list or tuple of arrays that do not stack into one."""
    if not isinstance(x0, list | tuple):
        return isinstance(x0, Mapping)
    try:
        if np.asarray(x0).dtype.kind != "O":
            return False
    except (ValueError, TypeError, RuntimeError):  # ragged, or tensors that record gradients
        pass
    return _holds_arrays(x0)


def _is_branch(value: object) -> bool:
    if isinstance(value, list | tuple):
        return not value or hasattr(value, "_fields") or not _is_plain(value)
    return isinstance(value, Mapping)


def items_of(branch: Any) -> dict[Any, Any]:
    return dict(branch if isinstance(branch, Mapping) else enumerate(branch))


def _assemble(branch: Branch, children: dict[Any, Any]) -> Any:
    kind: Any = branch.kind
    if not branch.is_mapping:
        return kind(*children.values()) if hasattr(kind, "_fields") else kind(children.values())
    try:
        return kind(children)
    except TypeError:  # such as a defaultdict, which is made otherwise
        return children


def _narrowed(values: Any) -> Any:
    return values.float() if hasattr(values, "float") else values.astype(np.float32)


class Tree:
    """The layout of x0, and the way between it and the vector."""

    def __init__(self, x0: object, name: str = "x0", one_precision: bool = False) -> None:
        """A leaf keeps its precision, unless all must have `one_precision`, that of the vector."""
        self.leaves: list[Leaf] = []
        self.size = 0
        try:
            self.root = self._read(x0, name, "")
        except RecursionError:
            raise ValueError(f"{name} contains itself") from None
        if self.size == 0:
            raise ValueError(f"{name} is empty; it needs at least one entry")
        # As in NumPy's arithmetic, a Python number takes the precision of the arrays beside it.
        typed = [leaf for leaf in self.leaves if not leaf.is_number] or self.leaves
        self.dtype = np.dtype("f" if all(leaf.dtype.char in "fF" for leaf in typed) else "d")
        self.rounds = self.dtype.char == "d" and not one_precision

    def _read(self, value: object, name: str, path: str) -> Node:
        if value is None:
            return None
        if _is_branch(value):
            children = {
                key: self._read(child, name, f"{path}[{key!r}]")
                for key, child in items_of(value).items()
            }
            return Branch(path, type(value), children)
        array = as_numbers(name + path, value)
        start = self.size
        self.size += array.size * (2 if array.dtype.kind == "c" else 1)
        span, dtype = slice(start, self.size), working_type(array.dtype)
        self.leaves.append(Leaf(path, span, array.shape, dtype, bool(np.isscalar(value))))
        return self.leaves[-1]

    def precision(self, leaf: Leaf) -> np.dtype[Any]:
        """The real type in which a leaf is handed out."""
        return np.dtype("f") if self.rounds and leaf.dtype.char in "fF" else self.dtype

    def _matched(self, node: Node, value: Any, name: str) -> Iterator[tuple[Leaf, Any]]:
        if isinstance(node, Leaf):
            yield node, value
        elif node is not None:
            if not isinstance(value, Mapping if node.is_mapping else list | tuple | np.ndarray):
                raise TypeError(
                    f"{name}{node.path} must be a {node.kind.__name__}, as in x0, "
                    f"got {reprlib.repr(value)}"
                )
            given = items_of(value)
            for key, child in node.children.items():
                if key not in given and child is not None:
                    raise ValueError(f"{name}{node.path} lacks [{key!r}], which x0 has")
                yield from self._matched(child, given.pop(key, None), name)
            for key in given:
                raise ValueError(f"{name}{node.path} has [{key!r}], which x0 lacks")

    def flatten(self, tree: object, name: str, broadcast: bool = False) -> Array:
        """The vector of a tree like x0. With `broadcast`, one number may stand for a leaf."""
        vector = np.empty(self.size, self.dtype)
        for leaf, value in self._matched(self.root, tree, name):
            if broadcast and np.ndim(value) == 0:
                vector[leaf.span] = as_numbers(name + leaf.path, value)
                continue
            part = vector[leaf.span]
            if leaf.dtype.kind == "c":
                part = part.view(self.dtype.char.upper())
            vector[leaf.span] = real_view(
                as_like(name + leaf.path, value, part.reshape(leaf.shape))
            )
        return vector

    def unflatten(self, vector: Any) -> Any:
        """A tree like x0, of views where it can, from an array of NumPy, PyTorch or JAX."""
        if hasattr(vector, "split"):  # PyTorch would make a whole gradient for each slice
            pieces = vector.split([leaf.span.stop - leaf.span.start for leaf in self.leaves])
        else:
            pieces = [vector[leaf.span] for leaf in self.leaves]
        return self.build(self._shape(*pair) for pair in zip(self.leaves, pieces, strict=True))

    def _shape(self, leaf: Leaf, piece: Any) -> Any:
        if self.rounds and leaf.dtype.char in "fF":
            piece = _narrowed(piece)
        if leaf.dtype.kind == "c":
            piece = piece[0::2] + 1j * piece[1::2]
        return piece[0] if leaf.is_number else piece.reshape(leaf.shape)

    def unflatten_flags(self, flags: Array) -> Any:
        """A tree like x0 of one boolean for each entry."""
        return self.build(
            flags[leaf.span][:: 2 if leaf.dtype.kind == "c" else 1].reshape(leaf.shape)[()]
            for leaf in self.leaves
        )

    def name_of(self, entry: int) -> str:
        """An entry of the vector as the subscripts that lead to it, such as `['w'][0, 1]`."""
        leaf = next(leaf for leaf in self.leaves if entry < leaf.span.stop)
        place, part = entry - leaf.span.start, ""
        if leaf.dtype.kind == "c":
            place, part = place // 2, (".real", ".imag")[place % 2]
        index = list(map(int, np.unravel_index(place, leaf.shape))) if leaf.shape else ""
        return f"{leaf.path}{index}{part}"

    def build(self, values: Iterator[Any]) -> Any:
        """A tree like x0 with these in the place of its leaves."""
        return _built(self.root, values)

    def description(self) -> Any:
        """The layout as plain data, for a checkpoint."""
        return _described(self.root)

    @classmethod
    def from_description(cls, description: Any, size: int) -> "Tree":
        """Mappings come back as dicts, since a checkpoint holds no code."""
        tree = cls(_example(description, size))
        if tree.size != size:
            raise ValueError("its tree does not match its x")
        return tree


def _built(node: Node, values: Iterator[Any]) -> Any:
    if not isinstance(node, Branch):
        return None if node is None else next(values)
    return _assemble(node, {key: _built(child, values) for key, child in node.children.items()})


def _described(node: Node) -> Any:
    if node is None:
        return None
    if isinstance(node, Leaf):
        return {"shape": None if node.is_number else node.shape, "dtype": node.dtype.name}
    children = [_described(child) for child in node.children.values()]
    if not node.is_mapping:
        fields = getattr(node.kind, "_fields", None)
        return {"list" if issubclass(node.kind, list) else "tuple": children, "fields": fields}
    keys = [repr(key.item() if isinstance(key, np.generic) else key) for key in node.children]
    try:
        for key in keys:
            ast.literal_eval(key)
    except (ValueError, SyntaxError):
        raise TypeError(
            f"x0{node.path} has the key {key}, but a checkpoint can hold only strings, numbers "
            "and tuples of them"
        ) from None
    return {"dict": children, "keys": keys}


def _example(description: Any, size: int) -> Any:
    if description is None:
        return None
    if "dtype" in description:
        zero, shape = np.dtype(description["dtype"]).type(0), description["shape"]
        if shape is not None and math.prod(shape) > size:
            raise ValueError("its tree does not match its x")
        return zero if shape is None else np.broadcast_to(zero, shape)
    kind = next(kind for kind in ("dict", "list", "tuple") if kind in description)
    children = [_example(child, size) for child in description[kind]]
    if kind == "dict":
        return dict(zip(map(ast.literal_eval, description["keys"]), children, strict=True))
    if description["fields"]:
        return namedtuple("Parameters", description["fields"], rename=True)(*children)
    return children if kind == "list" else tuple(children)
