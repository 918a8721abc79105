"""Objectives written in PyTorch or JAX, with their gradients supplied."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from cgx._support.types import Array

ValueAndGradient = Callable[[Array], tuple[object, object]]


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"jac={name!r} needs the package {name}: pip install {name}") from error


def _with_torch(fun: Callable[..., Any], args: tuple[Any, ...]) -> ValueAndGradient:
    torch = _library("torch")

    def evaluate(x: Array) -> tuple[object, object]:
        with torch.inference_mode(False), torch.enable_grad():
            point = torch.from_numpy(x).requires_grad_()
            value = fun(point, *args)
            gradient = None
            if torch.is_tensor(value) and value.requires_grad and value.numel() == 1:
                (gradient,) = torch.autograd.grad(value, point, allow_unused=True)
        if gradient is None:
            raise TypeError(
                "with jac='torch', fun must return a scalar tensor computed from x by PyTorch, "
                f"but it returned {value!r}"
            )
        return value, gradient

    return evaluate


def _with_jax(fun: Callable[..., Any], args: tuple[Any, ...]) -> ValueAndGradient:
    jax = _library("jax")
    # Older releases of JAX have it only among their experiments.
    enable_x64 = (jax if hasattr(jax, "enable_x64") else _library("jax.experimental")).enable_x64
    plain = jax.value_and_grad(lambda x: fun(x, *args))
    current = jax.jit(plain)

    def evaluate(x: Array) -> tuple[object, object]:
        nonlocal current
        # Left alone, JAX would round a float64 x to float32.
        with enable_x64(x.dtype.char in "dD" or jax.config.jax_enable_x64):
            try:
                value, gradient = current(x)
            except (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError):
                current = plain  # fun branches on values, so it cannot be compiled
                value, gradient = current(x)
        # JAX's gradient for complex x is the conjugate of ours.
        return value, np.conj(gradient) if x.dtype.kind == "c" else gradient

    return evaluate


DIFFERENTIATORS = {"torch": _with_torch, "jax": _with_jax}
