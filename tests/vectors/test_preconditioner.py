"""Preconditioning, against linear algebra and against a change of variables."""

import numpy as np
import pytest
from valley import bits, start, valley

import cgx

N = 12
RANDOM = np.random.default_rng(0)


def positive_definite(condition, n=N):
    basis = np.linalg.qr(RANDOM.standard_normal((n, n)))[0]
    return basis * np.geomspace(1, condition, n) @ basis.T


A, M, B = positive_definite(50), positive_definite(5), RANDOM.standard_normal(N)


def quadratic(x):
    return x @ A @ x / 2 - B @ x, A @ x - B


def linear_pcg(steps):
    x, r = np.zeros(N), B
    d = M @ r
    for _ in range(steps):
        alpha = r @ M @ r / (d @ A @ d)
        x, previous, r = x + alpha * d, r, r - alpha * A @ d
        d = M @ r + r @ M @ r / (previous @ M @ previous) * d
        yield x


def exact(name):
    return cgx.Method(cgx.methods.get(name).rule, cgx.line_search.Exact(), None)


def iterates(fun, x0, method, steps, **settings):
    settings = {"jac": True, "maxiter": steps, "return_all": True, **settings}
    return np.array(cgx.minimize(fun, x0, method=method, **settings).allvecs[1:])


@pytest.mark.parametrize("name", ["fr", "prp", "prp+", "hs", "cd", "ls", "dy", "hz", "dk"])
def test_exact_steps_reproduce_linear_preconditioned_cg(name):
    path = iterates(quadratic, np.zeros(N), exact(name), 8, preconditioner=M)
    np.testing.assert_allclose(path, list(linear_pcg(8)), atol=1e-8)


def test_it_is_the_starting_matrix_of_the_memory():
    # Under exact steps, BFGS from a multiple of M is CG preconditioned by M.
    method = cgx.methods.get("auto").replace(line_search=cgx.line_search.Exact(), extrapolate=False)
    path = iterates(quadratic, np.zeros(N), method, 8, preconditioner=M)
    np.testing.assert_allclose(path, list(linear_pcg(8)), atol=1e-7)


@pytest.mark.parametrize("name", cgx.methods.names())
def test_every_rule_acts_as_under_a_change_of_variables(name):
    factor = np.linalg.cholesky(M)

    def convex(x):
        f, g = quadratic(x)
        return f + np.sum(np.cosh(x - 1)), g + np.sinh(x - 1)

    def transformed(u):
        f, g = convex(factor @ u)
        return f, factor.T @ g

    # Inexact steps keep g.d in the formulas, but then both runs need the same first trial.
    rule = cgx.methods.get(name).rule
    plain, preconditioned = [], []
    for seen, fun, settings in (
        (plain, transformed, {}),
        (preconditioned, convex, {"preconditioner": M}),
    ):

        def spy(s, seen=seen):
            seen.append([s.gg, s.pp, s.gp, s.gd, s.pd, s.dd, s.gy, s.dy, s.yy, s.alpha, s.f])
            return rule(s)

        direction = -factor.T @ convex(np.zeros(N))[1]
        first_step = 1e-3 * np.linalg.norm(factor @ direction if settings else direction)
        method = cgx.Method(spy, cgx.line_search.StrongWolfe(c2=0.3), None)
        iterates(fun, np.zeros(N), method, 5, first_step=first_step, **settings)
    assert len(plain) == 4
    np.testing.assert_allclose(preconditioned, plain, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", cgx.methods.names())
def test_every_method_is_cured_of_bad_scaling(name):
    scale = np.geomspace(1, 1e6, 50)

    def fun(x):
        return scale @ (x**2 + 0.01 * x**4), scale * (2 * x + 0.04 * x**3)

    result = cgx.minimize(
        fun, np.linspace(1, 2, 50), method=name, jac=True, preconditioner=0.5 / scale, maxiter=60
    )
    assert result.success
    assert result.grad_norm == np.abs(fun(result.x)[1]).max()


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_all_forms_agree(method):
    sparse = pytest.importorskip("scipy.sparse")
    diagonal = np.linspace(0.5, 2, 6)
    buffer = np.empty(6)
    forms = [
        diagonal.tolist(),
        np.diag(diagonal),
        sparse.diags_array(diagonal),
        sparse.csr_matrix(np.diag(diagonal)),
        sparse.linalg.aslinearoperator(np.diag(diagonal)),
        lambda g: diagonal * g,
        lambda g: np.multiply(g, diagonal, out=g),
        lambda g: np.multiply(g, diagonal, out=buffer),
    ]
    expected = cgx.minimize(valley, start(), method=method, jac=True, preconditioner=diagonal)
    assert expected.success
    for form in forms:
        result = cgx.minimize(valley, start(), method=method, jac=True, preconditioner=form)
        assert bits(result) == bits(expected)


@pytest.mark.parametrize("method", ["auto", "cg"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_shapes_and_types(method, dtype):
    scale = np.geomspace(1, 1e3, 12).reshape(3, 4)
    target = (1 + 2j) if dtype is np.complex128 else 1

    def fun(x):
        return np.sum(scale * np.abs(x - target) ** 2), 2 * scale * (x - target)

    for form in (1 / scale, 1 / scale.ravel(), np.diag(1 / scale.ravel()), lambda g: g / scale):
        x0 = np.zeros((3, 4), dtype)
        result = cgx.minimize(fun, x0, (), method, True, preconditioner=form, gtol=1e-2, maxiter=4)
        np.testing.assert_allclose(result.x, x0 + target, atol=1e-4)
        assert (result.x.shape, result.x.dtype) == (x0.shape, x0.dtype)


@pytest.mark.parametrize("method", ["auto", "cg", "fr"])
@pytest.mark.parametrize(
    "apply",
    [np.negative, np.zeros_like, lambda g: g * np.nan, lambda g: g * np.r_[np.ones(N - 1), -1]],
)
def test_a_function_that_is_not_positive_definite_is_reported(method, apply):
    result = cgx.minimize(quadratic, np.zeros(N), method=method, jac=True, preconditioner=apply)
    assert result.status is cgx.Status.BAD_PRECONDITIONER
    assert "positive definite" in result.message
    assert result.fun == quadratic(result.x)[0] <= 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 1, 0, 1], "not positive definite: entry 2"),
        ([1, np.nan, 1, 1], "not positive definite: entry 1"),
        (-np.eye(4), "not positive definite: entry 0"),
        (np.ones(3), "shape"),
        (np.ones((2, 2)), "shape"),
        (2.0, "shape"),
        (np.ones(4) * 1j, "must be real"),
        ("jacobi", "must be a function"),
    ],
)
def test_a_bad_array_is_refused_before_any_work(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cgx.minimize(pytest.fail, np.zeros(4), jac=True, preconditioner=given)


def test_a_result_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match=r"preconditioner's result has shape \(5,\)"):
        cgx.minimize(valley, start(), jac=True, preconditioner=lambda g: g[1:])


def test_an_exception_in_it_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        cgx.minimize(valley, start(), jac=True, preconditioner=lambda g: 1 / 0)


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_preconditioner_that_turns_to_nan_leaves_a_true_best_point(method):
    calls = []

    def spoiling(g):
        calls.append(None)
        return g * (np.nan if len(calls) > 1 else 1)

    def fun(x):
        return np.cosh(x).sum(), np.sinh(x)

    result = cgx.minimize(fun, [1.0, 2, 3], jac=True, method=method, preconditioner=spoiling)
    assert result.status is cgx.Status.BAD_PRECONDITIONER
    assert result.fun == fun(result.x)[0]
