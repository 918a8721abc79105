"""Vectorized objectives in PyTorch or JAX, with their gradients supplied.

No row's value depends on another row, so the gradient of their sum holds the gradient of each.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from cgx._objectives.jax_gradient import JaxGradient
from cgx._support.types import Array


def _with_torch(fun: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    torch = import_module("torch")

    def as_tensor(rows: Any) -> Any:
        if type(rows) is np.ndarray and rows.dtype.kind in "biufc":
            return torch.from_numpy(rows.astype(rows.dtype.newbyteorder("="), copy=False))
        return rows

    def evaluate(x: Array, *rows: Any) -> tuple[object, object]:
        with torch.inference_mode(False), torch.enable_grad():
            points = torch.from_numpy(x).requires_grad_()
            values = fun(points, *map(as_tensor, rows), *args)
            gradients = None
            if torch.is_tensor(values) and values.requires_grad:
                (gradients,) = torch.autograd.grad(values.real.sum(), points, allow_unused=True)
        if gradients is None:
            raise TypeError(
                "with jac='torch', fun must return a tensor computed from x by PyTorch, but it "
                f"returned {values!r}"
            )
        return values, gradients

    return evaluate


class _JaxRows(JaxGradient):
    """The rows of the data are traced like x, and each number of rows is compiled once."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        def total(x: Any, *rows: Any) -> tuple[Any, Any]:
            values = fun(x, *rows, *args)
            return self._jax.numpy.sum(values).real, values

        super().__init__(import_module("jax"), fun, args)
        differentiated = self._jax.value_and_grad(total, has_aux=True)
        self._plain = lambda arrays: differentiated(*arrays)
        self._compiled: dict[int, Callable[..., Any]] = {}

    def __call__(self, x: Array, *rows: Array) -> tuple[object, object]:
        double, was_x64 = x.dtype.char in "dD", self._jax.config.jax_enable_x64
        arrays: Any = (x, *rows)
        with self._enable_x64(double or was_x64):
            if len(x) not in self._compiled:
                self._compiled[len(x)] = self._prepare(arrays, double, double and not was_x64)
            (_, values), gradients = self._compiled[len(x)](arrays)
        # JAX computes in the background, so the conversion is where the time goes.
        return np.asarray(values), np.conj(gradients)


DIFFERENTIATORS: dict[str, Callable[..., Callable[..., Any]]] = {
    "torch": _with_torch,
    "jax": _JaxRows,
}
