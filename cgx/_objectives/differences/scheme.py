"""Puts a run's differences together from the user's settings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cgx._objectives.differences.estimate import BYTES_PER_ENTRY, Estimate
from cgx._objectives.differences.objective import ComplexStep, Probing, RealSteps
from cgx._recovery.estimator import Estimator
from cgx._support import checks
from cgx._support.arrays import as_numbers, real_entries, working_type
from cgx._support.bounds import Box
from cgx._support.types import Array

SCHEMES = ("2-point", "3-point", "cs")


def _read_step(name: str, step: object, x0: Array) -> Array | None:
    """One step for each real entry."""
    if step is None:
        return None
    steps = as_numbers(name, step)
    if steps.dtype.kind == "c" or not ((steps > 0) & np.isfinite(steps)).all():
        raise ValueError(f"{name} must be positive and finite, got {step}")
    if steps.size not in (1, x0.size):
        raise ValueError(f"{name} has shape {steps.shape}, but x0 has shape {x0.shape}")
    each = np.broadcast_to(steps.reshape(-1).astype(np.float64), x0.size)
    return each.repeat(real_entries(x0) // x0.size)


class Differences:
    """The objective that calls f, and the estimator that the iteration consults."""

    def __init__(
        self,
        fun: Callable[..., object],
        args: tuple[Any, ...],
        scheme: str,
        x0: Array,
        eps: object,
        rel_step: object,
        workers: Any,
    ) -> None:
        if scheme == "cs" and x0.dtype.kind == "c":
            raise ValueError("jac='cs' needs a real x0; use '3-point' for a complex one")
        if not callable(workers) and workers not in (None, -1):
            workers = checks.count("workers", workers, least=1)
        self.fun, self.args, self.workers = fun, args, workers
        self.n = real_entries(x0)
        self.bytes_needed = self.n * BYTES_PER_ENTRY
        steps = _read_step("eps", eps, x0), _read_step("finite_diff_rel_step", rel_step, x0)
        self.objective: Probing
        self.keeper: Estimate | ComplexStep  # of what a checkpoint needs
        if scheme == "cs":
            self.estimator = Estimator(self.n)  # exact but for rounding
            self.objective = self.keeper = ComplexStep(fun, args, *steps)
        else:
            single = working_type(x0.dtype).char in "fF"
            self.estimator = self.keeper = Estimate(self.n, single, scheme == "3-point", *steps)
            self.objective = RealSteps(fun, args, self.keeper)

    def prepare(self, box: Box | None, may_scale: bool) -> Callable[[Array], Array] | None:
        """Take the memory, and return the curvature as a preconditioner if it is to be one."""
        if isinstance(self.keeper, ComplexStep):
            self.keeper.allocate(self.n)
            return None
        self.keeper.allocate(may_scale)
        if box is not None:
            self.keeper.confine(*(np.broadcast_to(side, self.n).astype(float) for side in box))
        return self.keeper.scaling if self.keeper.scales_direction else None

    @contextmanager
    def working(self) -> Iterator[None]:
        """While this lasts, batches of values go to the workers, if there are any."""
        if self.workers in (None, 1):
            yield
            return
        # Its imports take longer than most runs.
        from cgx._objectives.differences.workers import spreading

        with spreading(self.fun, self.args, self.workers) as self.objective.spread:
            yield

    def limits(self) -> tuple[float, float] | None:
        """At the last gradient: the noise in f, and the most that the true norm can be."""
        return self.keeper.limits() if isinstance(self.keeper, Estimate) else None

    def state(self) -> dict[str, Any]:
        return self.keeper.save()

    def restore(self, state: dict[str, Any]) -> None:
        self.keeper.load(state)
