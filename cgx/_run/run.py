"""One run's compiled parts, put together from checked input, and the result that they give."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from cgx._core import Engine
from cgx._directions.inverse_hessian import InverseHessian
from cgx._directions.quasi_newton import QuasiNewton
from cgx._gradient.source import GradientSource
from cgx._method.direction_plan import DirectionPlan, plan_direction
from cgx._method.limited_memory import LimitedMemory
from cgx._requests import Requests
from cgx._run import messages, tree_call
from cgx._run.distributed import Ranks
from cgx._run.driver import Driver
from cgx._run.observer import Observer, wants_observer
from cgx._run.problem import Problem
from cgx._run.result import Result, make_result
from cgx._stopping.stopping import SUCCESSES, Cause
from cgx._support import checks, ram
from cgx._support.arrays import real_entries
from cgx._support.bounds import Box
from cgx._support.status import Status
from cgx._support.types import Array
from cgx._vectors import preconditioner
from cgx._vectors.vectors import Vectors

_STATUSES = {status.value: status for status in Status}
_AT_MINIMUM, _SMALL_GRADIENT = int(Cause.AT_MINIMUM), int(Cause.SMALL_GRADIENT)
_VECTORS = 8  # x, d, the trial and the best point, and four gradients
_CHECK_VECTORS, _CHECK_MATRICES = 8, 3  # of float64, as the check's `lay_out` has them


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

    def __init__(self, problem: Problem, ranks: Ranks | None = None) -> None:
        method, settings = problem.method, problem.settings
        self.problem, self.settings, self.box = problem, settings, problem.box
        entries = n = real_entries(problem.x0)
        observed = wants_observer(settings, problem.callback)
        if ranks is not None:
            settings.progress &= ranks.rank == 0
            settings.disp &= ranks.rank == 0
        if observed:
            self.observer = Observer(settings, problem.callback)
        if ranks is not None:
            wants = observed, self.box is not None
            n, (observed, boxed) = ranks.join(entries, problem.dtype, method, settings, wants)
            # All ranks must make the same passes.
            if boxed and self.box is None:
                self.box = Box.unbounded(problem.dtype)
            if observed and self.observer is None:
                self.observer = Observer(settings, None)
        # A method without memory has no estimate to give, but the Hessian can be measured for it.
        estimates = settings.hess_inv and (
            method.memory is not None or ranks is not None or n > messages.largest_matrix(problem)
        )
        self.plan, needed = _plan(
            method.memory, n, entries, problem.dtype, estimates, ranks is not None
        )
        if ranks is not None:
            ranks.expect_pairs(self.plan.memory.pairs)
        if problem.differences is not None:
            needed += problem.differences.bytes_needed(entries)
        measures = settings.ends_by_measurement(method)
        if measures:
            matrices = _CHECK_MATRICES if n <= messages.largest_matrix(problem) else 0
            needed += 8 * entries * (_CHECK_VECTORS + matrices * entries)
        self.bytes_needed = needed
        try:
            if not ram.fits(needed):
                raise MemoryError
            self.driver = Driver(self._assemble(n, ranks, measures))
        except MemoryError:
            raise ram.shortage(self.plan.describe(entries), needed) from None
        if ranks is not None:
            ranks.driver = self.driver
        if self.observer is not None:
            self.driver.observe(self.observer.see)

    def _assemble(self, n: int, ranks: Ranks | None, measures: bool) -> Engine:
        problem, settings, differences = self.problem, self.settings, self.problem.differences
        x0 = np.asarray(problem.x0, problem.dtype, "C")
        precondition: Callable[[Array], Array] | None = None
        scaling = None
        if settings.preconditioner is not None:
            precondition = preconditioner.as_function(settings.preconditioner, x0)
        elif differences is not None:
            precondition = scaling = differences.scaling(n)
        reduce = ranks.reduce if ranks else None
        vectors = Vectors(x0, settings.threads, settings.norm == 2, precondition, reduce, self.box)
        self.direction = self.plan.build(vectors, settings.threads)
        if differences is None:
            self.gradient = GradientSource(vectors, problem.separate)
        else:
            self.gradient = differences.build(vectors, scaling)
        maxfev = checks.UNLIMITED if settings.maxfev is None else settings.maxfev
        requests = Requests(self.gradient, maxfev, settings.max_time, settings.search_calls)
        self.stopping = settings.stopping(n, measures)
        return Engine(
            problem.method._recipe,
            self.direction,
            requests,
            self.stopping,
            n,
            settings.first_step or 0.0,
            settings.max_step,
            settings.hess_inv and settings.measures_hessian,
        )

    def outcome(self) -> dict[str, Any]:
        """The fields of the result."""
        outcome = self.driver.outcome()
        status = outcome["status"] = _STATUSES[outcome["status"]]
        outcome["success"] = status in SUCCESSES
        driver = self.driver
        if self.settings.hess_inv:
            if (matrix := driver.measured_inverse()) is not None:
                outcome["hess_inv"] = InverseHessian._from_measurement(matrix, outcome["x"])
            elif isinstance(self.direction, QuasiNewton):
                outcome["hess_inv"] = self.direction.inverse_hessian(outcome["x"], outcome["jac"])
        outcome["message"] = self._message(outcome)
        if self.box is not None:
            outcome["held"] = self.box.held(outcome["x"], outcome["jac"])
        elif self.settings.bounds is not None:
            outcome["held"] = np.zeros(self.problem.x0.shape, bool)
        if self.observer is not None:
            outcome["history"] = self.observer.history()
            outcome["allvecs"] = self.observer.points
        return outcome

    def _message(self, outcome: dict[str, Any]) -> str:
        driver, objective = self.driver, self.problem.objective
        cause, (whole_hessian, undetermined) = driver.cause, driver.finding
        measures_hessian = self.settings.hess_inv and self.settings.measures_hessian
        if not (undetermined or measures_hessian):  # the usual endings, at least cost
            if cause == _AT_MINIMUM:
                return messages.at_minimum(outcome["remaining"], whole_hessian)
            if cause == _SMALL_GRADIENT:
                return messages.small_gradient(outcome["grad_norm"], self.settings.gtol)
        code, named = objective.error_code if objective else 0, driver.undetermined()
        ending = messages.Ending(
            cause, driver.gradient_suspect, code, whole_hessian, undetermined and len(named), named
        )
        return messages.explain(outcome, ending, messages.describe_call(self.problem))

    def report(self, outcome: dict[str, Any]) -> Result:
        result = make_result(outcome)
        if self.observer is not None:
            self.close_progress(result)
        if self.settings.disp:
            print(result)
        tree = self.problem.tree
        return result if tree is None else tree_call.unflatten_result(tree, result)

    def close_progress(self, result: Result | None) -> None:
        if self.observer is not None and self.observer.progress is not None:
            self.observer.progress.close(result)
