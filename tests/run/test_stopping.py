"""Tolerances, limits and step lengths, and the result that reports them."""

import copy
import dataclasses
import pickle
import time
from itertools import pairwise

import numpy as np
import pytest
from audit import Watched, each_method, in_every_form, outcome, solve, steps, with_gradients
from objectives import Rippled, bowl, rosenbrock, rosenbrock_start, scaled

import cgx
from cgx import Status

X0 = rosenbrock_start(4)


@pytest.mark.parametrize("method", cgx.methods.names())
@in_every_form
def test_every_method_finds_the_minimum(method, form):
    result = solve(bowl, np.linspace(-2, 3, 5), method, form)
    assert result.status is Status.CONVERGED
    assert np.abs(bowl(result.x)[1]).max() <= 1.01e-5


@each_method
@pytest.mark.parametrize("norm", [2, np.inf])
def test_a_run_ends_at_the_first_iterate_within_gtol(method, norm):
    result = solve(bowl, np.linspace(-2, 3, 400), method, gtol=1e-3, norm=norm)
    assert result.success
    assert (result.history["grad_norm"][:-1] > 1e-3).all()
    assert f"{result.grad_norm:.3g}" in result.message
    assert "gtol = 0.001" in result.message


@each_method
@in_every_form
def test_maxiter_is_exact(method, form):
    for limit in (0, 1, 2, 7):
        result = solve(rosenbrock, X0, method, form, maxiter=limit)
        assert (result.status, result.nit) == (Status.MAX_ITERATIONS, limit)
        assert f"maxiter = {limit}" in result.message
        assert np.array_equal(result.x, X0) == (limit == 0)


@each_method
@with_gradients
def test_maxfev_is_exact_in_the_middle_of_a_search(method, form):
    for limit in range(16):
        result = solve(rosenbrock, X0, method, form, maxfev=limit)
        assert (result.status, result.nfev) == (Status.MAX_EVALUATIONS, limit)
        assert f"maxfev = {limit}" in result.message


@each_method
def test_maxfev_counts_the_calls_for_differences(method):
    for limit in range(0, 40, 3):
        result = solve(rosenbrock, X0, method, "differences", maxfev=limit)
        assert result.status is Status.MAX_EVALUATIONS
        assert limit - X0.size <= result.nfev <= limit


@each_method
def test_limits_that_just_suffice_give_success(method):
    free = solve(bowl, X0, method, gtol=1e-5)
    limits = {"maxiter": free.nit, "maxfev": free.nfev}
    assert outcome(solve(bowl, X0, method, gtol=1e-5, **limits)) == outcome(free)
    assert solve(bowl, X0, method, **limits).success  # though no calls are left for a check


@with_gradients
def test_max_time_ends_the_run_after_the_call_that_passes_it(form):
    def slow(x):
        time.sleep(0.02)
        return rosenbrock(x)

    result = solve(slow, X0, form=form, max_time=0.01)
    assert (result.status, result.nfev) == (Status.MAX_TIME, 1)
    assert 0.02 <= result.objective_time <= result.time
    assert "max_time = 0.01" in result.message


@pytest.mark.parametrize("method", ["prp+", "hz", "cddy1", "alarbo", "bb"])
@with_gradients
def test_ftol_ends_the_run_at_the_first_small_step(method, form):
    fun = scaled(bowl, offset=50)
    taken = steps(fun, X0, method, form, ftol=1e-6, gtol=0)
    small = [abs(step.alpha * step.p @ step.d) <= 1e-6 * abs(step.f) for step in taken]
    assert small == [False] * (len(small) - 1) + [True]


@each_method
@in_every_form
def test_ftol_is_a_success_of_its_own(method, form):
    result = solve(scaled(bowl, offset=50), X0, method, form, ftol=1e-6, gtol=0)
    assert (result.status, result.success) == (Status.FTOL_REACHED, True)
    assert result.fun == pytest.approx(50, abs=1e-2)
    assert "ftol" in result.message


def points_asked(x0, method, fun=bowl, **settings):
    watched = Watched(fun)
    cgx.minimize(watched.pair, x0, jac=True, method=method, **settings)
    return [np.frombuffer(point) for point in watched.values]


@each_method
@pytest.mark.parametrize("length", [1e-4, 0.3, 50])
def test_first_step_is_the_length_of_the_first_trial(method, length):
    trial = points_asked(X0, method, first_step=length, maxfev=2)[1]
    gradient = bowl(X0)[1]
    np.testing.assert_allclose(trial - X0, -length * gradient / np.linalg.norm(gradient), 1e-9)


