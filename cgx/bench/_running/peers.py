"""Other libraries' solvers, held to the benchmark's protocol from outside.

CG_DESCENT is GPL software. It is only ever called, through pycgdescent, where that is installed.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from cgx._support.status import Status
from cgx._support.types import Vector
from cgx.bench._extras import require
from cgx.bench._rows import CONVERGED
from cgx.bench._running.meter import Meter, Point
from cgx.bench._running.protocol import Protocol

UNLIMITED = 2**31 - 1


class Outcome(NamedTuple):
    """What a solver says of its run, before the runner checks it."""

    x: Vector
    status: str
    message: str
    iterations: int
    restarts: int | None = None


class _Stopped(Exception):
    """Unwinds a peer. The argument is the Status that a cgx method would have ended with."""


class _Referee:
    """Applies the stopping tests and limits, of which each peer has only some."""

    def __init__(self, meter: Meter, start: Point, protocol: Protocol) -> None:
        self.iterate = start
        self.iterations = 0
        self._meter = meter
        self._protocol = protocol
        self._iteration_limit = protocol.iteration_limit(start.x.size)
        seconds = math.inf if protocol.max_time is None else protocol.max_time
        self._deadline = time.perf_counter() + seconds
        meter.approve = self._approve

    def _approve(self, evaluations: int) -> None:
        if not self._protocol.within_budget(evaluations):
            raise _Stopped(Status.MAX_EVALUATIONS)
        if time.perf_counter() > self._deadline:
            raise _Stopped(Status.MAX_TIME)

    def step_taken(self) -> None:
        """End an iteration. Every peer's new iterate is the point that it evaluated last."""
        assert self._meter.latest is not None
        previous, self.iterate = self.iterate, self._meter.latest
        self.iterations += 1
        self.check_gradient()
        ftol = self._protocol.ftol
        if ftol is not None:
            predicted_change = previous.gradient @ (self.iterate.x - previous.x)
            if abs(predicted_change) <= ftol * abs(self.iterate.f):
                raise _Stopped(Status.FTOL_REACHED)
        self.check_iterations()

    def check_gradient(self) -> None:
        if self._protocol.gradient_norm(self.iterate.gradient) <= self._protocol.gtol:
            raise _Stopped(Status.CONVERGED)

    def check_iterations(self) -> None:
        if self.iterations >= self._iteration_limit:
            raise _Stopped(Status.MAX_ITERATIONS)


def _scipy(
    method: str,
    options: dict[str, float],
    optimize: Any,
    meter: Meter,
    x0: Vector,
    gtol: float,
    step_taken: Callable[[], None],
) -> Any:
    return optimize.minimize(
        meter.value,
        x0,
        jac=meter.gradient,
        method=method,
        callback=lambda x: step_taken(),
        options={"gtol": gtol, "maxiter": UNLIMITED, **options},
    )


def _cg_descent(
    options: dict[str, int],
    pycgdescent: Any,
    meter: Meter,
    x0: Vector,
    gtol: float,
    step_taken: Callable[[], None],
) -> Any:
    def jac(gradient: Vector, x: Vector) -> None:
        gradient[:] = meter.gradient(x)

    def funjac(gradient: Vector, x: Vector) -> float:
        f, gradient[:] = meter.value_and_grad(x)
        return f

    def callback(info: Any) -> int:
        if info.it > 0:
            step_taken()
        return 1  # go on

    return pycgdescent.minimize(
        meter.value, x0, jac=jac, funjac=funjac, tol=gtol, options=dict(options), callback=callback
    )


@dataclass(frozen=True)
class Peer:
    name: str
    description: str
    module: str
    _minimize: Callable[..., Any]

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]

    def load(self) -> Any:
        return require(self.module, f"the peer {self.name}")

    def solve(self, meter: Meter, start: Point, protocol: Protocol) -> Outcome:
        referee = _Referee(meter, start, protocol)
        # A peer's own test is on the max-norm, and must not pass before the referee's does.
        gtol = protocol.gtol / (math.sqrt(start.x.size) if protocol.norm == 2 else 1.0)
        try:
            meter.value_and_grad(start.x)
            referee.check_gradient()
            referee.check_iterations()
            result = self._minimize(self.load(), meter, start.x.copy(), gtol, referee.step_taken)
        except _Stopped as stop:
            return Outcome(referee.iterate.x, stop.args[0].name.lower(), "", referee.iterations)
        status = CONVERGED if result.success else "gave_up"
        return Outcome(result.x, status, str(result.message), int(result.nit))


PEERS = {
    peer.name: peer
    for peer in (
        Peer("scipy_cg", "SciPy's CG", "scipy.optimize", partial(_scipy, "CG", {})),
        Peer(
            "scipy_lbfgsb",
            "SciPy's L-BFGS-B with ftol=0",
            "scipy.optimize",
            partial(_scipy, "L-BFGS-B", {"ftol": 0.0, "maxfun": UNLIMITED}),
        ),
        Peer("cg_descent", "CG_DESCENT with memory 11", "pycgdescent", partial(_cg_descent, {})),
        Peer(
            "cg_descent_memory0",
            "CG_DESCENT without memory",
            "pycgdescent",
            partial(_cg_descent, {"memory": 0}),
        ),
    )
}
