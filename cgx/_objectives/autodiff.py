"""Objectives written in PyTorch or JAX, with their gradients supplied."""

import math
from collections.abc import Callable
from importlib import import_module
from numbers import Number
from typing import Any

from cgx._objectives.jax_gradient import JaxGradient
from cgx._support.arrays import as_value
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
            is_tensor = torch.is_tensor(value) and value.numel() == 1
            if is_tensor and value.requires_grad:
                (gradient,) = torch.autograd.grad(value.real, point, allow_unused=True)
        if gradient is None:
            if (is_tensor or isinstance(value, Number)) and not math.isfinite(as_value(value)[0]):
                return value, x * math.nan  # x is outside f's domain
            raise TypeError(
                "with jac='torch', fun must return a scalar tensor computed from x by PyTorch, "
                f"but it returned {value!r}"
            )
        return value, gradient

    return evaluate


def _with_jax(fun: Callable[..., Any], args: tuple[Any, ...]) -> ValueAndGradient:
    return JaxGradient(_library("jax"), fun, args)


DIFFERENTIATORS = {"torch": _with_torch, "jax": _with_jax}
