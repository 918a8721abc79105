"""The settings of limited memory, and how much of it a problem gets."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from cgx._support import checks

MAX_PAIRS = 100
# Up to this n the default may hold a full matrix, whose step still takes less time than one of
# SciPy's L-BFGS-B. Such problems are often ill-conditioned enough to need their pairs in float64.
_SMALL = 500
# Up to this n, two small matrices take less time than the pairs that they stand for.
_TINY = 24
# From this n on, the passes over the pairs are bound by memory. 8 keep a run within 18 vectors.
_LARGE = 50_000
_PAIRS_IF_SMALL, _PAIRS_IF_MIDDLE, _PAIRS_IF_LARGE = 30, 20, 8
# Between the two, a run keeps at least so many entries of past steps: at first, and once long.
_FIRST_ENTRIES, _GROWN_ENTRIES = 30_000, 150_000
# The steps over which the diagonal may settle, when the full matrix has been asked for.
_PAIRS_BEFORE_MATRIX = 20


class MemoryPlan(NamedTuple):
    variables: int
    first_pairs: int = 0
    pairs: int = 0
    """The most that are kept, once a run has proved long."""
    single: bool = False
    """Whether the pairs are stored in float32."""
    matrix: bool = False
    """Whether a full matrix takes over when the oldest pair would be forgotten."""
    dense: bool = False
    """Whether even the first pairs are held as matrices."""
    diagonal: bool = False
    ratios: bool = False
    """Whether the ratio estimate may replace the diagonal."""
    span: bool = False
    """Whether directions are projected on the span of the gradients."""


@dataclass(frozen=True)
class LimitedMemory:
    """A method's memory of its last steps, from which it builds a limited-memory BFGS matrix.

    The matrix preconditions the method's rule; with the rule `sd` that is L-BFGS.

    Attributes:
        pairs: How many steps to remember, from 1 to 100. None chooses it from n.
        diagonal: Start the matrix from a learned diagonal (Gilbert and Lemaréchal 1989), once
            that predicts new steps better than the identity. A `preconditioner` takes its place.
        use_sizes: Start the diagonal at `x0**2` where the entries of x0 plainly differ in units.
        use_ratios: Below 50,000 variables, replace the diagonal by the recent ratios of step to
            gradient change, entry by entry, whenever those have predicted the new steps better.
        use_values: Correct each pair's curvature by the values of f at its ends (Zhang and Xu
            2001).
        full_matrix: Whether to go on with a full matrix in place of forgetting steps. None does
            so in a long run of a small problem, unless `pairs` is given. False also keeps the
            number of pairs low.
        in_span: Move x only within the span of the gradients, as plain BFGS does, so that x keeps
            x0's part along any subspace on which f is constant. An underdetermined fit then ends
            at the solution nearest to x0. Above 500 variables this turns the diagonal off.
    """

    __module__ = "cgx"

    pairs: int | None = None
    _: KW_ONLY
    diagonal: bool = True
    use_sizes: bool = True
    use_ratios: bool = True
    use_values: bool = True
    full_matrix: bool | None = None
    in_span: bool = False

    def __post_init__(self) -> None:
        if self.pairs is not None:
            object.__setattr__(self, "pairs", checks.count("pairs", self.pairs, 1, MAX_PAIRS))
        for name in ("diagonal", "use_sizes", "use_ratios", "use_values", "in_span"):
            checks.flag(name, getattr(self, name))
        asked = self.full_matrix is not None and checks.flag("full_matrix", self.full_matrix)
        if asked and self.pairs is not None:
            raise ValueError(
                "a full matrix (method='bfgs') forgets no step, so it takes no number of pairs "
                f"(memory={self.pairs}); for limited memory use method='lbfgs'"
            )

    def _plan(self, n: int, distributed: bool = False) -> MemoryPlan:
        usual = _PAIRS_IF_MIDDLE if n < _LARGE else _PAIRS_IF_LARGE
        first = most = self.pairs or (_PAIRS_IF_SMALL if n <= _SMALL else usual)
        matrix = bool(self.full_matrix)
        if matrix:
            first = most = _PAIRS_BEFORE_MATRIX
        elif self.full_matrix is None and self.pairs is None:
            if n <= _SMALL:
                first = most = min(max(first, 2 * n), MAX_PAIRS)
                matrix = not distributed
            else:
                first = max(first, _FIRST_ENTRIES // n)
                most = min(max(first, _GROWN_ENTRIES // n), MAX_PAIRS)
        span = self.in_span and n <= _SMALL and not distributed
        diagonal = self.diagonal and (span or not self.in_span)
        return MemoryPlan(
            variables=n,
            first_pairs=first,
            pairs=most,
            single=n > _SMALL and not self.full_matrix,
            matrix=matrix,
            dense=matrix and n <= _TINY,
            diagonal=diagonal,
            ratios=diagonal and self.use_ratios and n < _LARGE,
            span=span,
        )
