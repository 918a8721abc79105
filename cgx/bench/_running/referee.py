"""Holds a solver that is not cgx's to the benchmark's protocol, from outside."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from cgx._support.status import Status
from cgx._support.types import Vector
from cgx.bench._rows import STOP_REACHED
from cgx.bench._running.meter import Meter, Point
from cgx.bench._running.protocol import Protocol
from cgx.bench._running.state import Observer


class Outcome(NamedTuple):
    """What a solver says of its run, before the runner checks it."""

    x: Vector
    status: str
    message: str
    iterations: int | None
    restarts: int | None = None


class Stopped(BaseException):
    """Unwinds a solver, past its own handlers. The argument is the status of its row."""


class Referee:
    """Applies the stopping tests and limits, of which each solver has only some."""

    def __init__(self, meter: Meter, start: Point, protocol: Protocol, observer: Observer) -> None:
        self.observer = observer
        self.meter = meter
        self.protocol = protocol
        self.iterate = start
        self.iterations = 0
        self.iteration_limit = protocol.iteration_limit(start.x.size)
        self.evaluation_limit = math.inf if protocol.maxfev is None else protocol.maxfev
        seconds = math.inf if protocol.max_time is None else protocol.max_time
        self._deadline = time.perf_counter() + seconds
        meter.approve = self._approve

    def _approve(self, evaluations: int) -> None:
        if evaluations > self.evaluation_limit:
            raise Stopped(Status.MAX_EVALUATIONS)
        if time.perf_counter() > self._deadline:
            raise Stopped(Status.MAX_TIME)

    @property
    def max_norm_tolerance(self) -> float:
        """For a peer's own test on the max-norm, which must not pass before the referee's does."""
        return self.protocol.gtol / (
            math.sqrt(self.iterate.x.size) if self.protocol.norm == 2 else 1
        )

    def begin(self) -> None:
        self.meter.value_and_grad(self.iterate.x)
        self._check_gradient()
        self._check_iterations()

    def step_taken(self, x: Any = None) -> None:
        """End an iteration at x, or else at the point that was evaluated last."""
        point = self.meter.latest if x is None else self._point_at(np.ravel(x))
        assert point is not None
        previous, self.iterate = self.iterate, point
        self.iterations += 1
        self._check_gradient()
        if self.observer.stops(point, self.iterations):
            raise Stopped(STOP_REACHED)
        ftol = self.protocol.ftol
        if ftol is not None:
            predicted_change = previous.gradient @ (self.iterate.x - previous.x)
            if abs(predicted_change) <= ftol * abs(self.iterate.f):
                raise Stopped(Status.FTOL_REACHED)
        self._check_iterations()

    def _point_at(self, x: Vector) -> Point | None:
        if known := self.meter.recall(x):
            return known
        if np.array_equal(x, self.iterate.x):
            return self.iterate
        # The test of convergence is not free. The solver's own next call at x then is.
        self.meter.value_and_grad(x)
        return self.meter.latest

    def _check_gradient(self) -> None:
        if self.protocol.gradient_norm(self.iterate, self.meter.box) <= self.protocol.gtol:
            raise Stopped(Status.CONVERGED)

    def _check_iterations(self) -> None:
        if self.iterations >= self.iteration_limit:
            raise Stopped(Status.MAX_ITERATIONS)

    def stopped(self, stop: Stopped) -> Outcome:
        (cause,) = stop.args
        status = cause.name.lower() if isinstance(cause, Status) else cause
        return Outcome(self.iterate.x, status, "", self.iterations)
