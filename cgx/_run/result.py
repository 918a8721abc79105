"""What a run reports: its result, and the iterates on the way."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cgx._directions.inverse_hessian import InverseHessian
from cgx._support.status import Status
from cgx._support.types import Array


class _ByKey(Mapping[str, Any]):
    """Lets a dataclass be read by key, as SciPy's results are."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __iter__(self) -> Iterator[str]:
        names = (field.name for field in fields(self))  # type: ignore[arg-type]
        return (name for name in names if getattr(self, name) is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        if key not in iter(self):
            raise KeyError(key)
        return getattr(self, key)


@dataclass(frozen=True, eq=False)
class Iterate(_ByKey):
    """What a callback with the parameter `intermediate_result` receives."""

    x: Array
    fun: float
    grad_norm: float
    nit: int
    nfev: int
    njev: int


@dataclass(frozen=True, eq=False, repr=False)
class Result(_ByKey):
    """The outcome of a run. Fields can also be read by key.

    Attributes:
        x: The final point, in the shape of x0. After a failure, the best point evaluated.
        fun: f at x.
        jac: The gradient at x.
        grad_norm: Its size over the entries that are not held, in the run's norm.
        nit: Iterations.
        nfev: Calls of the objective, those for finite differences included.
        njev: Gradients evaluated or estimated.
        restarts: Times that the search direction was reset.
        status: Why the run stopped, as a `cgx.Status`.
        success: Whether x was measured to be a minimum, or a given `gtol` or `ftol` holds there.
        message: The cause in words, with the figures and what to try.
        time: Seconds in all.
        objective_time: Seconds spent in the objective.
        history: With `history=True`, a structured array with a row for the start and for each
            iteration: iteration, f, grad_norm, step, theta, beta, gamma, restarted, nfev, njev.
        allvecs: With `return_all=True`, the start and every iterate.
        held: With `bounds`, which entries of x are fixed or pressed against a bound.
        hess_inv: With `hess_inv=True`, the inverse Hessian, as an operator with `@` and
            `todense()`. Its attribute `measured` says whether it was measured at x or estimated.
        remaining: The fall in f that is left, as measured at x, or NaN if it was not measured.
    """

    __module__ = "cgx"

    x: Array
    fun: float
    jac: Array
    grad_norm: float
    nit: int
    nfev: int
    njev: int
    restarts: int
    status: Status
    success: bool
    message: str
    time: float
    objective_time: float
    history: Array | None = None
    allvecs: list[Array] | None = None
    held: Array | None = None
    hess_inv: InverseHessian | None = None
    remaining: float = math.nan

    def __repr__(self) -> str:
        lines = {
            "status": f"{self.status.name} ({self.status.value})",
            "message": self.message,
            "success": self.success,
            "fun": self.fun,
            "grad_norm": f"{self.grad_norm:.3g}",
            "x": _abridged(self.x),
            "nit": f"{self.nit} ({self.restarts} restarts)",
            "nfev": self.nfev,
            "njev": self.njev,
            "time": f"{self.time:.3g} s ({self.objective_time:.3g} s in the objective)",
        }
        return "\n".join(f"{name:>9}: {value}" for name, value in lines.items())


def _abridged(x: object) -> str:
    if isinstance(x, np.ndarray):
        return np.array2string(x, threshold=8, edgeitems=3, prefix=" " * 11)
    with np.printoptions(threshold=8, edgeitems=3):  # a tree
        return textwrap.shorten(repr(x), 300)


def make_result(values: dict[str, Any]) -> Result:
    """Takes `values` over. The frozen dataclass's constructor would be much of a short run."""
    result = object.__new__(Result)
    object.__setattr__(result, "__dict__", values)
    return result
