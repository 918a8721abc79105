"""The two parts that the default method adds: limited memory and extrapolated steps."""

import numpy as np
import pytest
from audit import PUBLISHED, Watched, assert_close, outcome, solve, steps, with_gradients
from objectives import Quadratic, Rippled, bowl, rosenbrock, rosenbrock_start

import cgx
from cgx import LimitedMemory, line_search, rules


def two_loop(vector, pairs):
    """Nocedal's (1980) recursion: the limited-memory BFGS matrix times a vector."""
    weights = []
    for s, y in reversed(pairs):
        weights.append(s @ vector / (s @ y))
        vector = vector - weights[-1] * y
    s, y = pairs[-1]
    vector = vector * (s @ y) / (y @ y)
    for (s, y), weight in zip(pairs, reversed(weights), strict=True):
        vector = vector + (weight - y @ vector / (s @ y)) * s
    return vector


def with_memory(rule, pairs, diagonal=False):
    search = line_search.StrongWolfe(c2=0.9)
    memory = LimitedMemory(pairs, diagonal=diagonal, use_values=False)
    return cgx.Method(rule, search, None, memory=memory)


@pytest.mark.parametrize("pairs", [1, 2, 5, 30])
@pytest.mark.parametrize("n", [7, 33, 100])
@with_gradients
def test_steepest_descent_with_memory_is_the_two_loop_recursion(pairs, n, form):
    fun = Rippled(n, seed=pairs)
    taken = steps(fun, fun.x0, with_memory(rules.SD(), pairs), form, maxiter=14, gtol=1e-4)
    history = [(step.alpha * step.d, step.g - step.p) for step in taken]
    assert len(taken) > 10
    for k, step in enumerate(taken[1:], 1):
        assert_close(step.d, -two_loop(step.p, history[:k][-pairs:]), 1e-6)


@pytest.mark.parametrize("n", [501, 512, 543, 8200, 8224])
@pytest.mark.parametrize("factor", [1, 1e-100, 1e100])
def test_pairs_in_float32_give_the_two_loop_recursion_in_any_units(n, factor):
    """The sizes end on, just after and just before a tile, in one block and in two."""
    weights = np.geomspace(1, 100, n)

    def fun(x):
        return factor * (weights @ x**2 / 2 + np.sum(x**4) / 4), factor * (weights * x + x**3)

    x0 = np.random.default_rng(n).normal(size=n)
    taken = steps(fun, x0, with_memory(rules.SD(), 5), maxiter=12, gtol=0)
    history = [(step.alpha * step.d, step.g - step.p) for step in taken]
    assert len(taken) == 12
    for k, step in enumerate(taken[1:], 1):
        assert_close(step.d, -two_loop(step.p, history[:k][-5:]), 1e-5)


def test_with_memory_a_rule_is_preconditioned_by_the_matrix():
    fun = Rippled(12, seed=1)
    taken = steps(fun, fun.x0, with_memory(rules.PRP(), 3), maxiter=10)
    history = [(step.alpha * step.d, step.g - step.p) for step in taken]
    for k, step in enumerate(taken[1:], 1):
        last, kept = taken[k - 1], history[:k][-3:]
        z = two_loop(last.g, kept)
        beta = z @ (last.g - last.p) / (last.p @ two_loop(last.p, kept))
        assert_close(step.d, -z if step.restarted else -z + beta * last.d, 1e-6)


def test_the_learned_diagonal_pays_on_badly_scaled_variables():
    weights = np.geomspace(1, 1e5, 60)
    plain, learned = (
        solve(lambda x: (x @ (weights * x), 2 * weights * x), np.ones(60), method)
        for method in (with_memory(rules.SD(), 5), with_memory(rules.SD(), 5, diagonal=True))
    )
    assert learned.success
    assert learned.nfev < plain.nfev / 2


@pytest.mark.parametrize("memory", [None, LimitedMemory(3, diagonal=False)])
def test_extrapolation_is_linear_cg_at_one_evaluation_a_step(memory):
    fun = Quadratic(40, condition=10)
    rule = rules.HS() if memory is None else rules.SD()
    method = cgx.Method(rule, restart=None, extrapolate=True, memory=memory)
    points = fun.linear_cg(12)
    watched = Watched(fun)
    first_step = 0.7 * np.linalg.norm(points[1] - points[0])
    result = cgx.minimize(
        watched.pair, fun.x0, jac=True, method=method, maxiter=12, first_step=first_step
    )
    assert (result.nit, result.nfev) == (12, 13)
    # The iterates are never evaluated, but each trial lies on the line between two of them.
    for k, trial in enumerate(map(np.frombuffer, list(watched.values)[1:])):
        move, exact = trial - points[k], points[k + 1] - points[k]
        assert_close(move / np.linalg.norm(move), exact / np.linalg.norm(exact))


