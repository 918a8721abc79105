"""Ask and tell, and saving a solver at any point."""

import copy

import numpy as np
import pytest
from objectives import recording
from valley import bits, finish, start, valley

import cgx


def advanced(evaluations, *args, **settings):
    solver = cgx.Solver(start(), *args, **settings)
    for _ in range(evaluations):
        solver.tell(*valley(solver.ask()))
    return solver


def fenced(x):
    return valley(x) if np.abs(x).max() < 1.25 else (np.nan, x * np.nan)


def kinked(x):
    return np.abs(x - 0.3).sum(), np.sign(x - 0.3)


def complex_valley(z):
    f, g = valley(z.ravel().view(float))
    return f, g.view(complex).reshape(z.shape)


@pytest.mark.parametrize("method", cgx.methods.names())
def test_every_method_takes_the_path_of_minimize_across_a_save(method, tmp_path):
    expected = cgx.minimize(valley, start(), method=method, jac=True, maxiter=40)
    assert bits(finish(cgx.Solver(start(), method, maxiter=40))) == bits(expected)
    advanced(9, method, maxiter=40).save(tmp_path / "run.npz")
    assert bits(finish(cgx.Solver.load(tmp_path / "run.npz"))) == bits(expected)


CASES = {
    "default": (valley, start(), {}),
    "full memory": (valley, start(), {"memory": 2}),
    "cg": (valley, start(3), {"method": "cg"}),
    "accelerated": (valley, start(), {"method": "alarbo", "maxiter": 10}),
    "nonmonotone": (valley, start(), {"method": "bb", "maxiter": 25}),
    "float32": (valley, start().astype(np.float32), {"gtol": 1e-3}),
    "complex matrix": (complex_valley, start(8).view(complex).reshape(2, 2), {"norm": 2}),
    "preconditioned": (valley, start(), {"preconditioner": np.arange(1.0, 7)}),
    "preconditioned cg": (valley, start(3), {"method": "cg", "preconditioner": np.eye(3) + 0.2}),
    "NaN at trials": (fenced, start(), {"first_step": 30}),
    "failing searches": (kinked, start(3), {"maxfev": 50}),
    "full matrix": (valley, start(20), {"method": "bfgs", "maxfev": 35, "hess_inv": True}),
    "restarted matrix": (kinked, start(3), {"method": "bfgs", "maxfev": 50, "hess_inv": True}),
    "growing memory": (valley, 5 * start(12), {"maxfev": 70, "hess_inv": True}),
    "pairs in float32": (valley, start(60_000), {"maxiter": 4}),
}


@pytest.mark.parametrize(("fun", "x0", "settings"), CASES.values(), ids=CASES)
def test_the_same_bits_from_every_point(fun, x0, settings, tmp_path):
    def reloaded(solver):
        solver.save(tmp_path / "run.npz")
        return cgx.Solver.load(tmp_path / "run.npz")

    points = []
    expected = cgx.minimize(recording(fun, points), x0, jac=True, **settings)
    # Each solver lives for one call, so whatever a file leaves out is missed at once.
    solver = reloaded(cgx.Solver(x0, **settings))
    for point in points:
        np.testing.assert_array_equal(solver.ask(), point, strict=True)
        solver = reloaded(solver)
        solver.tell(*fun(point))
        solver = reloaded(solver)
    assert bits(solver.result) == bits(expected)
    assert solver.result.message == expected.message
    if "hess_inv" in settings:
        np.testing.assert_array_equal(solver.result.hess_inv.todense(), expected.hess_inv.todense())


def test_history_and_iterates_survive(tmp_path):
    settings = {"history": True, "return_all": True}
    advanced(10, **settings).save(str(tmp_path / "no_suffix"))
    result = finish(cgx.Solver.load(tmp_path / "no_suffix"))
    expected = cgx.minimize(valley, start(), jac=True, **settings)
    assert result.history.tolist() == expected.history.tolist()
    np.testing.assert_array_equal(result.allvecs, expected.allvecs)


