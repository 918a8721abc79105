"""Other libraries' problem objects, as a benchmark's problems."""

from dataclasses import dataclass
from typing import Any

from cgx._support.types import Vector
from cgx.bench._running.box import Box


def is_optiprofiler_problem(item: object) -> bool:
    return all(hasattr(item, name) for name in ("fun", "grad", "x0", "xl", "xu"))


@dataclass(frozen=True, eq=False)
class OptiProfilerProblem:
    original: Any

    def __post_init__(self) -> None:
        if getattr(self.original, "mcon", 0):
            raise ValueError(
                f"{self.name} has constraints other than bounds, which cgx cannot take"
            )
        if not len(self.original.grad(self.x0)):
            raise ValueError(f"{self.name} has no gradient, by which a benchmark judges its runs")

    @property
    def name(self) -> Any:
        return self.original.name

    @property
    def x0(self) -> Any:
        return self.original.x0

    @property
    def bounds(self) -> Box:
        return Box(self.original.xl, self.original.xu)

    def value_and_grad(self, x: Vector) -> tuple[float, Vector]:
        return self.original.fun(x), self.original.grad(x)
