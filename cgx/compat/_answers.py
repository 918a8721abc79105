"""Values and gradients that SciPy's solvers let pass, in the forms that `cgx.minimize` takes.

Anything else is passed on as it is, for `cgx.minimize` to say what is wrong. The user's functions
are wrapped in partials, which unlike closures can be sent to workers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.exceptions import ComplexWarning

from cgx._support.types import Array
from cgx._support.warning import warn

Resizable = Callable[[Array, int], bool]
"""Whether a solver of SciPy's would go on with this gradient, though x has n entries."""


def within(gtol: float, gradient: Array, n: int) -> bool:
    """CG and BFGS look at a gradient's shape only after they have tested its norm."""
    return not (np.abs(gradient) > gtol).any()


def within_or_single(gtol: float, gradient: Array, n: int) -> bool:
    """CG also broadcasts a single number."""
    return gradient.size == 1 or within(gtol, gradient, n)


def within_or_longer(gtol: float, gradient: Array, n: int) -> bool:
    """L-BFGS-B reads the first n entries."""
    return gradient.size > n or within(gtol, gradient, n)


def _real(f: Any) -> Any:
    is_complex = isinstance(f, complex | np.generic | np.ndarray) and np.iscomplexobj(f)
    return f.real if is_complex else f


def _fitted(gradient: Any, x: Array, is_resizable: Resizable) -> Any:
    if not isinstance(gradient, np.ndarray | np.generic | list | tuple | float | int):
        return gradient
    try:
        array = np.asanyarray(gradient)
    except (ValueError, TypeError, RuntimeError):  # ragged, or tensors that record gradients
        return gradient
    if array.dtype.kind not in "iufc" or array.size == 0:
        return gradient
    if array.dtype.kind == "c" and x.dtype.kind != "c":
        if array.imag.any():
            warn("the gradient's imaginary part is dropped, as x is real", ComplexWarning)
        array = array.real
    if array.size != x.size and is_resizable(array, x.size):
        return np.resize(array, x.size)
    return array


def value(fun: Callable[..., Any], x: Array, *args: Any) -> Any:
    f = fun(x, *args)
    return f if isinstance(f, float) else _real(f)


def gradient(jac: Callable[..., Any], is_resizable: Resizable, x: Array, *args: Any) -> Any:
    g = jac(x, *args)
    if type(g) is np.ndarray and g.dtype is x.dtype and g.size == x.size:
        return g
    return _fitted(g, x, is_resizable)


def pair(fun: Callable[..., Any], is_resizable: Resizable, x: Array, *args: Any) -> Any:
    answer = fun(x, *args)
    try:  # SciPy takes anything whose first two items are f and the gradient
        f, g = answer[0], answer[1]
    except (TypeError, IndexError):
        return answer
    if not (type(g) is np.ndarray and g.dtype is x.dtype and g.size == x.size):
        g = _fitted(g, x, is_resizable)
    return f if isinstance(f, float) else _real(f), g


def in_turn(fun: Callable[..., Any], jac: Callable[..., Any], x: Array, *args: Any) -> Any:
    return fun(x.copy(), *args), jac(x, *args)
