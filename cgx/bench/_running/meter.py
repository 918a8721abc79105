"""Counts the calls of an objective that is reached through Python."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cgx._support.arrays import as_value
from cgx._support.types import Vector
from cgx.bench._running.box import Box


class Point(NamedTuple):
    x: Vector
    f: float
    gradient: Vector
    seconds: float = 0.0
    """The time that the objective took."""


def evaluate(problem: Any, x: Vector, shape: tuple[int, ...]) -> Point:
    """Call a problem at a flat x. The point owns its arrays, since solvers reuse theirs."""
    x = np.array(x, dtype=np.float64)
    if x.size != math.prod(shape):
        raise ValueError(f"{problem.name} has n = {math.prod(shape)}, but x has size {x.size}")
    argument = x.reshape(shape).copy()  # which the objective may overwrite
    began = time.perf_counter()
    returned = problem.value_and_grad(argument)
    seconds = time.perf_counter() - began
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise TypeError(f"{problem.name} must return (f, gradient), not {type(returned).__name__}")
    f, gradient = float(as_value(returned[0])[0]), np.array(returned[1], dtype=np.float64).ravel()
    if gradient.size != x.size and not math.isfinite(f):  # beside which it may be left out
        gradient = np.full(x.size, np.nan)
    if gradient.size != x.size:
        raise ValueError(f"{problem.name} gave {gradient.size} gradient entries for n = {x.size}")
    return Point(x, f, gradient, seconds)


class Meter:
    """A problem as three functions of a flat vector. Asking again at the same point is free.

    With `separate`, f and the gradient are charged each when asked for. Otherwise any call is
    charged for both.
    """

    def __init__(
        self, problem: Any, shape: tuple[int, ...], separate: bool, box: Box | None
    ) -> None:
        self.box = box
        self.separate = separate
        self.evaluations = 0
        self.gradients = 0
        self.seconds = 0.0
        self.outside = 0
        """The number of points evaluated that lay outside the bounds."""
        self.latest: Point | None = None
        self.lowest: Point | None = None
        self.approve: Callable[[int], None] = lambda count: None
        """Is told the count that a call would reach, and may raise to refuse the call."""
        self._problem = problem
        self._shape = shape
        self._value_paid = self._gradient_paid = False

    def value(self, x: Vector) -> float:
        return self._charge(x, value=True, gradient=not self.separate).f

    def gradient(self, x: Vector) -> Vector:
        return self._charge(x, value=not self.separate, gradient=True).gradient

    def value_and_grad(self, x: Vector) -> tuple[float, Vector]:
        point = self._charge(x, value=True, gradient=True)
        return point.f, point.gradient

    def recall(self, x: Vector) -> Point | None:
        """The latest or the lowest point, if x is one of them."""
        known = (self.latest, self.lowest)
        return next((point for point in known if point and np.array_equal(x, point.x)), None)

    def look_up(self, x: Vector) -> Point:
        """The point at x, for the runner's own use, and so neither counted nor timed."""
        return self.recall(x) or evaluate(self._problem, x, self._shape)

    def _charge(self, x: Vector, *, value: bool, gradient: bool) -> Point:
        point = self.latest
        if point is not None and not np.array_equal(x, point.x):
            point = None
        value_paid = point is not None and self._value_paid
        gradient_paid = point is not None and self._gradient_paid
        evaluations = self.evaluations + (value and not value_paid)
        gradients = self.gradients + (gradient and not gradient_paid)
        self.approve(max(evaluations, gradients))
        self.evaluations, self.gradients = evaluations, gradients
        self._value_paid, self._gradient_paid = value or value_paid, gradient or gradient_paid
        if point is None:
            point = self.latest = evaluate(self._problem, x, self._shape)
            self.seconds += point.seconds
            if self.box and self.box.excludes(point.x):
                self.outside += 1
            elif self.lowest is None or point.f <= self.lowest.f:
                self.lowest = point
        return point
