"""Runs without a gradient."""

import numpy as np
import pytest
from audit import Watched, each_method, is_own, outcome, solve
from objectives import bowl, rosenbrock, rosenbrock_start, scaled

import cgx
from cgx import Status

X0 = np.array([-2.1, 0.0, 3.7])


def value(x):
    return bowl(x)[0]


@pytest.mark.parametrize(
    ("jac", "calls", "tolerance"),
    [
        (None, 10, 1e-9),
        (False, 10, 1e-9),
        ("2-point", 10, 1e-9),
        ("3-point", 10, 1e-9),
        ("cs", 4, 1e-14),
    ],
)
def test_each_scheme_has_its_cost_and_accuracy(jac, calls, tolerance):
    result = cgx.minimize(value, X0, jac=jac, maxiter=0)
    assert (result.nfev, result.njev) == (calls, 1)
    np.testing.assert_allclose(result.jac, bowl(X0)[1], rtol=tolerance)


@each_method
@pytest.mark.parametrize(
    ("fun", "x0"),
    [(scaled(bowl, 1e4), X0), (scaled(bowl, offset=1e5), X0), (rosenbrock, rosenbrock_start())],
    ids=["steep", "constant", "rosenbrock"],
)
def test_success_holds_for_the_true_gradient(fun, x0, method):
    watched = Watched(fun)
    result = cgx.minimize(watched.value, x0, method=method, gtol=1e-5, maxfev=5000)
    assert result.success, result.message
    assert np.abs(fun(result.x)[1]).max() <= 3e-5
    assert len(watched.values) == watched.value_calls, "a point was evaluated twice"


@each_method
@pytest.mark.parametrize("hand_over", [np.float32, lambda f: float(np.float32(f))])
@pytest.mark.parametrize("offset", [0, 1e3])
def test_a_float32_value_is_minimized_and_gives_no_false_success(method, hand_over, offset):
    result = cgx.minimize(lambda x: hand_over(value(x) + offset), X0, method=method)
    np.testing.assert_allclose(result.x, 1, atol=0.05)
    if is_own(method):
        assert result.success
        assert value(result.x) - value(np.ones(3)) <= 20 * np.spacing(np.float32(offset + 1))
    elif result.success:
        assert np.abs(bowl(result.x)[1]).max() <= 3e-5
    else:
        assert result.status is Status.PRECISION_LIMIT


@each_method
def test_a_float32_computation_behind_float64_arrays_is_minimized(method):
    result = cgx.minimize(lambda x: float(value(x.astype(np.float32))), X0, method=method)
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


@pytest.mark.parametrize("jac", [None, "3-point"])
def test_a_gradient_lost_in_the_rounding_of_f_is_no_success(jac):
    result = cgx.minimize(lambda x: value(x) + 1e20, X0, jac=jac, gtol=1e-5)
    assert (result.status, result.success) == (Status.PRECISION_LIMIT, False)
    assert "supply jac" in result.message


@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.parametrize("constant", [0.0, 1.0, 100.0])
def test_a_start_at_the_minimum_is_success(jac, constant):
    result = cgx.minimize(lambda x: value(x) + constant, np.ones(3), jac=jac)
    assert (result.success, result.nit) == (True, 0)


@pytest.mark.parametrize("edge", [3.0, -1.0])
def test_central_differences_turn_one_sided_at_the_edge_of_the_domain(edge):
    def fun(x):
        return value(x) if -1 <= x[0] <= 3 else np.nan

    x0 = np.array([edge, 0.3])
    first = cgx.minimize(fun, x0, jac="3-point", maxiter=0)
    np.testing.assert_allclose(first.jac, bowl(x0)[1], rtol=1e-4)
    assert cgx.minimize(fun, x0, jac="3-point").success


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ({"eps": 0.25}, [0.25, 0.25]),
        ({"eps": [0.5, 0.125]}, [0.5, 0.125]),
        ({"finite_diff_rel_step": 0.25}, [0.5, 1]),
    ],
)
def test_the_step_can_be_chosen(setting, expected):
    x0 = np.array([2.0, -4.0])
    result = cgx.minimize(lambda x: x @ x, x0, maxiter=0, **setting)
    np.testing.assert_array_equal(result.jac - 2 * x0, expected)


