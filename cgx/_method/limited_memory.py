"""The settings of limited memory, and how much of it a problem gets."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from cgx._support import checks

MAX_PAIRS = 100


class MemoryPlan(NamedTuple):
    pairs: int
    single: bool
    """Whether the pairs are stored in float32."""


@dataclass(frozen=True)
class LimitedMemory:
    """A method's memory of its last steps, from which it builds a limited-memory BFGS matrix.

    The matrix preconditions the method's rule; with the rule `sd` that is L-BFGS.

    Attributes:
        pairs: How many steps to remember, from 1 to 100. None chooses it from n.
        diagonal: Start the matrix from a learned diagonal (Gilbert and Lemaréchal 1989), not
            from a multiple of the identity. A `preconditioner` takes the diagonal's place.
        use_sizes: Start the diagonal at `x0**2` where the entries of x0 plainly differ in units.
        use_values: Correct each pair's curvature by the values of f at its ends (Zhang and Xu
            2001).
    """

    __module__ = "cgx"

    pairs: int | None = None
    _: KW_ONLY
    diagonal: bool = True
    use_sizes: bool = True
    use_values: bool = True

    def __post_init__(self) -> None:
        if self.pairs is not None:
            checks.count("pairs", self.pairs, 1, MAX_PAIRS)
        for name in ("diagonal", "use_sizes", "use_values"):
            checks.flag(name, getattr(self, name))

    def _plan(self, n: int) -> MemoryPlan:
        # Pairs save evaluations and cost time and memory in proportion to n. Small problems are
        # often ill-conditioned enough to need float64; 8 pairs keep a run within 18 vectors.
        pairs = 30 if n <= 500 else 20 if n < 50_000 else 8
        return MemoryPlan(int(self.pairs or pairs), single=n > 500)
