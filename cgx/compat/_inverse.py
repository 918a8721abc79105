"""cgx's inverse Hessian in the type that L-BFGS-B returns. Importing this module imports SciPy."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct
from scipy.sparse.linalg import LinearOperator

from cgx._support.types import Array

# Up to this n, the eigenvectors take 2 MB and a few hundredths of a second.
_LARGEST_REBUILT = 500


@lru_cache(maxsize=64)  # SciPy's checks of a shape would be a tenth of a short run
def _operator_state(shape: tuple[int, int]) -> dict[str, Any]:
    blank = object.__new__(InverseHessian)
    LinearOperator.__init__(blank, np.float64, shape)
    return dict(vars(blank))


class InverseHessian(LbfgsInvHessProduct):  # type: ignore[misc]
    """A `LinearOperator` with `todense()`.

    SciPy's is the identity updated by the pairs `sk` and `yk`. cgx starts from a better matrix, so
    its own pairs would not rebuild it. For a small n these attributes are made on demand from the
    n eigenvectors, which do. For a large n they are the steps that the run remembers.
    """

    def __init__(self, operator: Any) -> None:
        self.__dict__.update(_operator_state(operator.shape))
        self.operator = operator

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        # A LinearOperator's own state does not load in another release of SciPy.
        return InverseHessian, (self.operator,)

    def _matmat(self, columns: Array) -> Array:
        return np.asarray(self.operator @ columns)

    _matvec = _matmat

    def _adjoint(self) -> "InverseHessian":
        return self

    def todense(self) -> Array:
        """The matrix as an n by n array."""
        return np.asarray(self.operator.todense(), np.float64)

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        n = self.shape[0]
        if n <= _LARGEST_REBUILT:
            values, vectors = np.linalg.eigh(self.todense())
            return values[:, None] * vectors.T, vectors.T
        stored = self.operator._pairs()
        oldest_first = [(ratio * s, y) for s, y, ratio in stored if s @ y > 0][::-1]
        table = np.array(oldest_first, np.float64).reshape(-1, 2, n)
        return table[:, 0], table[:, 1]

    @property
    def sk(self) -> Array:
        return self._pairs[0]

    @property
    def yk(self) -> Array:
        return self._pairs[1]

    @property
    def rho(self) -> Array:
        return np.asarray(1 / np.einsum("ij,ij->i", *self._pairs))

    @property
    def n_corrs(self) -> int:
        return len(self.sk)