@with_gradients
def test_extrapolation_ends_a_quadratic_in_n_steps_on_a_real_gradient(form):
    fun = Quadratic(10, condition=10)
    method = cgx.Method(rules.HS(), restart=None, extrapolate=True)
    result = solve(fun, fun.x0, method, form, gtol=1e-9, first_step=2)
    assert result.success
    assert result.njev <= 12


@with_gradients
def test_a_first_trial_that_is_already_exact_causes_no_restart(form):
    fun = Quadratic(6, condition=10)
    method = cgx.Method(rules.HS(), restart=None, extrapolate=True)
    exact = np.linalg.norm(fun.linear_cg(1)[1] - fun.x0)
    result = solve(fun, fun.x0, method, form, gtol=1e-9, first_step=exact)
    assert result.success
    assert result.nit <= 7  # n steps, and one to confirm the predicted gradient


def test_separate_functions_keep_conjugacy_on_an_ill_conditioned_quadratic():
    """Rounding costs about one start in forty its conjugacy, and which one depends on BLAS."""
    weights, ratios = np.geomspace(1, 1e4, 50), []
    for x0 in np.random.default_rng(0).normal(size=(8, 50)):
        pair, separate = (
            solve(lambda x: (weights @ x**2 / 2, weights * x), x0, "cg", form)
            for form in ("pair", "separate")
        )
        assert separate.success
        ratios.append(separate.nit / pair.nit)
    assert sum(ratio > 1.3 for ratio in ratios) <= 2


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize(
    "parts",
    [
        {"extrapolate": True},
        {"memory": LimitedMemory()},
        {"extrapolate": True, "memory": LimitedMemory(2), "accelerate": True, "recover": True},
    ],
    ids=["extrapolate", "memory", "all"],
)
def test_any_method_takes_memory_and_extrapolation(name, parts):
    method = cgx.methods.get(name).replace(**parts)
    for form in ("pair", "separate"):
        assert solve(bowl, np.linspace(-1, 2, 6), method, form).success


@pytest.mark.parametrize("method", ["auto", "cg"])
@with_gradients
def test_no_prediction_is_reported_wherever_the_run_is_cut_off(method, form):
    quadratic = Quadratic(12)
    for fun, x0 in ((quadratic, quadratic.x0), (rosenbrock, rosenbrock_start(4))):
        for limit in range(1, 25):
            assert solve(fun, x0, method, form, maxiter=limit).nit <= limit
            assert solve(fun, x0, method, form, maxfev=limit).nfev <= limit


def test_the_memory_setting_sets_the_pairs():
    def run(method, **settings):
        return outcome(solve(rosenbrock, rosenbrock_start(6), method, **settings))

    assert run(with_memory(rules.SD(), 9), memory=2) == run(with_memory(rules.SD(), 2))
    assert run("hs", memory=3) == run(cgx.methods.get("hs").replace(memory=LimitedMemory(3)))
    assert run("hs", memory=0) == run("hs")
    assert run("auto", memory=0) == run("cg")


def test_the_sizes_of_x0_scale_a_fit_whose_parameters_differ_in_units():
    units = np.array([1e5, 1e-4, 1.0, 1e-7])

    def fun(x):
        f, g = rosenbrock(x / units)
        return f, g / units

    def evaluations(use_sizes):
        memory = LimitedMemory(use_sizes=use_sizes, use_ratios=False)  # ratios find units too
        method = cgx.methods.get("auto").replace(memory=memory)
        result = solve(fun, units * [0.5, 1.5, 0.7, 1.3], method, return_all=True, gtol=1e-5)
        close = [np.allclose(x / units, 1, atol=1e-3) for x in result.allvecs]
        return result.history["nfev"][close.index(True)] if any(close) else np.inf

    assert evaluations(True) < evaluations(False) / 2


def test_values_give_a_pair_the_curvature_at_its_end():
    # On a cubic that curvature is exact, so the second step is Newton's.
    def cubic(x):
        return x[0] ** 3 / 3 - 4 * x[0], x**2 - 4

    search = line_search.WeakWolfe(c2=0.9, interpolate=False)
    method = cgx.Method(rules.SD(), search, None, memory=LimitedMemory())
    _, first, second = solve(
        cubic, [5.0], method, maxiter=2, first_step=1.0, return_all=True
    ).allvecs
    assert first == pytest.approx(4)
    assert second == pytest.approx(4 - (4**2 - 4) / (2 * 4))


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_with_separate_functions_every_point_shown_has_its_gradient(method):
    for seed in range(40):
        generator = np.random.default_rng(seed)
        x0, first_step = generator.normal(size=2), 10 ** generator.uniform(-3, 3)
        result = solve(rosenbrock, x0, method, "separate", first_step=first_step)
        assert np.isfinite(result.history["grad_norm"]).all()
