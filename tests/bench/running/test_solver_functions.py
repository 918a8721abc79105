"""A user's complete solver is counted, limited and rechecked like a peer."""

from types import SimpleNamespace

import numpy as np
import pytest
from bench_rows import only_row

import cgx
from cgx.bench import Problem

# From x = 1, steps of half the gradient give x = 2^-k, which is below 1e-5 from k = 17.
BOWL = Problem("bowl", lambda x: (0.5 * np.sum(x**2), x.copy()), np.ones((2, 2)))


def halving(fun, x0, callback):
    x = x0
    while True:
        try:
            _, gradient = fun(x)
        except Exception:  # must not swallow the runner's stop
            continue
        gradient *= -0.5  # nor may writing to the arrays mislead it
        x += gradient
        callback(x)


def silent(fun, x0, gtol):
    while np.abs(gradient := fun(x0)[1]).max() > gtol:
        x0 = x0 - 0.5 * gradient
    return x0


def test_the_runner_counts_and_stops():
    row = only_row(halving, BOWL)
    assert (row.method, row.solved, row.status) == ("halving", True, "converged")
    assert (row.iterations, row.evaluations, row.grad_norm) == (17, 18, 2**-17)


@pytest.mark.parametrize(
    ("limit", "status", "steps"),
    [
        ({"maxiter": 3}, "max_iterations", 3),
        ({"maxfev": 5}, "max_evaluations", 4),
        ({"ftol": 4}, "ftol_reached", 1),
    ],
)
def test_limits_bind(limit, status, steps):
    row = only_row(halving, BOWL, **limit)
    assert (row.solved, row.status, row.iterations) == ("ftol" in limit, status, steps)
    assert row.grad_norm == 2**-steps


def test_a_solver_without_a_callback():
    row = only_row(silent, BOWL)
    assert (row.solved, row.status, row.iterations, row.evaluations) == (
        True,
        "converged",
        None,
        18,
    )
    row = only_row(silent, BOWL, maxfev=5)
    assert (row.solved, row.status, row.grad_norm) == (False, "max_evaluations", 2**-4)
    with pytest.warns(RuntimeWarning, match="maxiter did not bind silent"):
        only_row(silent, BOWL, maxiter=3)
    assert "silent" in str(cgx.benchmark([silent, "dk"], BOWL))


def test_an_endless_solver_is_stopped():
    def endless(fun, x0):
        while True:
            fun(x0 := x0 + 1)

    row = only_row(endless, BOWL, maxiter=5)
    assert (row.status, row.evaluations) == ("max_evaluations", 100)


def test_an_earlier_trial_can_be_the_iterate_at_no_cost():
    def looks_further(fun, x0, callback):
        fun(0 * x0), fun(-x0), callback(0 * x0, "more, as some of SciPy's give")

    row = only_row(looks_further, BOWL)
    assert (row.solved, row.iterations, row.evaluations) == (True, 1, 3)


def test_claims_are_checked():
    row = only_row(lambda fun, x0: SimpleNamespace(x=x0, success=True, nit=1), BOWL)
    assert (row.solved, row.status) == (False, "unconfirmed")
    row = only_row(lambda fun, x0: SimpleNamespace(x=0 * x0, success=True, nit=9), BOWL, maxiter=8)
    assert (row.solved, row.status) == (False, "max_iterations")
    assert only_row(lambda fun, x0: x0, BOWL).status == "gave_up"


@pytest.mark.parametrize("returned", [None, np.zeros(3), (np.zeros(4), 0.0)])
def test_a_wrong_return_is_explained(returned):
    row = only_row(lambda fun, x0: returned, BOWL)
    assert row.status == "error" and "must return x, an array of size 4" in row.message


@pytest.mark.parametrize("separate", [False, True])
def test_scipy_as_a_function_equals_scipy_as_a_peer(separate):
    optimize = pytest.importorskip("scipy.optimize")

    def mine(fun, x0, jac, callback, gtol):
        return optimize.minimize(fun, x0, jac=jac, method="CG", tol=gtol, callback=callback)

    ours, peer = cgx.benchmark([mine, "scipy_cg"], "ext_wood", n=8, separate=separate).rows
    assert ours.solved
    for column in ("iterations", "evaluations", "gradients", "f"):
        assert getattr(ours, column) == getattr(peer, column)


def test_a_point_of_the_wrong_size_is_explained():
    assert "bowl has n = 4, but x has size 2" in only_row(lambda fun, x0: fun(x0[:2]), BOWL).message


def test_an_edited_solver_does_not_resume(tmp_path):
    cgx.benchmark({"mine": silent}, BOWL, out=tmp_path)
    with pytest.raises(FileExistsError, match="methods differ"):
        cgx.benchmark({"mine": halving}, BOWL, out=tmp_path)
