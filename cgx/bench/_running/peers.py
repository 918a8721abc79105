"""Other libraries' solvers.

CG_DESCENT is GPL software. It is only ever called, through pycgdescent, where that is installed.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from cgx._support.types import Vector
from cgx.bench._extras import require
from cgx.bench._rows import CONVERGED
from cgx.bench._running.referee import Outcome, Referee, Stopped

UNLIMITED = 2**31 - 1
GAVE_UP = "gave_up"


def _outcome(result: Any) -> Outcome:
    status = CONVERGED if result.success else GAVE_UP
    return Outcome(result.x, status, str(result.message), int(result.nit))


def _scipy(method: str, options: dict[str, float], optimize: Any, referee: Referee) -> Outcome:
    meter, box = referee.meter, referee.meter.box
    result = optimize.minimize(
        meter.value,
        referee.iterate.x.copy(),
        jac=meter.gradient,
        method=method,
        bounds=None if box is None else optimize.Bounds(box.lb, box.ub),
        callback=lambda x: referee.step_taken(),
        options={"gtol": referee.max_norm_tolerance, **options},
    )
    return _outcome(result)


def _cg_descent(options: dict[str, int], pycgdescent: Any, referee: Referee) -> Outcome:
    meter = referee.meter

    def jac(gradient: Vector, x: Vector) -> None:
        gradient[:] = meter.gradient(x)

    def funjac(gradient: Vector, x: Vector) -> float:
        f, gradient[:] = meter.value_and_grad(x)
        return f

    def callback(info: Any) -> int:
        if info.it > 0:
            referee.step_taken()
        return 1  # go on

    result = pycgdescent.minimize(
        meter.value,
        referee.iterate.x.copy(),
        jac=jac,
        funjac=funjac,
        tol=referee.max_norm_tolerance,
        options=dict(options),
        callback=callback,
    )
    return _outcome(result)


def _liblbfgs(lbfgs: Any, referee: Referee) -> Outcome:
    # PyLBFGS carries on after an exception in a callback, so one is held until it has returned.
    held: list[BaseException] = []

    def funjac(x: Vector, gradient: Vector) -> float:
        try:
            if not held:
                f, gradient[:] = referee.meter.value_and_grad(x)
                return f
        except BaseException as error:
            held.append(error)
        gradient[:] = 0
        return 0.0

    def progress(*_: object) -> int:
        try:
            if not held:
                referee.step_taken()
        except BaseException as error:
            held.append(error)
        return len(held)  # anything but 0 stops it

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # its way to report some failures
        try:
            # Its own test is relative to the norm of x, so only the referee's is used.
            lbfgs.fmin_lbfgs(funjac, referee.iterate.x.copy(), progress, epsilon=0.0)
            message = ""
        except (lbfgs.LBFGSError, UserWarning) as error:
            message = str(error)
    if held:
        raise held[0]
    return Outcome(referee.iterate.x, GAVE_UP, message, referee.iterations)


@dataclass(frozen=True)
class Peer:
    name: str
    description: str
    module: str
    distribution: str
    """The name by which pip knows it."""
    _minimize: Callable[[Any, Referee], Outcome]
    line_search: str
    restart: str
    takes_bounds: bool = False

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]

    def load(self) -> Any:
        return require(self.module, f"the peer {self.name}", self.distribution)

    def solve(self, referee: Referee) -> Outcome:
        try:
            referee.begin()
            return self._minimize(self.load(), referee)
        except Stopped as stop:
            return referee.stopped(stop)


_SCIPY = "scipy.optimize", "scipy"
_CG_DESCENT = "pycgdescent", "pycgdescent"
PEERS = {
    peer.name: peer
    for peer in (
        Peer(
            "scipy_cg",
            "SciPy's CG",
            *_SCIPY,
            partial(_scipy, "CG", {"maxiter": UNLIMITED}),
            line_search="strong Wolfe, c1=0.0001, c2=0.4",
            restart="when beta is negative",
        ),
        Peer(
            "scipy_bfgs",
            "SciPy's BFGS",
            *_SCIPY,
            partial(_scipy, "BFGS", {"maxiter": UNLIMITED}),
            line_search="strong Wolfe, c1=0.0001, c2=0.9",
            restart="none",
        ),
        Peer(
            "scipy_lbfgsb",
            "SciPy's L-BFGS-B with ftol=0",
            *_SCIPY,
            partial(_scipy, "L-BFGS-B", {"ftol": 0.0, "maxiter": UNLIMITED, "maxfun": UNLIMITED}),
            line_search="strong Wolfe, c1=0.001, c2=0.9",
            restart="after a failed search",
            takes_bounds=True,
        ),
        Peer(
            "scipy_tnc",
            "SciPy's TNC with ftol=0 and xtol=0",
            *_SCIPY,
            # Its own test is on a scaled gradient, so only the referee's is used.
            partial(_scipy, "TNC", {"gtol": 0.0, "ftol": 0.0, "xtol": 0.0, "maxfun": UNLIMITED}),
            line_search="its own, eta=0.25",
            restart="its own",
            takes_bounds=True,
        ),
        Peer(
            "liblbfgs",
            "liblbfgs with memory 6",
            "lbfgs",
            "PyLBFGS",
            _liblbfgs,
            line_search="strong Wolfe, c1=0.0001, c2=0.9",
            restart="none",
        ),
        Peer(
            "cg_descent",
            "CG_DESCENT with memory 11",
            *_CG_DESCENT,
            partial(_cg_descent, {}),
            line_search="Wolfe, then approximate Wolfe",
            restart="its own",
        ),
        Peer(
            "cg_descent_memory0",
            "CG_DESCENT without memory",
            *_CG_DESCENT,
            partial(_cg_descent, {"memory": 0}),
            line_search="Wolfe, then approximate Wolfe",
            restart="its own",
        ),
    )
}
