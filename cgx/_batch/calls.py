"""Calls a vectorized objective for the rows that want an answer, and checks what it returns."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from cgx._batch.data import pick
from cgx._support.arrays import FLOAT64_EPSILON, as_numbers, real_values, working_type
from cgx._support.types import Array

# For JAX, the rows are padded to the most that a call can have, or to that divided by a power of
# this. It compiles for each shape, which takes as long as hundreds of calls.
_SHAPE_RATIO = 16
_SEQUENCES = tuple, list
_FLOAT64 = np.dtype(np.float64)
_FLOAT32_EPSILON = float(np.finfo(np.float32).eps)


class Answers(NamedTuple):
    """Contiguous arrays with a row for each point, and the precision of the types they came in."""

    values: Array | None = None
    value_epsilon: float = 0.0
    gradients: Array | None = None
    gradient_epsilon: float = 0.0


def _is_plain(returned: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """Whether an answer is just what was asked for, as is usual, and so needs no other check."""
    return (
        type(returned) is np.ndarray
        and returned.dtype is dtype
        and returned.shape == shape
        and returned.flags.aligned
    )


def _as_rows(name: str, returned: object, shape: tuple[int, ...], advice: str) -> Array:
    if returned is None:
        raise TypeError(f"{name} must consist of numbers, got None; is a return missing?")
    array = as_numbers(name, returned)
    if array.shape != shape:
        # Axes of length 1 may come and go, and a row may be flat.
        same = [n for n in array.shape if n != 1] == [n for n in shape if n != 1]
        if not (same or (array.ndim == 2 and array.shape == (shape[0], np.prod(shape[1:])))):
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}: {advice}")
    return array.reshape(shape)


def _read_values(returned: object, x: Array) -> Array:
    if isinstance(returned, tuple) and len(returned) == 2:
        raise TypeError("fun returned a pair; if that is (values, gradients), pass jac=True")
    advice = f"fun got {len(x)} rows, and owes a value for each. Sum over the other axes only."
    return _as_rows("the values of fun", returned, x.shape[:1], advice)


def _read_real_values(returned: Any, x: Array) -> tuple[Array, float]:
    if _is_plain(returned, x.shape[:1], _FLOAT64):
        return np.ascontiguousarray(returned), FLOAT64_EPSILON
    return real_values(_read_values(returned, x))


def _read_gradients(returned: Any, x: Array) -> tuple[Array, float]:
    if _is_plain(returned, x.shape, x.dtype):
        return np.ascontiguousarray(returned), 0.0
    array = _as_rows("the gradients", returned, x.shape, "a row for each row of x")
    if array.dtype.kind == "c" and x.dtype.kind != "c":
        raise TypeError("the gradients are complex, but x is real; if it is not, make x0 complex")
    with np.errstate(over="ignore", under="ignore"):  # inf or 0 is what the solver should see
        gradients = np.array(array, x.dtype, order="C")
    coarse = working_type(array.dtype).char in "fF" and x.dtype.char in "dD"
    return gradients, _FLOAT32_EPSILON if coarse else 0.0


class Calls:
    """Each method takes points, and the problem that each belongs to."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        data: tuple[Any, ...],
        args: tuple[Any, ...],
        most_rows: int,
        pads: bool,
    ) -> None:
        self._fun, self._jac, self._data, self._args = fun, jac, data, args
        self._most_rows, self._pads = most_rows, pads
        self.seconds = 0.0

    def values(self, x: Array, problems: Array) -> Answers:
        x, returned = self._call(self._fun, x, problems)
        return Answers(*_read_real_values(returned, x))

    def imaginary_parts(self, x: Array, problems: Array) -> Answers:
        x, returned = self._call(self._fun, x, problems)
        values = _read_values(returned, x)
        if values.dtype.kind != "c":
            raise TypeError("with jac='cs', fun must return complex values for a complex x")
        return Answers(np.array(values.imag, np.float64))

    def gradients(self, x: Array, problems: Array) -> Answers:
        assert self._jac is not None
        x, returned = self._call(self._jac, x, problems)
        return Answers(None, 0.0, *_read_gradients(returned, x))

    def pairs(self, x: Array, problems: Array) -> Answers:
        x, pair = self._call(self._fun, x, problems)
        if not isinstance(pair, _SEQUENCES) or len(pair) != 2:
            raise TypeError(
                "with jac=True, fun must return the pair (values, gradients), but it returned a "
                + type(pair).__name__
            )
        return Answers(*_read_real_values(pair[0], x), *_read_gradients(pair[1], x))

    def _call(self, function: Callable[..., Any], x: Array, problems: Array) -> tuple[Array, Any]:
        """The points as they were passed, and what came back."""
        if self._pads:
            size = self._most_rows
            while size // _SHAPE_RATIO >= max(len(x), _SHAPE_RATIO):
                size //= _SHAPE_RATIO
            if size > len(x):
                repeated = np.arange(size) % len(x)
                x, problems = x[repeated], problems[repeated]
        rows = [pick(item, problems) for item in self._data]
        start = perf_counter()
        returned = function(x.view(), *rows, *self._args)  # it may reshape the view in place
        self.seconds += perf_counter() - start
        first = returned[0] if isinstance(returned, _SEQUENCES) and returned else returned
        self._pads |= type(first) is not np.ndarray and type(first).__module__.startswith("jax")
        return x, returned
