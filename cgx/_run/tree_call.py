"""Turns a call on a tree of parameters into one on its vector, and the outcome back."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cgx._objectives.autodiff import DIFFERENTIATORS
from cgx._objectives.native import as_native
from cgx._objectives.tree_bounds import flatten_bounds
from cgx._objectives.trees import Tree
from cgx._run.observer import takes_iterate
from cgx._run.result import Iterate, Result, make_result
from cgx._support.arrays import as_value
from cgx._support.types import Array

GRADIENT = "the gradient (from jac)"


# Partials of these, unlike closures, can be sent to workers.
def _value(tree: Tree, fun: Callable[..., Any], x: Any, *args: Any) -> Any:
    return fun(tree.unflatten(x), *args)


def _vector(tree: Tree, name: str, function: Callable[..., Any], x: Array, *args: Any) -> Array:
    return tree.flatten(function(tree.unflatten(x), *args), name)


def flatten_gradient(tree: Tree, f: object, gradient: object, name: str) -> Array | None:
    """Beside NaN or inf the gradient has no use, and may be anything."""
    return tree.flatten(gradient, name) if math.isfinite(as_value(f)[0]) else None


def _pair(tree: Tree, fun: Callable[..., Any], x: Array, *args: Any) -> Any:
    answer = fun(tree.unflatten(x), *args)
    if isinstance(answer, tuple | list) and len(answer) == 2:
        return answer[0], flatten_gradient(tree, answer[0], answer[1], GRADIENT)
    return answer  # for the caller to say what is wrong


def read_tree(x0: object, scheme: object, name: str = "x0") -> Tree:
    """`scheme` is that of the differences, or None if the gradient is given."""
    # A difference would be lost in rounding a float64 step to a float32 leaf.
    tree = Tree(x0, name, one_precision=scheme is not None)
    if scheme == "cs" and any(x.dtype.kind == "c" for x in tree.leaves):
        raise ValueError("jac='cs' needs a real x0; use '3-point' for a complex one")
    return tree


def flatten_objective(x0: object, fun: Any, jac: Any, name: str = "x0") -> tuple[Tree, Any, Any]:
    """The tree of x0, and `fun` and `jac` as functions of its vector."""
    if not callable(fun) or hasattr(fun, "_native") or as_native(fun, ()) is not None:
        raise TypeError(f"with a tree as {name}, fun must be a Python function, got {fun!r}")
    is_pair = jac is True or jac is np.True_
    is_exact = is_pair or callable(jac) or (isinstance(jac, str) and jac in DIFFERENTIATORS)
    tree = read_tree(x0, None if is_exact else jac if isinstance(jac, str) else "2-point", name)
    if callable(jac):
        jac = partial(_vector, tree, GRADIENT, jac)
    return tree, partial(_pair if is_pair else _value, tree, fun), jac


def flatten_settings(tree: Tree, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A number, an array or an operator is left as it is, to apply to the vector."""
    flat = dict(settings)
    if flat.get("bounds") is not None:
        flat["bounds"] = flatten_bounds(tree, flat["bounds"])
    for name in ("preconditioner", "eps", "finite_diff_rel_step"):
        if isinstance(flat.get(name), Mapping | list | tuple):
            flat[name] = tree.flatten(flat[name], name, broadcast=True)
    apply = flat.get("preconditioner")
    if callable(apply) and not hasattr(apply, "shape"):
        flat["preconditioner"] = partial(_vector, tree, "the preconditioner's product", apply)
    return flat


def flatten_callback(tree: Tree, callback: Any) -> Any:
    if not callable(callback):
        return callback
    if not takes_iterate(callback):
        return lambda x: callback(tree.unflatten(x))

    def relay(intermediate_result: Iterate) -> None:
        x = tree.unflatten(intermediate_result.x)
        callback(intermediate_result=dataclasses.replace(intermediate_result, x=x))

    return relay


def unflatten_result(tree: Tree, result: Result) -> Result:
    fields = vars(result) | {"x": tree.unflatten(result.x), "jac": tree.unflatten(result.jac)}
    if result.allvecs is not None:
        fields["allvecs"] = [tree.unflatten(x) for x in result.allvecs]
    if fields.get("held") is not None:
        fields["held"] = tree.unflatten_flags(fields["held"])
    return make_result(fields)
