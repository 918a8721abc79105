"""Runs one method on one instance, and checks the answer for itself."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import cgx
from cgx._method.method import Method
from cgx._support.status import Status
from cgx.bench._rows import CONVERGED, FTOL_REACHED, STOP_REACHED, Row
from cgx.bench._running.alarm import Overdue, interrupted_after
from cgx.bench._running.counting import CountedProblem
from cgx.bench._running.instances import Instance
from cgx.bench._running.meter import Meter, Point, evaluate
from cgx.bench._running.peers import GAVE_UP, Peer
from cgx.bench._running.procedure import Procedure
from cgx.bench._running.referee import Outcome, Referee
from cgx.bench._running.solvers import Solver
from cgx.bench._running.state import Observer
from cgx.bench._running.watcher import RunWatcher

GRACE_SECONDS = 1.0
LONGEST_MESSAGE = 2000  # an exception may quote a whole array


def _alarm(max_time: float | None) -> AbstractContextManager[None]:
    """Interrupt a rule or objective that never returns, which no solver's own limit can do."""
    return interrupted_after(math.inf if max_time is None else 2 * max_time + GRACE_SECONDS)


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a worker needs to make one row."""

    instance: Instance
    label: str
    solver: Solver
    procedure: Procedure

    def run(self) -> Row:
        try:
            with np.errstate(all="ignore"):  # trial steps overflow as a matter of course
                return self._fastest()
        except Overdue:
            return self.failed(Status.MAX_TIME.name.lower(), "Interrupted long after max_time.")
        except Exception as error:
            return self.failed("error", describe(error))

    def failed(self, status: str, message: str) -> Row:
        return self._row(solved=False, status=status, message=message)

    def _row(self, *, message: str, **figures: Any) -> Row:
        one_line = " ".join(
            "".join(c if c.isprintable() else " " for c in message[:LONGEST_MESSAGE]).split()
        )
        return Row(**self.instance.key._asdict(), method=self.label, message=one_line, **figures)

    def _fastest(self) -> Row:
        """The first run's row with the least time of all, since disturbances only add time."""
        first, repeats = self._measure(), self.procedure.repeats
        if not first.solved or repeats == 1:  # no report uses the time of a failure
            return first
        rows = [first, *(self._measure() for _ in range(repeats - 1))]
        alike = [row for row in rows if replace(row, time=first.time) == first]
        fastest = min(alike, key=lambda row: row.time or 0.0)
        if len(alike) == len(rows):
            return fastest
        note = f"{len(rows) - len(alike)} of the repeats ran differently, and were not timed."
        return replace(fastest, message=f"{first.message} {note}".strip())

    def _measure(self) -> Row:
        problem, protocol, box = self.instance.problem, self.instance.protocol, self.instance.box
        x0 = self.instance.x0()
        # Loading and just-in-time compilation happen here, before the clock starts.
        with _alarm(protocol.max_time):
            start = evaluate(problem, x0.ravel(), x0.shape)
        if isinstance(self.solver, Peer):
            self.solver.load()
        meter = Meter(problem, x0.shape, self.procedure.separate, box)
        observer = Observer(self.instance, start, self.procedure.stop)
        with _alarm(protocol.max_time):
            if isinstance(self.solver, Method):
                outcome, seconds = self._minimize(self.solver, start, meter, observer)
            else:
                began = time.perf_counter()
                outcome = self.solver.solve(Referee(meter, start, protocol, observer))
                seconds = time.perf_counter() - began - observer.seconds
        if self.procedure.clock == "objective":
            seconds = meter.seconds
        with _alarm(protocol.max_time):
            end = evaluate(problem, box.clip(outcome.x) if box else outcome.x, x0.shape)
            extra, failures = observer.figures(self.procedure.columns, end, outcome.iterations)
        grad_norm = protocol.gradient_norm(end, box)
        infeasible = box is not None and box.excludes_clearly(outcome.x)
        solved = bool(
            (grad_norm <= protocol.gtol or outcome.status in (FTOL_REACHED, STOP_REACHED))
            and not infeasible
            and np.isfinite(end.f)
            and protocol.within_budget(max(meter.evaluations, meter.gradients))
            and (outcome.iterations or 0) <= protocol.iteration_limit(x0.size)
        )
        notes = [] if solved else [outcome.message]
        if meter.outside:
            notes.append(f"Points evaluated outside the bounds: {meter.outside}.")
        return self._row(
            solved=solved,
            status="infeasible" if infeasible else _status(outcome.status, solved),
            iterations=outcome.iterations,
            evaluations=meter.evaluations,
            gradients=meter.gradients,
            restarts=outcome.restarts,
            time=round(seconds, 9),
            f=end.f,
            grad_norm=grad_norm,
            message=" ".join([*failures, *notes]),
            extra=extra,
        )

    def _minimize(
        self, method: Method, start: Point, meter: Meter, observer: Observer
    ) -> tuple[Outcome, float]:
        """Also returns the seconds, by the wall clock or that of the vectors."""
        problem, clock = self.instance.problem, self.procedure.clock
        arguments = {"method": method, "bounds": meter.box, **self.instance.protocol.settings()}
        watcher = RunWatcher(observer, meter.look_up, times_passes=clock == "vectors")
        if observer.stop is not None or clock == "vectors":
            arguments["callback"] = watcher
        # Only the meter sees whether each point keeps to the bounds, and calls the objective as
        # it is called for a peer.
        metered = meter.separate or meter.box or clock == "objective"
        counted = None
        if not metered and hasattr(problem, "_native"):
            arguments["fun"] = counted = CountedProblem(problem, start.x)
        elif meter.separate:
            arguments |= {"fun": meter.value, "x0": start.x, "jac": meter.gradient}
        else:
            arguments |= {"fun": meter.value_and_grad, "x0": start.x, "jac": True}
        began = time.perf_counter()
        result = cgx.minimize(**arguments)
        seconds = time.perf_counter() - began - watcher.seconds
        if counted is not None:
            meter.evaluations = meter.gradients = counted.evaluations
            meter.seconds = result.objective_time
        if clock == "vectors":
            seconds = meter.seconds + watcher.seconds_in_passes()
        status = STOP_REACHED if watcher.stopped else result.status.name.lower()
        return Outcome(result.x, status, result.message, result.nit, result.restarts), seconds


def _status(claimed: str, solved: bool) -> str:
    """The solver's reason for stopping, unless the runner's check contradicts it."""
    if solved:
        return CONVERGED if claimed == GAVE_UP else claimed
    return "unconfirmed" if claimed == CONVERGED else claimed


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
