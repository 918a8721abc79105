"""Each problem's verdict, `remaining` and inverse Hessian, against what is known in closed form."""

import numpy as np
import pytest

import cgx


def poisson(x, design, counts):
    eta = np.einsum("kij,kj->ki", design, x)
    mean = np.exp(eta)
    return (mean - counts * eta).sum(axis=1), np.einsum("ki,kij->kj", mean - counts, design)


def regressions(k):
    """The columns of each are in units of their own."""
    rng = np.random.default_rng(0)
    units = 10.0 ** rng.integers(-3, 4, (k, 1, 3))
    return rng.normal(0, 0.5, (k, 30, 3)) * units, rng.poisson(2.0, (k, 30))


def inverse_hessians(x, design):
    mean = np.exp(np.einsum("kij,kj->ki", design, x))
    return np.linalg.inv(np.einsum("ki,kij,kil->kjl", mean, design, design))


@pytest.mark.parametrize("jac", [True, None])
def test_minima_and_standard_errors_in_any_units(jac):
    data = regressions(60)
    fun = poisson if jac else lambda *arguments: poisson(*arguments)[0]
    with np.errstate(all="ignore"):
        batch = cgx.minimize_batch(
            fun, np.zeros((60, 3)), jac=jac, data=data, hess_inv=True, batch_size=16
        )
    covariance, gradient = inverse_hessians(batch.x, data[0]), poisson(batch.x, *data)[1]
    errors = np.sqrt(np.einsum("kii->ki", covariance))
    left = np.einsum("ki,kij,kj->k", gradient, covariance, gradient) / 2
    assert batch.success.all() and all(fit.hess_inv.measured for fit in batch)
    assert left.max() < 1e-10 and np.allclose(batch.remaining, left, rtol=0.1, atol=1e-12)
    assert abs((batch.hess_inv - covariance) / errors[:, None] / errors[..., None]).max() < 1e-4


def test_an_undetermined_variable_belongs_to_its_problem():
    design, counts = regressions(5)
    design[1, :, 2] = design[3, :, 0] = 0
    with np.errstate(all="ignore"):
        batch = cgx.minimize_batch(
            poisson, np.zeros((5, 3)), jac=True, data=(design, counts), hess_inv=True, batch_size=1
        )
    assert np.argwhere(np.isinf(batch.hess_inv)).tolist() == [[1, 2, 2], [3, 0, 0]]
    assert ["undetermined" in fit.message for fit in batch] == [False, True, False, True, False]
    assert "x[2]" in batch[1].message and "x[0]" in batch[3].message


def test_a_tolerance_leaves_remaining_unmeasured():
    with np.errstate(all="ignore"):
        batch = cgx.minimize_batch(
            poisson, np.zeros((4, 3)), jac=True, data=regressions(4), gtol=1e-3
        )
    assert batch.success.all() and np.isnan(batch.remaining).all()
