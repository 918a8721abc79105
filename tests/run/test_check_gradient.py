"""`check_gradient` passes right gradients, fails wrong ones, and stays cheap."""

import numpy as np
import pytest
from audit import Watched
from objectives import Rippled, bowl, rosenbrock, scaled

import cgx

X = np.array([-1.2, 0.4, 2.0, 0.0, 0.7, -3.0])


@pytest.mark.parametrize(
    ("fun", "x"),
    [
        (rosenbrock, X),
        (rosenbrock, np.ones(6)),
        (rosenbrock, np.zeros(6)),
        (bowl, X.astype(np.float32)),
        (bowl, X.reshape(2, 3).T),
        (bowl, 3),
        (bowl, 1e7 * X),
        (scaled(bowl, 1e15), X),
        (scaled(bowl, 1e-15), X),
        (scaled(bowl, offset=1e12), X),
        (scaled(bowl, 0), X),
        (Rippled(6, seed=0), 30 * X),
        (lambda x: (np.sin(x).sum(), np.cos(x)), X + 1e6),
        (lambda x: (np.log(x).sum(), 1 / x), [1e-7, 1.0, 1e3]),
        (lambda x: (np.float32(bowl(x)[0]), bowl(x)[1]), X),
        (lambda x: (float(bowl(x.astype("f"))[0]), bowl(x.astype("f"))[1]), X),
        (lambda z: (np.vdot(z, z).real, 2 * z), X + 1j * X[::-1]),
    ],
)
def test_a_right_gradient_passes(fun, x):
    with np.errstate(invalid="ignore"):
        verdict = cgx.check_gradient(fun, x)
    assert verdict, verdict.message
    assert verdict.index is None


@pytest.mark.parametrize("name", cgx.problems.names())
def test_no_test_problem_raises_a_false_alarm(name):
    problem = cgx.problems.get(name)
    verdict = cgx.check_gradient(problem, problem.x0)
    assert verdict, verdict.message


@pytest.mark.parametrize("factor", [-1, 0, 2, 1.001])
@pytest.mark.parametrize("units", [1e-15, 1, 1e15])
def test_a_wrong_factor_fails(factor, units):
    verdict = cgx.check_gradient(
        lambda x: units * bowl(x)[0], X, jac=lambda x: factor * units * bowl(x)[1]
    )
    assert not verdict
    assert verdict.error > 1e-4


@pytest.mark.parametrize(
    ("shape", "index"), [((1,), (0,)), ((7,), (6,)), ((4, 5), (2, 3)), ((100_000,), (31_415,))]
)
def test_one_wrong_entry_is_found_in_few_calls(shape, index):
    def wrong(x):
        f, g = bowl(x)
        g[index] *= 0.5
        return f, g

    calls = []
    x = np.random.default_rng(0).uniform(2, 3, shape)
    assert cgx.check_gradient(lambda x: calls.append(0) or bowl(x), x)
    assert len(calls) <= 30
    verdict = cgx.check_gradient(lambda x: calls.append(0) or wrong(x), x)
    assert (verdict.ok, verdict.index) == (False, index)
    assert str(list(index)) in str(verdict)
    assert len(calls) <= 250


def test_a_missing_conjugate_fails():
    verdict = cgx.check_gradient(lambda z: (np.vdot(z, z).real, 2 * z.conj()), [1.0, 2 + 1j])
    assert (verdict.ok, verdict.index) == (False, (1,))
    assert ".imag" in verdict.message


def test_rtol_and_args_are_honoured():
    def fun(x, factor):
        return x @ x, 2 * factor * x

    assert not cgx.check_gradient(fun, X, (1.001,))
    assert cgx.check_gradient(fun, X, 1.001, rtol=0.01)


def test_an_objective_may_reuse_its_buffer_and_overwrite_x():
    buffer, x = np.empty(6), X.copy()

    def fun(x):
        f, buffer[:] = bowl(x)
        x[:] = np.nan
        return f, buffer

    assert cgx.check_gradient(fun, x)
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize(
    ("fun", "x"),
    [
        (bowl, [np.nan]),
        (lambda x: (np.inf, x), X),
        (lambda x: (1.0, x * np.nan), X),
        (lambda x: (0.0 if np.array_equal(x, X) else np.nan, x), X),
    ],
)
def test_what_cannot_be_checked_does_not_pass(fun, x):
    verdict = cgx.check_gradient(Watched(fun).pair, x)
    assert not verdict
    assert verdict.message.startswith("Cannot check")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fun": lambda x: 1.0}, TypeError, "pair"),
        ({"fun": lambda x: (1.0, [1])}, ValueError, "shape"),
        ({"fun": None}, TypeError, "fun"),
        ({"jac": None}, TypeError, "jac"),
        ({"x": []}, ValueError, "x is empty"),
        ({"rtol": -1}, ValueError, "rtol"),
    ],
)
def test_bad_input_is_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        cgx.check_gradient(**{"fun": bowl, "x": X, **arguments})


def test_a_wrong_sign_or_a_conjugate_is_named():
    assert "sign is wrong" in cgx.check_gradient(lambda x: (x @ x, -2 * x), X).message
    assert "sign" not in cgx.check_gradient(lambda x: (x @ x, 3 * x), X).message
    verdict = cgx.check_gradient(lambda z: (np.vdot(z, z).real, 2 * z.conj()), X + 1j)
    assert "conjugate" in verdict.message


def test_a_misplaced_or_missing_gradient_function_points_to_jac():
    for rest in ([], [lambda x: 2 * x]):
        with pytest.raises(TypeError, match="gradient function as jac"):
            cgx.check_gradient(lambda x: x @ x, X, *rest)
