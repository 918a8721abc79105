"""With `in_span`, x keeps x0's part along any subspace on which f is constant."""

import numpy as np
import pytest

import cgx


def in_span(**settings):
    return cgx.methods.get("auto").replace(memory=cgx.LimitedMemory(in_span=True, **settings))


def softmax(features, classes, decades):
    """On raw features. Adding one vector to the weights of every class changes nothing."""
    rng = np.random.default_rng(features)
    standard = rng.normal(size=(200, features))
    data = (standard + 1) * np.geomspace(1, 10**decades, features)
    scores = standard @ rng.normal(size=(features, classes)) / 3 + rng.gumbel(size=(200, classes))
    labels = np.eye(classes)[scores.argmax(axis=1)]

    def fun(w):
        logits = data @ w
        logits -= np.logaddexp.reduce(logits, axis=1, keepdims=True)
        return -(labels * logits).sum() / 200, data.T @ (np.exp(logits) - labels) / 200

    return fun, np.zeros((features, classes))


@pytest.mark.parametrize("settings", [{}, {"pairs": 10}, {"full_matrix": True}])
@pytest.mark.parametrize(("rows", "n"), [(5, 12), (20, 70), (15, 600)])
def test_an_underdetermined_fit_ends_at_the_solution_nearest_to_x0(rows, n, settings):
    rng = np.random.default_rng(n)
    matrix = rng.normal(size=(rows, n)) * np.geomspace(1, 100, n)
    target, x0 = rng.normal(size=rows), rng.normal(size=n) / np.geomspace(1, 100, n)

    def fun(x):
        residual = matrix @ x - target
        return residual @ residual / 2, residual @ matrix

    result = cgx.minimize(fun, x0, jac=True, method=in_span(**settings), gtol=1e-8)
    nearest = x0 + np.linalg.pinv(matrix) @ (target - matrix @ x0)
    assert result.success and np.allclose(result.x, nearest, rtol=0, atol=1e-6)


def test_the_span_also_holds_under_a_preconditioner_that_replaces_the_diagonal():
    matrix = np.random.default_rng(0).normal(size=(3, 8))

    def fun(x):
        residual = matrix @ x - 1
        return residual @ residual / 2, residual @ matrix

    settings = {"method": in_span(diagonal=False), "preconditioner": np.geomspace(1, 100, 8)}
    result = cgx.minimize(fun, np.zeros(8), jac=True, gtol=1e-9, **settings)
    assert np.allclose(result.x, np.linalg.pinv(matrix).sum(axis=1), rtol=0, atol=1e-7)


@pytest.mark.parametrize("shape", [(5, 3), (10, 4)])
@pytest.mark.parametrize("bounds", [None, (-50, 50)])
def test_softmax_weights_sum_to_zero_and_the_diagonal_still_pays(shape, bounds):
    fun, x0 = softmax(*shape, decades=4)
    no_diagonal = cgx.methods.get("auto").replace(memory=cgx.LimitedMemory(diagonal=False))
    kept, free, plain = (
        cgx.minimize(fun, x0, jac=True, method=method, bounds=bounds, gtol=1e-6)
        for method in (in_span(), "auto", no_diagonal)
    )
    assert kept.success and np.abs(kept.x.sum(axis=1)).max() < 1e-6
    assert np.abs(free.x.sum(axis=1)).max() > 1e-3 and kept.fun == pytest.approx(free.fun)
    assert kept.nfev < 0.7 * plain.nfev


@pytest.mark.parametrize("calls", [1, 6, 18])
def test_a_checkpoint_goes_on_to_the_same_bits(tmp_path, calls):
    fun, x0 = softmax(5, 3, decades=3)
    solver = cgx.Solver(x0, method=in_span(), gtol=1e-9)
    for _ in range(calls):
        solver.tell(*fun(solver.ask()))
    solver.save(tmp_path / "run.npz")
    solvers = solver, cgx.Solver.load(tmp_path / "run.npz")
    for each in solvers:
        while not each.done:
            each.tell(*fun(each.ask()))
    assert solver.result.nfev > calls and np.array_equal(*(each.result.x for each in solvers))
