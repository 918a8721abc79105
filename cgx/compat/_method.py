"""cgx as a method for `scipy.optimize.minimize`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cgx._method.method import Method
from cgx._run.minimize import minimize
from cgx._run.observer import takes_iterate
from cgx._run.settings import Settings, read_method


@dataclass(frozen=True)
class _ScipyMethod:
    method: Method

    def __call__(
        self,
        fun: Any,
        x0: Any,
        args: Any = (),
        jac: Any = None,
        callback: Callable[..., object] | None = None,
        differences: str | None = None,
        **settings: Any,
    ) -> Any:
        from scipy.optimize import OptimizeResult

        if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
            # SciPy has split a jac=True function in two, at the cost of a copy of x a call.
            fun, jac = fun.fun, True
        if differences is not None:
            if jac is not None:
                raise ValueError("differences is for a call without a gradient, but jac is given")
            jac = differences

        # SciPy passes all of its own arguments, used or not, and may gain more.
        settings = {name: value for name, value in settings.items() if value is not None}

        def relay(intermediate_result: Any) -> None:
            if callback is not None:
                callback(intermediate_result=OptimizeResult(intermediate_result))

        watcher = relay if callable(callback) and takes_iterate(callback) else callback
        return OptimizeResult(
            minimize(fun, x0, args, self.method, jac, callback=watcher, **settings)
        )


def scipy_method(method: str | Method | None = None) -> Callable[..., Any]:
    """A cgx method in the form that `scipy.optimize.minimize` takes as its `method`.

    The call returns a real `OptimizeResult`, so it also serves as the local solver of
    `basinhopping` and `dual_annealing`. Settings of `cgx.minimize` go in `options`. SciPy does
    not pass on a `jac` that names a scheme: give it as `options={"differences": "3-point"}`.

    Example:
        >>> from scipy.optimize import minimize, rosen, rosen_der
        >>> minimize(rosen, [-1.2, 1], jac=rosen_der, method=scipy_method()).x.round(3).tolist()
        [1.0, 1.0]
    """
    return _ScipyMethod(read_method(method, Settings()))


scipy_method.__module__ = "cgx"
