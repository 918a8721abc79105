"""Chooses a run's kind of direction, and says what memory that needs."""

from typing import NamedTuple

from cgx._directions.dense import Dense
from cgx._directions.direction import Direction
from cgx._directions.full_matrix import FullMatrix
from cgx._directions.inverse_hessian import Keeper
from cgx._directions.memory import Memory
from cgx._method.limited_memory import LimitedMemory, MemoryPlan
from cgx._vectors.matrix import matrix_bytes
from cgx._vectors.vectors import Vectors

# Beyond this n, pairs say too little of the inverse Hessian to be worth a second copy.
_LARGEST_KEPT = 2000


class DirectionPlan(NamedTuple):
    settings: LimitedMemory | None
    memory: MemoryPlan
    hess_inv: bool

    def bytes_needed(self, entries: int, single: bool) -> int:
        """For the `entries` of x that this process holds, which are float32 if `single`."""
        pairs, single = self.memory.pairs, single or self.memory.single
        needed = (2 * pairs + 1) * entries * (4 if single else 8) if pairs else 0
        needed += 2 * 8 * entries * self.memory.ratios
        needed += 8 * entries**2 * self.memory.span
        if self.memory.matrix:
            needed += matrix_bytes(entries) + 2 * 8 * entries**2 * self.hess_inv
        return needed

    def describe(self, entries: int) -> str:
        """How to name the run when its memory cannot be had."""
        if self.settings is not None and self.settings.full_matrix:
            return f"a full matrix of {entries} variables (method='lbfgs' does without one)"
        return f"a run with {entries} variables"

    def build(self, vectors: Vectors, threads: int | None) -> Direction:
        if self.settings is None:
            return Direction(vectors)
        form = Dense if self.memory.dense else FullMatrix if self.memory.matrix else Memory
        direction = form(vectors, self.memory, self.settings, threads)
        if self.hess_inv and (self.memory.matrix or self.memory.variables <= _LARGEST_KEPT):
            direction.keeper = Keeper(self.memory.variables)
        return direction


def plan_direction(
    settings: LimitedMemory | None, n: int, hess_inv: bool, distributed: bool
) -> DirectionPlan:
    if hess_inv and distributed:
        raise ValueError("hess_inv cannot be combined with comm, since no rank holds all of x")
    if settings is None:
        if hess_inv:
            raise ValueError(
                "with this many variables the Hessian is not measured, so hess_inv needs a method "
                "with memory, such as 'auto', 'bfgs' or 'lbfgs'"
            )
        return DirectionPlan(None, MemoryPlan(n), False)
    if settings.full_matrix and distributed:
        raise ValueError(
            "a full matrix (method='bfgs') cannot be divided among the ranks of comm; "
            "use the default method or 'lbfgs'"
        )
    return DirectionPlan(settings, settings._plan(n, distributed), hess_inv)