def test_code_must_be_given_again(tmp_path):
    def mine(s):
        return max(s.gy / s.pp, 0.0)

    path, code = tmp_path / "run.npz", {"method": cgx.Method(mine), "preconditioner": np.copy}
    advanced(5, **code).save(path)
    for given, message in (
        ({}, "uses your .*mine"),
        ({"method": code["method"]}, "saved with a preconditioner"),
        ({**code, "method": "fr"}, "another method"),
    ):
        with pytest.raises(ValueError, match=message):
            cgx.Solver.load(path, **given)
    expected = cgx.minimize(valley, start(), jac=True, **code)
    assert bits(finish(cgx.Solver.load(path, **code))) == bits(expected)


def test_settings_can_change_on_loading_except_the_norm(tmp_path):
    advanced(3, maxiter=5).save(tmp_path / "run.npz")
    assert finish(cgx.Solver.load(tmp_path / "run.npz", maxiter=7)).nit == 7
    with pytest.raises(ValueError, match="norm=inf"):
        cgx.Solver.load(tmp_path / "run.npz", norm=2)


def test_an_old_success_is_not_claimed_for_a_new_tolerance(tmp_path):
    solver = cgx.Solver(start(), gtol=0.1)
    finish(solver)
    solver.save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="has ended, so gtol"):
        cgx.Solver.load(tmp_path / "run.npz", gtol=1e-9)


def test_calls_out_of_order():
    solver = cgx.Solver(start())
    with pytest.raises(RuntimeError, match="no result yet"):
        _ = solver.result
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
            solver.tell(*valley(start()))
        solver.tell(*valley(solver.ask()))
    assert bits(finish(solver)) == bits(cgx.minimize(valley, start(), jac=True))
    for call in (solver.ask, lambda: solver.tell(*valley(start()))):
        with pytest.raises(RuntimeError, match="after the run ended"):
            call()


def test_asking_again_and_bad_answers_change_nothing():
    solver = cgx.Solver(start(), gtol=1e-12)
    while not solver.done:
        solver.ask()[:] = np.nan
        f, g = valley(solver.ask())
        for answer in ((np.float32(f), g[1:]), (g, f), (None, g), (f, None)):
            with pytest.raises((TypeError, ValueError)):
                solver.tell(*answer)
        solver.tell(f, g)
        g[:] = np.nan
    assert bits(solver.result) == bits(cgx.minimize(valley, start(), jac=True, gtol=1e-12))


def test_a_step_that_was_interrupted_cannot_be_saved(tmp_path):
    solver = cgx.Solver(start(), cgx.Method(lambda s: 1 / 0, restart=None))
    with pytest.raises(ZeroDivisionError):
        finish(solver)
    with pytest.raises(RuntimeError, match="interrupted"):
        solver.save(tmp_path / "run.npz")


def test_a_call_from_inside_a_call_is_refused():
    solver = cgx.Solver(start(), preconditioner=lambda g: solver.ask())
    with pytest.raises(RuntimeError, match="another call"):
        finish(solver)


def test_a_run_can_be_over_before_it_asks():
    assert cgx.Solver([np.nan]).result.status is cgx.Status.NON_FINITE
    assert cgx.Solver([1.0], maxfev=0).result.status is cgx.Status.MAX_EVALUATIONS


def test_the_wait_for_an_answer_counts_as_the_objectives_time():
    result = finish(cgx.Solver(start()))
    assert 0 < result.objective_time < result.time


def test_what_a_solver_cannot_do_is_refused():
    with pytest.raises(ValueError, match=r"a setting of cgx\.minimize"):
        cgx.Solver(start(), checkpoint="run.npz")
    with pytest.raises(TypeError, match=r"solver\.save"):
        copy.deepcopy(cgx.Solver(start()))


def test_a_run_resumed_at_its_iteration_limit_takes_no_further_step(tmp_path):
    solver = cgx.Solver([1.0, 2.0, 3.0], "prp+")
    for _ in range(8):
        x = solver.ask()
        solver.tell(np.cosh(x).sum(), np.sinh(x))
    solver.save(tmp_path / "run.npz")
    resumed = cgx.Solver.load(tmp_path / "run.npz", maxiter=1)
    assert resumed.done
    assert (resumed.result.status, resumed.result.nfev) == (cgx.Status.MAX_ITERATIONS, 8)
