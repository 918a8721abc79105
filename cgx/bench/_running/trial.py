"""Runs one method on one instance, and checks the answer for itself."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

import cgx
from cgx._support.status import Status
from cgx.bench._rows import CONVERGED, Row
from cgx.bench._running.alarm import Overdue, interrupted_after
from cgx.bench._running.counting import CountedProblem
from cgx.bench._running.instances import Instance
from cgx.bench._running.meter import Meter, Point, evaluate
from cgx.bench._running.peers import Outcome, Peer
from cgx.bench._running.solvers import Solver

GRACE_SECONDS = 1.0


def _alarm(max_time: float | None) -> AbstractContextManager[None]:
    """Interrupt a rule or objective that never returns, which no solver's own limit can do."""
    return interrupted_after(math.inf if max_time is None else 2 * max_time + GRACE_SECONDS)


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a worker needs to make one row."""

    instance: Instance
    label: str
    solver: Solver
    separate: bool

    def run(self) -> Row:
        try:
            with np.errstate(all="ignore"):  # trial steps overflow as a matter of course
                return self._measure()
        except Overdue:
            return self.failed(Status.MAX_TIME.name.lower(), "Interrupted long after max_time.")
        except Exception as error:
            return self.failed("error", describe(error))

    def failed(self, status: str, message: str) -> Row:
        return self._row(solved=False, status=status, message=message)

    def _row(self, *, message: str, **figures: Any) -> Row:
        one_line = " ".join("".join(c if c.isprintable() else " " for c in message).split())
        return Row(**self.instance.key._asdict(), method=self.label, message=one_line, **figures)

    def _measure(self) -> Row:
        problem, protocol = self.instance.problem, self.instance.protocol
        x0 = np.asarray(problem.x0, dtype=np.float64)
        # Loading and just-in-time compilation happen here, before the clock starts.
        with _alarm(protocol.max_time):
            start = evaluate(problem, x0.ravel(), x0.shape)
        if isinstance(self.solver, Peer):
            self.solver.load()
        with _alarm(protocol.max_time):
            began = time.perf_counter()
            outcome, evaluations, gradients = self._solve(start, x0.shape)
            seconds = time.perf_counter() - began
        with _alarm(protocol.max_time):
            end = evaluate(problem, outcome.x, x0.shape)
        grad_norm = protocol.gradient_norm(end.gradient)
        solved = bool(
            grad_norm <= protocol.gtol
            and np.isfinite(end.f)
            and protocol.within_budget(max(evaluations, gradients))
        )
        return self._row(
            solved=solved,
            status="unconfirmed" if outcome.status == CONVERGED and not solved else outcome.status,
            iterations=outcome.iterations,
            evaluations=evaluations,
            gradients=gradients,
            restarts=outcome.restarts,
            time=round(seconds, 9),
            f=end.f,
            grad_norm=grad_norm,
            message="" if solved else outcome.message,
        )

    def _solve(self, start: Point, shape: tuple[int, ...]) -> tuple[Outcome, int, int]:
        """The outcome, and the evaluations of f and of the gradient that it took."""
        problem = self.instance.problem
        meter = Meter(problem, shape, self.separate)
        if isinstance(self.solver, Peer):
            outcome = self.solver.solve(meter, start, self.instance.protocol)
        elif self.separate:
            outcome = self._minimize(meter.value, start.x, jac=meter.gradient)
        elif hasattr(problem, "_native"):
            counted = CountedProblem(problem, start.x)
            return self._minimize(counted), counted.evaluations, counted.evaluations
        else:
            outcome = self._minimize(meter.value_and_grad, start.x, jac=True)
        return outcome, meter.evaluations, meter.gradients

    def _minimize(self, *objective: Any, **arguments: Any) -> Outcome:
        arguments |= {"method": self.solver, **self.instance.protocol.settings()}
        result = cgx.minimize(*objective, **arguments)
        status = result.status.name.lower()
        return Outcome(result.x, status, result.message, result.nit, result.restarts)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
