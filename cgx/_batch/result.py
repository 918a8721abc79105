"""What a batch reports."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np

from cgx._batch.messages import message_of
from cgx._directions.inverse_hessian import InverseHessian
from cgx._run.result import Result, make_result
from cgx._stopping.stopping import SUCCESSES
from cgx._support.status import Status
from cgx._support.types import Array

_NUMBERS = ("fun", "grad_norm", "remaining", "nit", "nfev", "njev", "restarts")


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """The outcome of `minimize_batch`, as arrays with a row for each of the k problems.

    `batch[i]` is a `cgx.Result` for one problem, with its message and an even share of the times.
    `len(batch)` is k.

    Attributes:
        x: The final points, in the shape of x0. A problem that did not finish has its start.
        fun: f at each.
        jac: The gradients, in the shape of x0.
        grad_norm: Their sizes over the entries that are not held.
        remaining: The fall in f that is estimated to be left, or NaN where it was not measured.
        nit: Iterations.
        nfev: The rows that each problem had in the calls of `fun`.
        njev: Gradients evaluated or estimated.
        restarts: Times that the search direction was reset.
        status: Integers, which compare equal to the members of `cgx.Status`.
        success: Booleans.
        time: Seconds for the whole batch.
        objective_time: Seconds spent in the objective, as a mean over the threads.
        held: With `bounds`, which entries of x are fixed or pressed against a bound.
        hess_inv: With `hess_inv=True`, the inverse Hessians, of shape (k, n, n).
    """

    __module__ = "cgx"

    x: Array
    fun: Array
    jac: Array
    grad_norm: Array
    remaining: Array
    nit: Array
    nfev: Array
    njev: Array
    restarts: Array
    status: Array
    success: Array
    time: float
    objective_time: float
    held: Array | None
    hess_inv: Array | None
    _details: Array
    _call: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: SupportsIndex) -> Result:
        try:
            i = range(len(self))[operator.index(index)]
        except TypeError:
            raise TypeError(
                "a batch takes one problem's number as its index; for several, index its arrays, "
                "as in batch.x[batch.success]"
            ) from None
        except IndexError:
            raise IndexError(f"there is no problem {index} in a batch of {len(self)}") from None
        fields = {name: getattr(self, name)[i].item() for name in _NUMBERS}
        fields["x"], fields["jac"] = self.x[i, ...].copy(), self.jac[i, ...].copy()
        fields["status"], fields["success"] = Status(self.status[i]), bool(self.success[i])
        fields["time"] = self.time
        if self.held is not None:
            fields["held"] = self.held[i, ...].copy()
        if self.hess_inv is not None:
            matrix = {"matrix": self.hess_inv[i].copy()}
            fields["hess_inv"] = InverseHessian((None, matrix), None, fields["x"], None)
            fields["hess_inv"].measured = bool(self._details[i]["measured"])
        fields["message"] = message_of(fields, self._details[i], self._call)
        fields["time"] /= len(self)
        fields["objective_time"] = self.objective_time / len(self)
        return make_result(fields)

    @property
    def best(self) -> Result:
        """The result with the lowest f, whether or not it is a success."""
        if not len(self):
            raise ValueError("an empty batch has no best result")
        return self[np.where(np.isnan(self.fun), math.inf, self.fun).argmin()]

    def __repr__(self) -> str:
        lines = [f"{len(self):,} problems, of which {np.count_nonzero(self.success):,} succeeded"]
        statuses, firsts, counts = np.unique(self.status, return_index=True, return_counts=True)
        for status, first, count in zip(map(Status, statuses), firsts, counts, strict=True):
            example = "" if status in SUCCESSES else f", first in problem {first}"
            lines.append(f"{status.name:>18}: {count:,}{example}")
        if len(self):
            lines += [
                f"{'nfev':>18}: {self.nfev.mean():.1f} on average, {self.nfev.max():,} at most",
                f"{'time':>18}: {self.time:.3g} s ({self.objective_time:.3g} s in the objective)",
            ]
        return "\n".join(lines)
