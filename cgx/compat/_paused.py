"""One run that an optimizer advances a little at a time, while its loss may change."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cgx._method.method import Method
from cgx._run.checkpoint import Checkpoint, capture
from cgx._run.problem import describe
from cgx._run.run import Run
from cgx._run.settings import Settings
from cgx._stopping.stopping import Stopping
from cgx._support.status import Status
from cgx._support.types import Array
from cgx._support.warning import warn

_FAULTS = (Status.NON_FINITE, Status.UNBOUNDED, Status.BAD_PRECONDITIONER)


class Point(NamedTuple):
    x: Array
    f: float
    gradient: Array


class Budget(NamedTuple):
    iterations: float
    evaluations: float
    least_change: float
    """In f, and in the largest entry of x."""


def _changes_little(pause: Stopping, earlier: Point | None, point: Point) -> bool:
    step = math.nan if earlier is None else float(np.abs(point.x - earlier.x).max())
    # What an iteration gains by moving on to a predicted point shows only in the next.
    return bool(pause.test_change(point.f, {"step": step, "x": 0, "gradient": 0}, True))


class PausedRun:
    """Between calls of `advance` the engine waits at a request.

    If x, f and the gradient are then found as they were left, it goes on as though it had never
    paused. If not, it keeps only what its direction has learned.
    """

    def __init__(self, x: Array, method: Method, settings: Settings) -> None:
        settings.checks_stalls = False
        self.run = Run(describe(x, method, settings))
        self.has_begun = False
        self.best: Point | None = None
        """Where the caller's parameters belong."""

    @property
    def iterations(self) -> int:
        return self.run.driver.record()[0]

    def set_gtol(self, gtol: float) -> None:
        run = self.run
        if gtol != run.settings.gtol:
            run.settings.gtol = run.stopping.gtol = gtol
            self.best = None

    def _start_at(self, x: Array) -> None:
        self.best = None
        if self.has_begun:
            self.run.driver.carry_on(x)
        else:
            self.run.driver.begin()
        self.has_begun = True

    def _tell(self, point: Point) -> None:
        best = self.best
        if best is None or (-np.inf < point.f <= best.f and np.isfinite(point.gradient).all()):
            best = point
        driver = self.run.driver
        # If the engine is interrupted, an f that matches nothing makes the next call start over.
        self.best = best._replace(f=np.nan)
        driver.tell(*driver.check(point.f, point.gradient))
        self.best = best
        if driver.done:
            self._conclude()

    def _conclude(self) -> None:
        outcome = self.run.outcome()
        self.best = Point(outcome["x"].copy(), outcome["fun"], outcome["jac"].copy())
        if outcome["status"] in _FAULTS:
            warn(f"cgx's step has stopped. {outcome['message']}")

    def advance(self, x: Array, evaluate: Callable[[Array], Point], budget: Budget) -> None:
        """Go on from x. The first evaluation is there, or at the nearest point within bounds."""
        driver, left, first = self.run.driver, self.best, self.iterations
        if left is not None and np.array_equal(x, left.x):
            here = evaluate(x)
            if here.f != left.f or not np.array_equal(here.gradient, left.gradient):
                self._start_at(x)
                self._tell(here)
        else:
            self._start_at(x)
            if driver.done:  # x is not finite
                evaluate(x)
                return self._conclude()
            self._tell(evaluate(driver.ask()))

        start = earlier = self.best
        assert start is not None
        least = max(budget.least_change, 0)
        pause = Stopping(fall_atol=math.nextafter(least, 0), step_atol=least)
        evaluations, seen, is_small = 1, self.iterations, _changes_little(pause, None, start)
        while not driver.done and budget.iterations > 0:
            self._tell(evaluate(driver.ask()))
            evaluations += 1
            assert self.best is not None and earlier is not None
            if self.iterations > seen:
                is_small = _changes_little(pause, earlier, self.best)
                seen, earlier = self.iterations, self.best
            # A step that has not moved yet gets a second iteration.
            may_end = seen - first >= (2 if self.best is start else 1)
            is_spent = seen - first >= budget.iterations or evaluations >= budget.evaluations
            if may_end and (is_spent or is_small):
                break

    def save(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain data and arrays. The arrays are views, valid until the run goes on."""
        best = self.best
        header, arrays = capture(self.run, left_at=best and best.f)
        return header, arrays | ({"left_x": best.x, "left_gradient": best.gradient} if best else {})

    def load(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        Checkpoint(header, arrays, "the state_dict").restore(self.run, may_reopen=True)
        self.has_begun = True
        if header["left_at"] is not None and header["settings"]["gtol"] == self.run.settings.gtol:
            self.best = Point(arrays["left_x"], header["left_at"], arrays["left_gradient"])
