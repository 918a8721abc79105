"""One run's compiled parts, put together from checked input, and the result that they give."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from cgx._core import Engine
from cgx._directions.memory import Memory
from cgx._method.direction_plan import DirectionPlan, plan_direction
from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method
from cgx._run import messages
from cgx._run.distributed import Ranks
from cgx._run.driver import Driver
from cgx._run.observer import Observer
from cgx._run.result import Result, make_result
from cgx._run.settings import Settings
from cgx._run.source import Source
from cgx._support import ram
from cgx._support.arrays import real_entries, working_type
from cgx._support.bounds import Box, read_bounds
from cgx._support.status import Status
from cgx._support.types import Array
from cgx._vectors import preconditioner
from cgx._vectors.vectors import Vectors

_STATUSES = {status.value: status for status in Status}
_CONVERGED = Status.CONVERGED
_VECTORS = 8


@lru_cache(maxsize=64)  # working it out would be a tenth of a short run's cost
def _plan(
    memory: LimitedMemory | None,
    n: int,
    entries: int,
    dtype: np.dtype[Any],
    hess_inv: bool,
    distributed: bool,
) -> tuple[DirectionPlan, int]:
    """The kind of direction, and the bytes that this process needs for its `entries` of x."""
    plan, single = plan_direction(memory, n, hess_inv, distributed), dtype.char in "fF"
    return plan, _VECTORS * entries * (4 if single else 8) + plan.bytes_needed(entries, single)


class Run:
    observer: Observer | None = None

    def __init__(
        self,
        x0: Array,
        method: Method,
        settings: Settings,
        callback: Callable[..., object] | None = None,
        ranks: Ranks | None = None,
        source: Source | None = None,
    ) -> None:
        """Without a `source`, the caller answers with values and gradients together."""
        self.method, self.settings = method, settings
        self.differences = source.differences if source else None
        self.shape, self.dtype = x0.shape, working_type(x0.dtype)
        entries = n = real_entries(x0)
        self.box = None if settings.bounds is None else read_bounds(settings.bounds, x0)
        if callback is not None or settings.history or settings.progress or settings.return_all:
            self.observer = Observer(settings, callback)
        observed = self.observer is not None
        if ranks is not None:
            wants = observed, self.box is not None
            n, (observed, boxed) = ranks.join(entries, self.dtype, method, settings, wants)
            if boxed and self.box is None:  # all ranks must make the same passes
                self.box = Box.unbounded(self.dtype)
        self.plan, needed = _plan(
            method.memory, n, entries, self.dtype, settings.hess_inv, ranks is not None
        )
        if ranks is not None:
            ranks.expect_pairs(self.plan.memory.pairs)
        if self.differences is not None:
            needed += self.differences.bytes_needed
        try:
            if not ram.fits(needed):
                raise MemoryError
            self.driver = self._assemble(np.asarray(x0, self.dtype, "C"), n, ranks, source)
        except MemoryError:
            raise ram.shortage(self.plan.describe(entries), needed) from None
        if ranks is not None:
            ranks.driver = self.driver
        if observed:
            self.driver.observe(self.observer.see if self.observer else None)

    def _assemble(self, x0: Array, n: int, ranks: Ranks | None, source: Source | None) -> Driver:
        settings, method = self.settings, self.method
        precondition: Callable[[Array], Array] | None = None
        if settings.preconditioner is not None:
            precondition = preconditioner.as_function(settings.preconditioner, x0)
        if self.differences is not None:
            curvature = self.differences.prepare(self.box, may_scale=precondition is None)
            precondition = precondition or curvature
        reduce = ranks.reduce if ranks else None
        two_norm = settings.norm == 2
        vectors = Vectors(
            x0, settings.threads, two_norm, method.smooth, precondition, reduce, self.box
        )
        self.direction = direction = self.plan.build(vectors, settings.threads)
        split = source is not None and source.separate
        estimator = self.differences.estimator if self.differences else None
        return Driver(Engine(method._recipe, direction, settings.limits(n), n, split, estimator))

    def outcome(self) -> dict[str, Any]:
        """The fields of the result."""
        outcome = self.driver.outcome()
        status = outcome["status"] = _STATUSES[outcome["status"]]
        if status is _CONVERGED:
            outcome["success"] = True
            outcome["message"] = messages.converged(outcome["grad_norm"], self.settings.gtol)
        else:
            outcome["success"] = status is Status.FTOL_REACHED
            outcome["message"] = messages.explain(
                outcome, self.settings, self.driver.gradient_suspect, self.differences
            )
        if self.settings.hess_inv and isinstance(self.direction, Memory):
            outcome["hess_inv"] = self.direction.inverse_hessian(outcome["x"], outcome["jac"])
        if self.box is not None:
            outcome["held"] = self.box.held(outcome["x"], outcome["jac"])
        elif self.settings.bounds is not None:
            outcome["held"] = np.zeros(self.shape, bool)
        if self.observer is not None:
            outcome["history"] = self.observer.history()
            outcome["allvecs"] = self.observer.points
        return outcome

    def report(self, outcome: dict[str, Any]) -> Result:
        result = make_result(outcome)
        if self.observer is not None:
            self.close_progress(result)
        if self.settings.disp:
            print(result)
        return result

    def close_progress(self, result: Result | None) -> None:
        if self.observer is not None and self.observer.progress is not None:
            self.observer.progress.close(result)
