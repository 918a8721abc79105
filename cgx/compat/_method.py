"""cgx as a method for `scipy.optimize.minimize`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cgx._method.method import Method
from cgx._run.observer import takes_iterate
from cgx._run.settings import Settings, read_method
from cgx.compat._scipy import Relay, optimize, rejoin
from cgx.compat._solve import solve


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
        **options: Any,
    ) -> Any:
        fun, jac = rejoin(fun, jac)
        if differences is not None:
            if jac is not None:
                raise ValueError("differences is for a call without a gradient, but jac is given")
            jac = differences
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, got {callback!r}")
        relay = None if callback is None else Relay(callback, takes_iterate(callback))
        found = solve(fun, x0, args, self.method, jac, relay, options, is_drop_in=False)
        fields = vars(found).items()
        return optimize().OptimizeResult(field for field in fields if field[1] is not None)

    def lower(self) -> str:
        """`shgo` takes its method for a name, and knows a function by this one."""
        return "_custom"


def scipy_method(method: str | Method | None = None) -> Callable[..., Any]:
    """A cgx method in the form that `scipy.optimize.minimize` takes as its `method`.

    It honours bounds and returns a real `OptimizeResult`, so it also serves as the local solver
    of `basinhopping`, `dual_annealing`, `shgo` and `differential_evolution`. Settings of
    `cgx.minimize` go in `options` and keep their meanings, as do its statuses. SciPy does not
    pass on a `jac` that names a scheme: give it as `options={"differences": "3-point"}`.

    Example:
        >>> from scipy.optimize import minimize, rosen, rosen_der
        >>> minimize(rosen, [-1.2, 1], jac=rosen_der, method=scipy_method()).x.round(3).tolist()
        [1.0, 1.0]
    """
    return _ScipyMethod(read_method(method, Settings()))


scipy_method.__module__ = "cgx"
