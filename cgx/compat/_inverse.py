"""cgx's inverse Hessian in the type that L-BFGS-B returns. Importing this module imports SciPy."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct
from scipy.sparse.linalg import LinearOperator

from cgx._support.types import Array


class InverseHessian(LbfgsInvHessProduct):  # type: ignore[misc]
    """A `LinearOperator` with `todense()`.

    SciPy's is the identity updated by the pairs `sk` and `yk`. cgx starts from a better matrix, so
    its own pairs would not rebuild it. These attributes are instead made on demand from its n
    eigenvectors, which do.
    """

    def __init__(self, operator: Any) -> None:
        LinearOperator.__init__(self, np.float64, operator.shape)
        self.operator = operator
        self.n_corrs = operator.shape[0]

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
    def _eigenpairs(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.todense())

    @property
    def yk(self) -> Array:
        return self._eigenpairs[1].T

    @property
    def sk(self) -> Array:
        return self._eigenpairs[0][:, None] * self.yk

    @property
    def rho(self) -> Array:
        return 1 / self._eigenpairs[0]
