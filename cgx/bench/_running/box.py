"""A problem's bounds, as the runner checks them. It trusts no solver with this, cgx included."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cgx._support.bounds import read_bounds
from cgx._support.types import Vector

# Forming x + t d, or undoing a scaling, takes a peer this far over a bound, relative to its size.
ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class Box:
    lb: Vector
    ub: Vector

    def clip(self, x: Vector) -> Vector:
        return np.clip(x, self.lb, self.ub)

    def excludes(self, x: Vector) -> bool:
        return bool((x < self.lb).any() or (x > self.ub).any())

    def excludes_clearly(self, x: Vector) -> bool:
        """Whether x is outside by more than rounding."""
        nearest = self.clip(x)
        return bool((np.abs(x - nearest) > ROUNDING * np.abs(nearest)).any())

    def projected_gradient(self, x: Vector, gradient: Vector) -> Vector:
        """x - clip(x - gradient), in a form that loses no small gradient beside a large x."""
        return np.clip(gradient, x - self.ub, x - self.lb)

    def pairs(self) -> Vector:
        """An (n, 2) array, which SciPy takes too."""
        return np.column_stack([self.lb, self.ub])


def read_box(bounds: Any, x0: Vector) -> Box | None:
    """Flat bounds from any form that cgx.minimize takes, or None if they bound nothing."""
    if (sides := read_bounds(bounds, x0)) is None:
        return None
    return Box(*(np.broadcast_to(side, x0.size).copy() for side in sides))
