"""A user's complete solver, `solver(fun, x0, ...)`, run like a peer."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgx._support.signatures import signature_of
from cgx._support.status import Status
from cgx._support.types import Vector
from cgx.bench._rows import CONVERGED
from cgx.bench._running.peers import GAVE_UP
from cgx.bench._running.referee import Outcome, Referee, Stopped

OFFERED = ("jac", "callback", "bounds", "gtol", "norm", "maxiter")
"""The arguments that a solver gets if it has parameters of these names."""
EVALUATIONS_PER_ITERATION = 20
"""Turns the limit on iterations into one that can stop a solver that reports none."""


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return signature_of(function).parameters
    except (TypeError, ValueError):  # not callable, or compiled
        return {}


def is_solver_function(item: object) -> bool:
    """A rule has one argument, and a solver's second is called x0."""
    second = list(_parameters(item).values())[1:2]
    return any(p.name == "x0" and p.default is p.empty for p in second)


@dataclass(frozen=True)
class SolverFunction:
    function: Callable[..., Any]

    description = "a solver function"
    line_search = restart = "its own"

    def __post_init__(self) -> None:
        try:
            signature_of(self.function).bind(None, None, **dict.fromkeys(self._wanted))
        except TypeError as error:
            raise TypeError(
                f"the solver {self.name} cannot be called ({error}); after fun and x0 it can "
                f"have {', '.join(OFFERED)}"
            ) from None

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__).strip("<>")

    @property
    def _wanted(self) -> list[str]:
        return [name for name in _parameters(self.function) if name in OFFERED]

    @property
    def takes_bounds(self) -> bool:
        return "bounds" in self._wanted

    @property
    def reports_steps(self) -> bool:
        return "callback" in self._wanted

    def solve(self, referee: Referee) -> Outcome:
        meter, wanted = referee.meter, self._wanted
        if referee.protocol.maxfev is None and not self.reports_steps:
            referee.evaluation_limit = EVALUATIONS_PER_ITERATION * max(referee.iteration_limit, 1)

        # Copies, since the solver may overwrite a gradient that the referee has yet to test.
        def value_and_grad(x: Vector) -> tuple[float, Vector]:
            f, gradient = meter.value_and_grad(x)
            return f, gradient.copy()

        offers = {
            "jac": lambda x: meter.gradient(x).copy(),
            "callback": lambda x=None, *_: referee.step_taken(x),
            "bounds": meter.box.pairs() if meter.box and self.takes_bounds else None,
            "gtol": referee.protocol.gtol,
            "norm": referee.protocol.norm,
            "maxiter": referee.iteration_limit,
        }
        fun = meter.value if "jac" in wanted else value_and_grad
        try:
            referee.begin()
            x0 = referee.iterate.x.copy()
            returned = self.function(fun, x0, **{name: offers[name] for name in wanted})
        except Stopped as stop:
            outcome = referee.stopped(stop)
            if not referee.iterations and meter.lowest and meter.evaluations > 1:
                return outcome._replace(x=meter.lowest.x, iterations=None)
            return outcome
        return self._outcome(returned, referee)

    def _outcome(self, returned: Any, referee: Referee) -> Outcome:
        x = getattr(returned, "x", returned)
        if not isinstance(x, np.ndarray | list) or np.size(x) != referee.iterate.x.size:
            got = f"one of size {np.size(x)}" if isinstance(x, np.ndarray) else type(x).__name__
            raise TypeError(
                f"{self.name} must return x, an array of size {referee.iterate.x.size}, or a "
                f"result with the attribute x, not {got}"
            )
        reported = getattr(returned, "nit", None)
        iterations = referee.iterations or (None if reported is None else int(reported))
        # Only a result can claim convergence. The runner's own test decides in any case.
        status = CONVERGED if getattr(returned, "success", False) else GAVE_UP
        if iterations is not None and iterations > referee.iteration_limit:
            status = Status.MAX_ITERATIONS.name.lower()
        return Outcome(np.ravel(x), status, str(getattr(returned, "message", "")), iterations)