def test_workers_give_the_same_run():
    batches = []

    def mapper(function, items):
        batches.append(len(items))
        return map(function, items)

    expected = outcome(cgx.minimize(value, X0))
    assert outcome(cgx.minimize(value, X0, workers=mapper)) == expected
    assert max(batches) >= X0.size
    assert outcome(cgx.minimize(value, X0, workers=2)) == expected


def test_the_complex_step_needs_a_function_that_keeps_the_imaginary_part():
    with pytest.raises(TypeError, match="complex"):
        cgx.minimize(lambda x: np.sum(np.abs(x) ** 2), X0, jac="cs")
    with pytest.raises(ValueError, match="real x0"):
        cgx.minimize(value, X0 + 0j, jac="cs")


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_limits_hold_across_the_change_to_central_differences(method):
    free = solve(bowl, X0, method, "differences")
    for limit in range(free.nfev - 20, free.nfev):
        assert solve(bowl, X0, method, "differences", maxfev=limit).nfev <= limit
    for limit in range(free.nit - 3, free.nit):
        assert solve(bowl, X0, method, "differences", maxiter=limit).nit <= limit


def decay_fit(rate, noise=0.01):
    times = np.linspace(0, 5 / rate, 60)
    data = 3 * np.exp(-rate * times) + noise * np.sin(np.arange(60))
    return lambda p: np.sum((p[0] * np.exp(-p[1] * times) - data) ** 2)


@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
@pytest.mark.parametrize(
    ("jac", "rate"),
    [(None, 10.0**-k) for k in range(2, 9)] + [("3-point", 10.0**-k) for k in range(2, 6)],
)
def test_a_parameter_in_small_units_gets_a_step_to_match(rate, noise, jac):
    misfit = decay_fit(rate, noise)
    best = cgx.minimize(decay_fit(1.0, noise), [1.0, 2.0], jac="cs", gtol=1e-10).x * [1, rate]
    result = cgx.minimize(misfit, [1.0, 2 * rate], jac=jac)
    np.testing.assert_allclose(result.x, best, rtol=1e-5)
    assert result.success
    result = cgx.minimize(misfit, [1.0, 2 * rate], jac=jac, gtol=1e-5)
    assert result.success or (rate < 1e-3 and result.status is Status.PRECISION_LIMIT)
    if result.success:
        exact = [misfit(result.x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(2)]
        assert np.abs(exact).max() < 2e-5


@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.parametrize("constant", [0, 100])
def test_a_start_that_is_merely_near_zero_keeps_the_usual_step(jac, constant):
    pull = np.array([1.0, 0.0, -2.0])
    result = cgx.minimize(lambda x: x @ x / 2 - pull @ x + constant, np.full(3, 1e-12), jac=jac)
    assert result.success
    np.testing.assert_allclose(result.x, pull, atol=2e-5)


def test_a_checkpoint_keeps_what_was_learned_of_small_units(tmp_path):
    misfit, start = decay_fit(1e-4), [1.0, 2e-4]
    saving = {"checkpoint": tmp_path / "run.npz", "resume": True}
    whole = cgx.minimize(misfit, start)
    cgx.minimize(misfit, start, maxfev=whole.nfev // 2, **saving)
    np.testing.assert_array_equal(cgx.minimize(misfit, start, **saving).x, whole.x)


def test_a_first_central_step_that_spans_the_parameter_claims_no_success():
    assert not cgx.minimize(decay_fit(1e-6), [1.0, 2e-6], jac="3-point", gtol=1e-5).success


def test_a_run_on_differences_is_not_told_to_check_a_gradient():
    message = cgx.minimize(value, X0, maxiter=2).message
    assert "supply jac" in message
    assert "check_gradient" not in message
