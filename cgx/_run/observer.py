"""Everything that watches a run's iterations: history, callback and progress."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cgx._run.driver import Driver
from cgx._run.progress import ProgressLine
from cgx._run.result import Iterate
from cgx._run.settings import Settings
from cgx._support.signatures import signature_of
from cgx._support.types import Array

HISTORY_TYPE = np.dtype(
    [
        ("iteration", np.int64),
        *((name, np.float64) for name in ("f", "grad_norm", "step", "theta", "beta", "gamma")),
        ("restarted", np.bool_),
        ("nfev", np.int64),
        ("njev", np.int64),
    ]
)


def takes_iterate(callback: Callable[..., object]) -> bool:
    """As in SciPy, a callback asks for more than x by its parameter's name."""
    try:
        signature = signature_of(callback)
        # A decorator may itself supply arguments of the function that it wraps.
        outermost = signature_of(callback, follow_wrapped=False)
    except ValueError:  # a built-in without a signature
        return False
    if "intermediate_result" in signature.parameters:
        with suppress(TypeError):
            signature.bind(intermediate_result=None)
            return True
    with suppress(TypeError):
        outermost.bind(None)
        return False
    raise TypeError(
        f"callback must take one argument, x or intermediate_result, but it takes {signature}"
    )


class Watcher(ABC):
    """A benchmark's callback. It is given the driver, at the start too, and True stops."""

    @abstractmethod
    def __call__(self, driver: Driver) -> bool: ...


def _norm(vector: Array, order: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(vector.reshape(-1), order))


def wants_observer(settings: Settings, callback: object) -> bool:
    records = settings.history or settings.progress or settings.return_all
    return bool(callback is not None or records or settings.step_rtol or settings.other_norm)


class Observer:
    def __init__(self, settings: Settings, callback: Callable[..., object] | None) -> None:
        self.rows: list[tuple[Any, ...]] | None = [] if settings.history else None
        self.points: list[Array] | None = [] if settings.return_all else None
        self.progress = ProgressLine() if settings.progress else None
        self.watcher = callback if isinstance(callback, Watcher) else None
        self.callback = callback if self.watcher is None else None
        self.wants_iterate = self.callback is not None and takes_iterate(self.callback)
        self.settings = settings
        self.last_x: Array | None = None

    def see(self, driver: Driver) -> tuple[bool, float, float, float]:
        """Returns whether the callback asks to stop, and the norms for the stopping tests."""
        row = driver.record()
        nit, f, grad_norm, *_, nfev, njev = row
        if self.rows is not None:
            self.rows.append(row)
        if self.points is not None:
            self.points.append(driver.reported_point())
        if self.progress is not None:
            self.progress.update(nit, nfev, f, grad_norm)
        stop = self.watcher is not None and self.watcher(driver)
        if self.callback is not None and nit > 0:
            x = driver.reported_point()
            try:
                if self.wants_iterate:
                    self.callback(intermediate_result=Iterate(x, f, grad_norm, nit, nfev, njev))
                else:
                    self.callback(x)
            except StopIteration:
                stop = True
        return stop, *self._norms(driver)

    def _norms(self, driver: Driver) -> tuple[float, float, float]:
        """Of the step, x and the gradient, where a tolerance of SciPy's needs them."""
        step = size = gradient_norm = math.nan
        if self.settings.step_rtol:
            last, self.last_x = self.last_x, driver.reported_point()
            if last is not None:
                step, size = _norm(self.last_x - last, 2), _norm(self.last_x, 2)
        if self.settings.other_norm and (gradient := driver.reported_gradient()) is not None:
            gradient_norm = _norm(gradient, self.settings.other_norm)
        return step, size, gradient_norm

    def history(self) -> Array | None:
        return None if self.rows is None else np.array(self.rows, dtype=HISTORY_TYPE)
