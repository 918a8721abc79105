"""The settings of limited memory, and how much of it a problem gets."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from cgx._support import checks

MAX_PAIRS = 100
_LARGE = 50_000
# The default grows only while a step takes less time than one of SciPy's L-BFGS-B: to a matrix of
# so many variables, or to so many entries of past steps.
_LARGEST_GROWN_MATRIX = 500
_GROWN_ENTRIES = 150_000
_FIRST_ENTRIES = 30_000


class MemoryPlan(NamedTuple):
    variables: int
    first_pairs: int
    pairs: int
    """The most that are kept, once a run has proved long."""
    single: bool
    """Whether the pairs are stored in float32."""
    matrix: bool
    """Whether a full matrix takes over when the oldest pair would be forgotten."""
    rival: bool
    """Whether the diagonal has a rival."""


@dataclass(frozen=True)
class LimitedMemory:
    """A method's memory of its last steps, from which it builds a limited-memory BFGS matrix.

    The matrix preconditions the method's rule; with the rule `sd` that is L-BFGS.

    Attributes:
        pairs: How many steps to remember, from 1 to 100. None chooses it from n.
        diagonal: Start the matrix from a learned diagonal (Gilbert and Lemaréchal 1989), not
            from a multiple of the identity. A `preconditioner` takes the diagonal's place.
        use_sizes: Start the diagonal at `x0**2` where the entries of x0 plainly differ in units.
        use_ratios: Below 50,000 variables, replace the diagonal by the recent ratios of step to
            gradient change, entry by entry, whenever those have predicted the new steps better.
        use_values: Correct each pair's curvature by the values of f at its ends (Zhang and Xu
            2001).
        full_matrix: Whether to go on with a full matrix in place of forgetting steps. None does
            so in a long run of a small problem, unless `pairs` is given. False also keeps the
            number of pairs low.
    """

    __module__ = "cgx"

    pairs: int | None = None
    _: KW_ONLY
    diagonal: bool = True
    use_sizes: bool = True
    use_ratios: bool = True
    use_values: bool = True
    full_matrix: bool | None = None

    def __post_init__(self) -> None:
        if self.pairs is not None:
            object.__setattr__(self, "pairs", checks.count("pairs", self.pairs, 1, MAX_PAIRS))
        for name in ("diagonal", "use_sizes", "use_ratios", "use_values"):
            checks.flag(name, getattr(self, name))
        asked = self.full_matrix is not None and checks.flag("full_matrix", self.full_matrix)
        if asked and self.pairs is not None:
            raise ValueError(
                "a full matrix (method='bfgs') forgets no step, so it takes no number of pairs "
                f"(memory={self.pairs}); for limited memory use method='lbfgs'"
            )

    def _plan(self, n: int, distributed: bool = False) -> MemoryPlan:
        # Pairs save evaluations and cost time and memory in proportion to n. Small problems are
        # often ill-conditioned enough to need float64; 8 pairs keep a run within 18 vectors.
        first = most = self.pairs or (30 if n <= 500 else 20 if n < _LARGE else 8)
        matrix = bool(self.full_matrix)
        if matrix:
            first = most = 20
        elif self.full_matrix is None and self.pairs is None:
            if n <= _LARGEST_GROWN_MATRIX:
                first = most = min(max(first, 2 * n), MAX_PAIRS)
                matrix = not distributed
            else:
                first = max(first, _FIRST_ENTRIES // n)
                most = min(max(first, _GROWN_ENTRIES // n), MAX_PAIRS)
        single = n > 500 and not self.full_matrix
        return MemoryPlan(n, first, most, single, matrix, rival=self.use_ratios and n < _LARGE)
