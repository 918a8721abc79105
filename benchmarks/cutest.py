"""The CUTEst problems as the measurements use them: on the calling thread, from moved starts."""

import os
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

# JAX computes on the calling thread: handing a call over costs more than most calls.
os.environ.update(PJRT_NPROC="1", JAX_CPU_ENABLE_ASYNC_DISPATCH="false")

Array = NDArray[np.float64]


class Problem(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def x0(self) -> Array: ...

    def value_and_grad(self, x: Array) -> tuple[float, Array]: ...


@dataclass(frozen=True)
class MovedProblem:
    """Another problem's objective, from a start near its own."""

    original: Problem
    seed: int

    @property
    def name(self) -> str:
        return f"{self.original.name}~{self.seed}"

    @property
    def n(self) -> int:
        return self.original.x0.size

    @property
    def bounds(self) -> Any:
        return getattr(self.original, "bounds", None)

    @cached_property
    def x0(self) -> Array:
        start = self.original.x0
        rng = np.random.default_rng([self.seed, zlib.crc32(self.original.name.encode())])
        size = np.where(start == 0, 1.0, np.abs(start))
        # Later draws come closer, for starts that lie near the edge of the objective's domain.
        for fraction in np.geomspace(0.1, 1e-4, 40):
            x = start + fraction * size * rng.standard_normal(start.shape)
            if (box := self.bounds) is not None:
                x = np.clip(x, box.lb, box.ub)
            value, gradient = self.value_and_grad(x)
            if np.isfinite(value) and np.isfinite(gradient).all():
                return x
        raise ValueError(f"{self.original.name} is not finite at any point tried near its start")

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        return self.original.value_and_grad(x)


def moved(problem: Problem, seed: int) -> MovedProblem:
    """`problem` from a start at which each entry is off by about 10% of itself, or 0.1 if zero."""
    return MovedProblem(problem, seed)