def test_the_default_first_step_has_the_units_of_x_up_to_one():
    for unit in (1e-2, 1e-6):
        change = points_asked(np.full(4, unit), "hz")[1] - unit
        assert np.abs(change).max() == pytest.approx(0.01 * unit)
    for x0 in (np.zeros(4), np.full(4, 1e3)):
        assert np.linalg.norm(points_asked(x0, "hz")[1] - x0) == pytest.approx(0.01)


@each_method
@with_gradients
def test_no_step_is_longer_than_max_step(method, form):
    x0 = np.array([6.0, -4, 2])
    result = solve(bowl, x0, method, form, max_step=0.25, first_step=3, return_all=True)
    assert result.success
    assert result.nit >= np.linalg.norm(x0 - 1) / 0.25
    if not cgx.methods.get(method).extrapolate:  # otherwise the points shown are not the iterates
        lengths = np.linalg.norm(np.diff(result.allvecs, axis=0), axis=1)
        assert lengths.max() == pytest.approx(0.25)


@each_method
@with_gradients
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_long_way_is_covered_in_steps_of_max_step(method, form, dtype):
    for seed in range(8):
        x0 = np.random.default_rng(seed).normal(scale=5, size=3).astype(dtype)
        assert solve(bowl, x0, method, form, max_step=0.1, gtol=1e-3).success


@each_method
@with_gradients
def test_a_step_of_max_step_may_lead_back_to_an_earlier_point(method, form):
    # The second step just overshoots, and the third is tried at the same length backwards.
    x0 = np.array([0.25 - 2**-8])
    result = solve(lambda x: (x @ x, 2 * x), x0, method, form, max_step=0.125, first_step=1)
    assert result.success


def test_c1_and_c2_reach_the_search():
    method = cgx.methods.get("fr").replace(line_search=cgx.line_search.StrongWolfe(0.01, 0.4))
    changed = outcome(solve(rosenbrock, X0, "fr", c1=0.01, c2=0.4))
    assert changed == outcome(solve(rosenbrock, X0, method)) != outcome(solve(rosenbrock, X0, "fr"))


@pytest.mark.parametrize("method", ["prp", "khaleel", "ssml_bfgs", "alarbo"])
@with_gradients
def test_the_history_is_enough_to_retrace_the_run(method, form):
    fun = Rippled(9, seed=0)
    result = solve(fun, fun.x0, method, form, return_all=True, maxiter=12)
    history, d, y = result.history, 0, 0
    assert list(history["iteration"]) == list(range(13))
    assert (history["f"][0], history["step"][0], history["nfev"][0]) == (fun(fun.x0)[0], 0, 1)
    for row, (x, new) in zip(history[1:], pairwise(result.allvecs), strict=True):
        d = -row["theta"] * fun(x)[1] + row["beta"] * d + row["gamma"] * y
        y = fun(new)[1] - fun(x)[1]
        np.testing.assert_allclose(x + row["step"] * d, new, atol=1e-12)
    assert (history["nfev"][-1], history["njev"][-1]) == (result.nfev, result.njev)
    assert history["restarted"].sum() == result.restarts


def test_a_result_is_a_frozen_record_that_prints_and_pickles():
    result = solve(bowl, np.zeros(5000))
    assert {field.name for field in dataclasses.fields(result)} >= set(result) >= {"x", "history"}
    assert result["nit"] == result.nit
    for twin in (
        pickle.loads(pickle.dumps(result)),
        copy.copy(result),
        dataclasses.replace(result),
    ):
        assert outcome(twin) == outcome(result)
        assert twin.status is Status.CONVERGED
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.fun = 0
    assert "CONVERGED" in str(result)
    assert len(str(result)) < 800
    assert cgx.minimize(bowl, X0, jac=True).history is None


def test_statuses_keep_scipys_numbers():
    shared = ("CONVERGED", "MAX_ITERATIONS", "LINE_SEARCH_FAILED", "NON_FINITE")
    assert [Status[name] for name in (*shared, "STOPPED_BY_CALLBACK")] == [0, 1, 2, 3, 99]


def test_a_run_is_silent_unless_asked(capsys):
    cgx.minimize(bowl, X0, jac=True, maxiter=2)
    assert capsys.readouterr() == ("", "")
    result = cgx.minimize(bowl, X0, jac=True, disp=True)
    assert result.message in capsys.readouterr().out


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_maxiter_holds_across_the_change_to_central_differences(method):
    for maxiter in range(20):
        result = cgx.minimize(
            lambda x: 1e3 * bowl(x)[0], np.zeros(3), method=method, maxiter=maxiter, gtol=1e-4
        )
        assert result.nit <= maxiter
