"""Reads starting points, values and gradients in whatever form people write them."""

import math
import reprlib
from typing import Any

import numpy as np

from cgx._support.types import Array

FLOAT64_EPSILON = float(np.finfo(np.float64).eps)
_BFLOAT16_EPSILON = 2.0**-7
_IMAGINARY_ROUNDINGS = 1000  # what a long sum such as vdot(z, A @ z) may leave, against its size
_FLOAT64 = np.dtype(np.float64)


def _as_float(entry: Any) -> float:
    if isinstance(entry, str | bytes):  # float() would parse it
        raise TypeError
    return float(entry)


def as_numbers(name: str, value: Any) -> Array:
    """A numeric array, without a copy where there is one already."""
    if hasattr(value, "detach"):  # a PyTorch tensor, which NumPy takes only in its plainest form
        value = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        if str(value.dtype) == "torch.bfloat16":
            value = value.float()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([_as_float(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError) as error:
        if "maximum number of dim" in str(error):
            raise ValueError(f"{name} is nested too deeply for an array") from error
        raise TypeError(f"{name} must consist of numbers, got {reprlib.repr(value)}") from error
    if array.dtype.kind not in "biufc":
        if array.dtype.name == "bfloat16":  # JAX's, which NumPy does not count as a number
            return array.astype(np.float32)
        raise TypeError(f"{name} must consist of numbers, got {reprlib.repr(value)}")
    if array is not value and hasattr(value, "filled") and np.ma.is_masked(value):
        return np.where(value.mask, np.nan, array)  # what lies under a mask is arbitrary
    return array


def working_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type that a run from a start of this type is carried out in."""
    if dtype is _FLOAT64:
        return dtype
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32) if dtype.kind == "f" and dtype.itemsize <= 4 else _FLOAT64


def as_start(x0: object, name: str = "x0", may_be_empty: bool = False) -> Array:
    """A start as an array, still in its own type and layout. A bare number is a vector of one."""
    if x0 is None:
        raise TypeError(f"{name} is missing: give a starting point")
    array = x0 if type(x0) is np.ndarray and x0.dtype is _FLOAT64 else as_numbers(name, x0)
    if array.size == 0 and not may_be_empty:
        raise ValueError(f"{name} is empty, with shape {array.shape}; it needs at least one entry")
    return array.reshape(1) if array.ndim == 0 and np.isscalar(x0) else array


def real_entries(array: Array) -> int:
    return array.size * 2 if array.dtype.kind == "c" else array.size


def real_view(array: Array) -> Array:
    """A contiguous array as a flat one of reals; a complex entry becomes two."""
    return array.reshape(-1).view(array.real.dtype)


def as_value(value: object) -> tuple[float, float]:
    """The objective's value, and the precision of the type that it came in."""
    if isinstance(value, float):
        return value, FLOAT64_EPSILON
    if isinstance(value, tuple) and len(value) == 2:
        raise TypeError(
            "fun must return a real scalar, but returned a pair; if that is (f, gradient), "
            "pass jac=True"
        )
    if value is None:
        raise TypeError("the value of fun must consist of numbers, got None; is a return missing?")
    array = as_numbers("the value of fun", value)
    if array.size != 1:
        raise ValueError(
            f"fun must return a real scalar, but its value has shape {array.shape}; sum the terms, "
            "or the squares of residuals, and in a pair put f before the gradient"
        )
    number = array.item()
    if not math.isfinite(number.real):  # often a constant, whose type says nothing of f's
        return float(number.real), FLOAT64_EPSILON
    epsilon = float(np.finfo(array.dtype).eps) if array.dtype.kind in "fc" else 0.0
    if array.dtype.char == "f" and getattr(getattr(value, "dtype", None), "itemsize", 4) == 2:
        epsilon = _BFLOAT16_EPSILON  # as_numbers has widened it
    epsilon = max(epsilon, FLOAT64_EPSILON)
    if not abs(number.imag) <= _IMAGINARY_ROUNDINGS * epsilon * abs(number.real):
        raise TypeError(
            f"fun must return a real scalar, but returned the complex {number}; "
            "if it is real but for rounding, return its .real"
        )
    return float(number.real), epsilon


def real_values(values: Array) -> tuple[Array, float]:
    """`as_value` for a vector of values, which come back contiguous and in float64."""
    kind = values.dtype.kind
    epsilon = max(float(np.finfo(values.dtype).eps) if kind in "fc" else 0.0, FLOAT64_EPSILON)
    if kind == "c":
        is_real = abs(values.imag) <= _IMAGINARY_ROUNDINGS * epsilon * abs(values.real)
        for value in values[~is_real & np.isfinite(values.real)]:
            as_value(value)  # which says what is wrong with it
    return np.array(values.real, np.float64), epsilon


def as_like(name: str, value: object, x: Array) -> Array:
    """A vector in the shape and type of x, and contiguous."""
    array = as_numbers(name, value)
    # Two true matrices of different shapes are more likely a transposition than a reshaping.
    shapes = [tuple(length for length in a.shape if length != 1) for a in (array, x)]
    if array.size != x.size or (shapes[0] != shapes[1] and min(map(len, shapes)) > 1):
        raise ValueError(f"{name} has shape {array.shape}, but x has shape {x.shape}")
    if array.dtype.kind == "c" and x.dtype.kind != "c":
        raise TypeError(f"{name} is complex, but x is real; for a complex problem make x0 complex")
    with np.errstate(over="ignore", under="ignore"):  # inf or 0 is what the solver should see
        return np.require(array, x.dtype, ["C", "A", "E"]).reshape(x.shape)


def as_gradient(gradient: object, x: Array) -> tuple[Array, bool]:
    """The gradient laid out like x, and whether it came in single precision."""
    name = "the gradient (from jac)"
    if gradient is None:
        raise TypeError(f"{name} must consist of numbers, got None; is a return missing?")
    try:
        array = as_numbers(name, gradient)
    except TypeError as error:
        if isinstance(gradient, tuple) and len(gradient) == 2:
            raise TypeError(
                f"{error}; if that is (f, gradient), pass its function as fun, with jac=True"
            ) from None
        raise
    return as_like(name, array, x), working_type(array.dtype).char in "fF"
