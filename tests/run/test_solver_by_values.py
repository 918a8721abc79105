"""`Solver(x0, jac=None)`: the probes of differences are requests like any other."""

import numpy as np
import pytest
from audit import outcome

import cgx
from cgx import Status

START = np.array([-1.2, 1.0, 0.5])


def valley(x):
    return (10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def asked_points(solver, fun=valley):
    points = []
    while not solver.done:
        points.append(solver.ask())
        solver.tell(fun(solver.ask()))
    return points


@pytest.mark.parametrize("jac", [None, "3-point", "cs"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "settings",
    [{}, {"bounds": (None, 0.75)}, {"eps": 1e-3}, {"maxfev": 23}, {"method": "prp+"}],
    ids=str,
)
def test_it_asks_for_the_points_that_minimize_evaluates(jac, dtype, settings):
    called = []

    def fun(x):
        called.append(x.tobytes())
        return valley(x)

    expected = cgx.minimize(fun, START.astype(dtype), jac=jac, **settings)
    solver = cgx.Solver(START.astype(dtype), jac=jac, **settings)
    assert [x.tobytes() for x in asked_points(solver)] == called
    assert outcome(solver.result) == outcome(expected)
    assert solver.result.nfev == len(called)


def test_it_finds_the_minimum():
    solver = cgx.Solver(START, jac=None)
    asked_points(solver)
    assert solver.result.success
    np.testing.assert_allclose(solver.result.x, 1, atol=1e-4)


@pytest.mark.parametrize("maxfev", range(12))
def test_no_limit_is_passed_within_a_gradient(maxfev):
    solver = cgx.Solver(START, jac=None, maxfev=maxfev)
    assert len(asked_points(solver)) <= maxfev
    assert solver.result.status is Status.MAX_EVALUATIONS


@pytest.mark.parametrize(
    "settings",
    [{"jac": None}, {"jac": "cs"}, {"jac": "3-point", "eps": [1e-5, 1e-6, 1e-7]}],
    ids=str,
)
def test_it_resumes_to_the_same_bits_from_every_request(tmp_path, settings):
    x0, path = np.array([0.9, 1.0, 1.1]), tmp_path / "run.npz"
    solver = cgx.Solver(x0, bounds=(0, 2), **settings)
    while not solver.done:
        x = solver.ask()
        solver.save(path)
        solver = cgx.Solver.load(path)
        solver.tell(valley(x))
    assert outcome(solver.result) == outcome(cgx.minimize(valley, x0, bounds=(0, 2), **settings))


def test_a_tree_serves(tmp_path):
    solver = cgx.Solver({"a": 0.0, "b": np.zeros(2)}, jac=None)
    solver.save(tmp_path / "run.npz")
    solver = cgx.Solver.load(tmp_path / "run.npz")
    asked_points(solver, lambda p: (p["a"] - 1) ** 2 + ((p["b"] - 2) ** 2).sum())
    np.testing.assert_allclose([solver.result.x["a"], *solver.result.x["b"]], [1, 2, 2], atol=1e-5)


def test_the_wrong_form_of_answer_is_refused_and_changes_nothing():
    by_values, by_pairs = cgx.Solver(START, jac=None), cgx.Solver(START)
    x = by_values.ask()
    by_pairs.ask()
    with pytest.raises(TypeError, match="f alone"):
        by_values.tell(valley(x), x)
    with pytest.raises(TypeError, match="jac=None"):
        by_pairs.tell(valley(x))
    asked_points(by_values)
    assert outcome(by_values.result) == outcome(cgx.minimize(valley, START))


@pytest.mark.parametrize(("jac", "error"), [(valley, TypeError), ("torch", ValueError)])
def test_a_jac_that_needs_the_function_is_refused(jac, error):
    with pytest.raises(error, match="jac"):
        cgx.Solver(START, jac=jac)
