"""Differentiates a JAX function in the precision of x, whichever mode JAX has been left in.

A float64 x needs JAX's 64-bit mode. But JAX remembers what it has converted a NumPy array to, in
whichever mode, for as long as any trace holds the result. So an earlier trace can hand us the
user's data rounded to float32, and ours can break the user's own jitted functions. Clearing JAX's
caches mends both, at the price of recompiling, so it is done only where a conversion is seen to
have crossed over, or cannot be looked for.
"""

import weakref
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from cgx._support.types import Array
from cgx._support.warning import warn

# What a function can raise because it was given a tracer in place of values.
_NOT_TRACEABLE = (TypeError, IndexError, ValueError, AttributeError, NotImplementedError)


def _conversions(traced: Any) -> Iterator[Array]:
    """JAX's own forms of the NumPy arrays that a trace uses, at any depth."""
    if isinstance(traced, np.ndarray):
        if traced.ndim and type(traced).__module__.startswith("jax"):
            yield traced
    elif isinstance(traced, list | tuple):
        for item in traced:
            yield from _conversions(item)
    elif hasattr(traced, "jaxpr"):
        yield from _conversions([getattr(traced, "consts", ()), traced.jaxpr])
    elif hasattr(traced, "eqns"):
        for equation in traced.eqns:
            literals = [getattr(operand, "val", None) for operand in equation.invars]
            yield from _conversions([*literals, *equation.params.values()])


class JaxGradient:
    def __init__(self, jax: Any, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        def real_value(x: Any) -> tuple[Any, Any]:
            value = fun(x, *args)
            return value.real if np.iscomplexobj(value) else value, value

        self._jax = jax
        # Older releases of JAX have it only among their experiments.
        home = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
        self._enable_x64 = home.enable_x64
        self._plain = jax.value_and_grad(real_value, has_aux=True)
        self._function: Callable[[Array], Any] | None = None

    def __call__(self, x: Array) -> tuple[object, object]:
        double, was_x64 = x.dtype.char in "dD", self._jax.config.jax_enable_x64
        with self._enable_x64(double or was_x64):
            if self._function is None:
                self._function = self._prepare(x, double, switched=double and not was_x64)
            (_, value), gradient = self._function(x)
        # JAX's gradient for complex x is the conjugate of ours.
        return value, np.conj(gradient) if x.dtype.kind == "c" else gradient

    def _prepare(self, x: Array, double: bool, switched: bool) -> Any:
        traced = self._trace(x)
        # A conversion in the wrong precision can also make the tracing fail.
        if double and (traced is None or self._has_narrowed(traced)):
            del traced
            self._jax.clear_caches()
            traced = self._trace(x)
            if self._has_narrowed(traced):
                warn(
                    "JAX has kept 32-bit copies of NumPy arrays that fun uses, so f is that of "
                    "rounded data; set jax_enable_x64 at the start of the program to use float64"
                )
        if traced is None:
            if switched:
                weakref.finalize(self, self._jax.clear_caches).atexit = False
            return self._plain  # which raises the error again, unless tracing caused it
        widened = [weakref.ref(array) for array in _conversions(traced) if _bits(array) == 64]
        compiled = traced.lower().compile()
        del traced
        if switched and any(conversion() is not None for conversion in widened):
            self._jax.clear_caches()  # the compiled function needs none of them
        return compiled

    def _trace(self, x: Array) -> Any:
        try:  # JAX keeps a trace for as long as its function lives, hence a new one
            return self._jax.jit(lambda x: self._plain(x)).trace(x)
        except _NOT_TRACEABLE:
            return None

    def _has_narrowed(self, traced: Any) -> bool:
        """An array that had 32 bits all along is converted to a view of itself."""
        narrow = (array for array in _conversions(traced) if _bits(array) == 32)
        return any(not self._is_conversion_of(array, array.base) for array in narrow)

    def _is_conversion_of(self, array: Array, source: object) -> bool:
        probe = self._jax.make_jaxpr(lambda: self._jax.numpy.asarray(source))()
        return any(found is array for found in _conversions(probe))


def _bits(array: Array) -> int:
    return array.dtype.itemsize * (4 if array.dtype.kind == "c" else 8)
