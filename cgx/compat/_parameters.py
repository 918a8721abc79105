"""A PyTorch optimizer's parameters as one vector on the host. Importing this imports PyTorch."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import torch

from cgx._objectives.tree_bounds import flatten_bounds
from cgx._objectives.trees import Tree
from cgx._support.bounds import Box
from cgx._support.types import Array

Group = dict[str, Any]


def _placeholder(parameter: Any) -> Array:
    """An array of the parameter's shape and precision that takes no memory."""
    is_double = parameter.dtype in (torch.float64, torch.complex128)
    code = "d" if is_double else "f"
    zero = np.zeros((), code.upper() if parameter.is_complex() else code)
    return np.broadcast_to(zero, tuple(parameter.shape))


def storable(bounds: Any) -> Any:
    """The same bounds in types that `torch.load` accepts."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return tuple(storable(np.squeeze(side)[()]) for side in (bounds.lb, bounds.ub))
    if isinstance(bounds, list | tuple):
        return tuple(map(storable, bounds))
    if isinstance(bounds, np.ndarray):
        return storable(bounds.tolist()) if bounds.dtype.kind == "O" else torch.tensor(bounds)
    if isinstance(bounds, np.generic):
        return bounds.item()
    return bounds.detach().cpu() if torch.is_tensor(bounds) else bounds


def by_position(bounds: Mapping[Any, Any], group: Group) -> tuple[list[Any], set[Any]]:
    """Bounds given by parameter or by name as a list, and the keys that this group has."""
    names = group.get("param_names") or group["params"]
    keys = [p if p in bounds else name for p, name in zip(group["params"], names, strict=True)]
    return [bounds.get(key) for key in keys], set(keys)


class Parameters:
    """Those that are not frozen. Any on another device are copied to and from it."""

    def __init__(self, groups: list[Group], free: list[bool]) -> None:
        self.tensors = list(compress((p for group in groups for p in group["params"]), free))
        flags = iter(free)
        shapes = [[_placeholder(p) if next(flags) else None for p in g["params"]] for g in groups]
        self.tree = Tree(shapes, "params")
        self.dtype = torch.float64 if self.tree.dtype.char == "d" else torch.float32
        self.bounds: Box | None = None
        if any(group["bounds"] is not None for group in groups):
            self.bounds = flatten_bounds(self.tree, [group["bounds"] for group in groups])

    def _gather(self, tensors: list[Any]) -> Array:
        vector = torch.zeros(self.tree.size, dtype=self.dtype, device="cpu")
        for leaf, tensor in zip(self.tree.leaves, tensors, strict=True):
            if tensor is not None:
                dense = tensor.detach().to_dense()
                real = torch.view_as_real(dense.resolve_conj()) if dense.is_complex() else dense
                vector[leaf.span].copy_(real.reshape(-1))
        return np.asarray(vector.numpy())

    def read(self) -> Array:
        return self._gather(self.tensors)

    def write(self, x: Array) -> None:
        vector = torch.from_numpy(x)
        for leaf, tensor in zip(self.tree.leaves, self.tensors, strict=True):
            real = torch.view_as_real(tensor) if tensor.is_complex() else tensor
            real.copy_(vector[leaf.span].view(real.shape))

    def gradient(self) -> Array:
        """Zero for a parameter that the loss does not use."""
        gradients = [tensor.grad for tensor in self.tensors]
        if all(gradient is None for gradient in gradients):
            raise RuntimeError(
                "the closure left no gradient in any parameter: it must call loss.backward()"
            )
        return self._gather(gradients)
