"""Trees of parameters: nested dicts, lists and tuples of arrays, laid out in one real vector.

Leaves lie in the order in which x0 holds them, a complex entry as two. They are cut from the
vector by operations that NumPy, PyTorch and JAX share, so either of the last two can
differentiate through the cut.
"""

import ast
import math
import reprlib
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from cgx._objectives.pytrees import is_named_tuple, is_registered, is_variable, take_apart
from cgx._support.arrays import as_like, as_numbers, real_view, working_type
from cgx._support.types import Array

# Each walk of a tree recurses twice a level, and Python allows 1,000 frames by default.
_MAX_DEPTH = 200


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
    """By key, for a list or tuple by position, and for a registered class by subscript."""
    treedef: Any = None
    """For a class that is registered with JAX, what puts it together again."""

    @property
    def is_mapping(self) -> bool:
        return self.treedef is None and issubclass(self.kind, Mapping)

    def takes(self, value: object) -> bool:
        """Whether `value` can give something for each child."""
        if self.treedef is not None:
            return isinstance(value, self.kind)
        return isinstance(value, Mapping if self.is_mapping else list | tuple)

    def items_of(self, value: Any) -> dict[Any, Any]:
        if self.treedef is not None:
            return take_apart(value)[0]
        return dict(value if self.is_mapping else enumerate(value))

    def subscript(self, key: Any) -> str:
        return f"[{key!r}]" if self.treedef is None else str(key)


class Constant(NamedTuple):
    """A part of x0 that is no variable, and is handed back as it came."""

    value: Any


Node = Leaf | Branch | Constant


def is_container(value: object) -> bool:
    return isinstance(value, list | tuple | Mapping) or is_registered(value)


def _check_nesting(value: Any, name: str, above: tuple[int, ...] = ()) -> None:
    if id(value) in above:
        raise ValueError(f"{name} contains itself")
    if len(above) > _MAX_DEPTH:
        raise ValueError(f"{name} is nested too deeply: a tree may have {_MAX_DEPTH} levels")
    if is_registered(value):
        children: Any = take_apart(value)[0].values()
    else:
        children = value.values() if isinstance(value, Mapping) else value
    for child in filter(is_container, children):
        _check_nesting(child, name, (*above, id(value)))


def _is_plain(value: object) -> bool:
    """Whether this is a number, or lists of nothing but numbers."""
    return all(map(_is_plain, value)) if _is_sequence(value) else np.isscalar(value)


def _is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    """A list or tuple whose items have no names, so that it may stand for an array."""
    return isinstance(value, list | tuple) and not (is_named_tuple(value) or is_registered(value))


def _holds(value: object, is_sought: Callable[[object], bool]) -> bool:
    if _is_sequence(value):
        return any(_holds(item, is_sought) for item in value)
    return is_sought(value)


def _is_array_or_container(value: object) -> bool:
    return is_container(value) or (hasattr(value, "shape") and not np.isscalar(value))


def is_tree(x0: object) -> bool:
    """Any container but a list or tuple of numbers, or of arrays that stack into one."""
    if not _is_sequence(x0):
        return is_container(x0)
    try:
        if (array := np.asarray(x0)).dtype.kind != "O":
            return array.ndim > 1 and _holds(x0, is_container)
    except (ValueError, TypeError, RuntimeError):  # ragged, or tensors that record gradients
        pass
    _check_nesting(x0, "x0")
    return _holds(x0, _is_array_or_container)


def _assemble(branch: Branch, children: dict[Any, Any]) -> Any:
    kind: Any = branch.kind
    if branch.treedef is not None:
        return branch.treedef.unflatten(children.values())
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
        _check_nesting(x0, name)
        self.root = self._read(x0, name, "", None)
        if self.size == 0:
            hint = " in an array of floats" if _holds(x0, is_registered) else ""
            raise ValueError(f"{name} is empty; it needs at least one entry{hint}")
        # As in NumPy's arithmetic, a Python number takes the precision of the arrays beside it.
        typed = [leaf for leaf in self.leaves if not leaf.is_number] or self.leaves
        self.dtype = np.dtype("f" if all(leaf.dtype.char in "fF" for leaf in typed) else "d")
        self.rounds = self.dtype.char == "d" and not one_precision

    def _read(self, value: object, name: str, path: str, owner: object) -> Node:
        """`owner` is the nearest registered node above. Below one, JAX's rules hold."""
        if is_container(value) and not (owner is None and _is_plain(value) and value):
            treedef = None
            if is_registered(value):
                owner, treedef = value, take_apart(value)[1]
            branch = Branch(path, type(value), {}, treedef)
            for key, child in branch.items_of(value).items():
                branch.children[key] = self._read(child, name, path + branch.subscript(key), owner)
            return branch
        if value is None or (owner is not None and not is_variable(value, owner)):
            return Constant(value)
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
        elif isinstance(node, Branch):
            if not node.takes([] if isinstance(value, np.ndarray) else value):
                raise TypeError(
                    f"{name}{node.path} must be a {node.kind.__name__}, as in x0, "
                    f"got {reprlib.repr(value)}"
                )
            given = node.items_of(value)
            for key, child in node.children.items():
                if key not in given and not isinstance(child, Constant):
                    raise ValueError(f"{name}{node.path} lacks {node.subscript(key)}, which x0 has")
                yield from self._matched(child, given.pop(key, None), name)
            for key in given:
                raise ValueError(f"{name}{node.path} has {node.subscript(key)}, which x0 lacks")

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
        return node.value if isinstance(node, Constant) else next(values)
    return _assemble(node, {key: _built(child, values) for key, child in node.children.items()})


def _described(node: Node) -> Any:
    if isinstance(node, Constant):
        return None
    if isinstance(node, Leaf):
        return {"shape": None if node.is_number else node.shape, "dtype": node.dtype.name}
    if node.treedef is not None:
        raise TypeError(
            f"x0{node.path} is a {node.kind.__name__}, which a saved Solver cannot rebuild; give "
            "the Solver a dict of its arrays, or use cgx.minimize with a checkpoint"
        )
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
