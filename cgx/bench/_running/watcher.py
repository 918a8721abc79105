"""Follows a run of one of cgx's methods, for a user's stopping rule and for the clock."""

import time
from collections.abc import Callable

import numpy as np

from cgx._run.driver import Driver
from cgx._run.observer import Watcher
from cgx._support.types import Vector
from cgx.bench._running.meter import Point
from cgx.bench._running.state import Observer


class RunWatcher(Watcher):
    def __init__(
        self, observer: Observer, point_at: Callable[[Vector], Point], times_passes: bool
    ) -> None:
        self.stopped = False
        self.seconds = 0.0
        """The time spent here, the stopping rule's included."""
        self._observer, self._point_at, self._times_passes = observer, point_at, times_passes
        self._passes: list[tuple[int, float, float]] = []
        self._seconds_in_passes = 0.0
        self._x: Vector | None = None

    def seconds_in_passes(self) -> float:
        return self._seconds_in_passes + sum(seconds for *_, seconds in self._passes)

    def __call__(self, driver: Driver) -> bool:
        began = time.perf_counter()
        nit = driver.record()[0]
        if nit == 0 and self._times_passes:
            driver.time_passes(self._passes)
        self._seconds_in_passes = self.seconds_in_passes()
        if self._observer.stop is not None:
            before, self._x = self._x, driver.reported_point()
            # After a step to a predicted point, a method that extrapolates may show its best
            # point again. A rule on the change in f would take that for the end.
            if before is not None and not np.array_equal(before, self._x):
                self.stopped = self._observer.stops(self._point_at(self._x), nit)
        self._passes.clear()
        self.seconds += time.perf_counter() - began
        return self.stopped
