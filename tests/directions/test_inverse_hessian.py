"""`hess_inv=True`: what the operator is, and what it can be used for."""

import pickle

import numpy as np
import pytest

import cgx

METHODS = ["auto", "bfgs", "lbfgs"]


def bowl(n, condition=100.0):
    rng = np.random.default_rng(n)
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    hessian = (axes * np.geomspace(1, condition, n)) @ axes.T
    return (lambda x: (x @ hessian @ x / 2, hessian @ x)), rng.standard_normal(n), hessian


def test_it_is_none_unless_asked_for():
    fun, x0, _ = bowl(3)
    result = cgx.minimize(fun, x0, jac=True)
    assert result.hess_inv is None and "hess_inv" not in result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_exact_steps_on_a_quadratic_find_the_inverse(method, n):
    fun, x0, hessian = bowl(n)
    start = np.ones(n)  # BFGS finishes in n steps only from a fixed matrix
    result = cgx.minimize(fun, x0, jac=True, method=method, preconditioner=start, hess_inv=True)
    assert np.allclose(result.hess_inv.todense() @ hessian, np.eye(n), atol=1e-5)


@pytest.mark.parametrize(
    ("method", "n", "steps"),
    [("lbfgs", 50, 45), ("bfgs", 50, 45), ("auto", 200, 110), ("auto", 600, 30), ("auto", 9, 4)],
)
@pytest.mark.parametrize("preconditioned", [False, True])
def test_it_is_the_matrix_that_forms_the_next_direction(method, n, steps, preconditioned):
    fun, x0, _ = bowl(n, 1e6)
    plain = cgx.methods.get(method).replace(extrapolate=False, smooth=False)
    settings = {"jac": True, "method": plain, "gtol": 0}
    settings["preconditioner"] = np.linspace(1, 2, n) if preconditioned else None
    result = cgx.minimize(fun, x0, maxiter=steps, hess_inv=True, return_all=True, **settings)
    inverse, (before, x) = result.hess_inv, result.allvecs[-2:]
    assert np.allclose(inverse @ (result.jac - fun(before)[1]), x - before)
    dense = inverse.todense()
    assert np.array_equal(dense, dense.T) and np.linalg.eigvalsh(dense)[0] > 0
    assert np.allclose(inverse @ result.jac, dense @ result.jac)
    # The method would refit its starting matrix to the last step, and the operator does not.
    step = cgx.minimize(fun, x0, maxiter=steps + 1, **settings).x - x
    foretold = -(inverse @ result.jac)
    assert step @ foretold > 0.9 * np.linalg.norm(step) * np.linalg.norm(foretold)


def test_the_operator_acts_as_its_array_does():
    fun, x0, _ = bowl(6)
    inverse = cgx.minimize(fun, x0, jac=True, hess_inv=True).hess_inv
    dense, block = inverse.todense(), np.arange(12).reshape(6, 2)
    assert inverse.shape == (6, 6) and type(dense) is np.ndarray
    for given in (x0, list(x0), block, x0[:, None], 1j * x0):
        assert np.allclose(inverse @ given, dense @ given)
    assert np.allclose(block.T @ inverse, block.T @ dense) and np.allclose(x0 @ inverse, x0 @ dense)
    assert np.array_equal(np.diag(inverse), dense.diagonal())
    assert np.array_equal(pickle.loads(pickle.dumps(inverse)).todense(), dense)
    with pytest.raises(ValueError, match="6 by 6"):
        inverse @ np.ones(5)
    again = cgx.minimize(fun, -2 * x0[::-1], jac=True, preconditioner=inverse)
    assert again.success and again.nit <= 5


def test_arrays_like_x_keep_their_shape_and_kind():
    weights = np.array([[1.0, 2.0], [4.0, 8.0]])

    def fun(z):
        return (weights * abs(z) ** 2).sum() / 2, weights * z

    result = cgx.minimize(fun, np.full((2, 2), 1 + 2j), jac=True, hess_inv=True, gtol=1e-9)
    assert result.hess_inv.shape == (8, 8)
    assert np.allclose(result.hess_inv @ (weights * (1 + 2j)), 1 + 2j, rtol=0.05)


def test_a_run_without_a_step_or_a_minimum_returns_its_starting_matrix():
    fun, x0, hessian = bowl(3)
    for start, expected in ((None, np.eye(3)), (hessian, hessian)):
        result = cgx.minimize(fun, x0, jac=True, hess_inv=True, preconditioner=start, maxiter=0)
        assert not result.hess_inv.measured and "not measured" in result.message
        assert np.allclose(result.hess_inv.todense(), expected)


@pytest.mark.parametrize(("method", "steps"), [("auto", 8), ("bfgs", 8), ("bfgs", 30)])
def test_restarts_just_before_the_end_do_not_wipe_it(method, steps):
    fun, x0, _ = bowl(40, 1e4)
    seen = []
    settings = {"jac": True, "method": method, "hess_inv": True}
    ended = cgx.minimize(
        lambda x: fun(x) if len(seen) < steps else (np.inf, x), x0, callback=seen.append, **settings
    )
    stopped = cgx.minimize(fun, x0, maxiter=steps, **settings)
    assert ended.restarts > 0 and not ended.success
    expected = stopped.hess_inv.todense()
    assert np.linalg.norm(ended.hess_inv.todense() - expected) < 0.5 * np.linalg.norm(expected)


@pytest.mark.parametrize("method", METHODS)
def test_it_survives_the_change_to_central_differences(method):
    fun, x0, hessian = bowl(4, 1e4)
    result = cgx.minimize(lambda x: fun(x - np.pi)[0] + 1000, x0, method=method, hess_inv=True)
    assert np.allclose(result.hess_inv.todense().diagonal(), np.diag(np.linalg.inv(hessian)), 0.5)


def test_a_method_without_a_matrix_refuses_where_none_is_measured():
    with pytest.raises(ValueError, match="hess_inv needs a method with memory"):
        cgx.minimize(lambda x: 1 / 0, np.ones(201), jac=True, method="cg", hess_inv=True)
