"""A result pickles with its inverse Hessian, whatever the preconditioner was."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import cgx

DIAGONAL = np.linspace(1, 2, 5)


def scale(g):
    return DIAGONAL * g


PRECONDITIONERS = {
    "diagonal": DIAGONAL,
    "matrix": np.diag(DIAGONAL) + 0.1,
    "sparse": sparse.diags_array(DIAGONAL),
    "function": scale,
    "lambda": lambda g: DIAGONAL * g,
    "operator": linalg.LinearOperator((5, 5), lambda g: DIAGONAL * g),
    "factorization": linalg.splu(sparse.diags_array(DIAGONAL, format="csc")).solve,
}


@pytest.mark.parametrize("method", ["lbfgs", "bfgs"])
@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_the_copy_has_the_same_matrix(name, method):
    result = cgx.minimize(
        lambda x: (np.cosh(x).sum(), np.sinh(x)),
        np.linspace(-1, 2, 5),
        method=method,
        jac=True,
        hess_inv=True,
        preconditioner=PRECONDITIONERS[name],
    )
    copy = pickle.loads(pickle.dumps(result))
    assert np.allclose(copy.hess_inv.todense(), result.hess_inv.todense(), rtol=0, atol=1e-12)
