"""Functions that let solvers down: noise, NaN, extreme scales, wrong gradients, no minimum."""

import numpy as np
import pytest
from audit import each_method, in_every_form, solve, with_gradients
from objectives import Quadratic, bowl, jitter, rosenbrock, rosenbrock_start, scaled

from cgx import Status

pytestmark = each_method


def skip_if_it_depends_on_units(method):
    if method in ("alnaemi", "khaleel"):
        pytest.skip("as published, this method changes with the units of f and x")


def noisy(x):
    f, g = bowl(x)
    return (f + 1) * (1 + 1e-11 * jitter(x)), g


def cancelling(x):
    f, g = bowl(x)
    return (f + 1e6) - 1e6, g


def single_valued(x):
    f, g = bowl(x)
    return np.float32(f + 1), g


@with_gradients
@pytest.mark.parametrize(
    "fun",
    [scaled(bowl, offset=1e9), scaled(bowl, offset=-1e18), noisy, cancelling, single_valued],
    ids=["constant", "huge_constant", "noisy", "cancelling", "single_valued"],
)
def test_a_run_goes_on_by_slopes_when_f_stops_changing(fun, method, form):
    assert solve(fun, np.linspace(-2, 3, 8), method, form, gtol=1e-10).success


@with_gradients
@pytest.mark.parametrize(("dtype", "gtol"), [(np.float64, 0), (np.float64, 1e-25), ("f", 1e-12)])
def test_an_unreachable_gtol_ends_soon_near_the_minimum(method, form, dtype, gtol):
    fun = Quadratic(12, condition=20)
    result = solve(fun, fun.x0.astype(dtype), method, form, gtol=gtol, maxfev=2000)
    assert result.status is Status.PRECISION_LIMIT
    assert "precision" in result.message
    np.testing.assert_allclose(result.x, fun.minimizer, atol=10 * np.finfo(dtype).eps ** 0.5)


def entropy(x):
    return np.sum(x * np.log(x) + 3 * x), np.log(x) + 4


def exponential(x):
    return np.sum(np.exp(20 * x) - 20 * x), 20 * np.exp(20 * x) - 20


def fenced(f_outside, g_outside):
    def fun(x):
        if (x < 1.05).all():
            return bowl(x)
        return bowl(x)[0] - 1 if f_outside is None else f_outside, np.full_like(x, g_outside)

    return fun


@in_every_form
@pytest.mark.parametrize("first_step", [None, 1e3])
@pytest.mark.parametrize(
    ("fun", "x0", "minimizer"),
    [
        (entropy, [2.0, 3.0, 2.5], np.exp(-4)),
        (exponential, [-3.0, -2.9], 0),
        (fenced(np.inf, 0), [-3.0, -2.0], 1),
        (fenced(np.nan, np.nan), [0.0, -9.0], 1),
        (fenced(np.inf, np.inf), [-30.0], 1),
    ],
    ids=["log", "overflow", "inf_with_zero_gradient", "nan", "inf"],
)
def test_a_trial_that_is_not_finite_is_shortened(fun, x0, minimizer, first_step, method, form):
    result = solve(fun, x0, method, form, first_step=first_step)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, minimizer, atol=1e-4)


@with_gradients
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_lower_value_with_a_broken_gradient_is_not_taken(method, form, bad):
    result = solve(fenced(None, bad), [-3.0, -2.0], method, form, first_step=6)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


@with_gradients
def test_a_minimum_beyond_the_domain_is_no_success(method, form):
    def fun(x):
        return bowl(x) if x[0] < 0.5 else (np.inf, np.zeros_like(x))

    result = solve(fun, [-1.0], method, form)
    assert result.status is Status.NON_FINITE
    assert result.x[0] == pytest.approx(0.5, abs=1e-3)


@in_every_form
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_start_that_is_not_finite_fails_at_once_and_says_why(method, form, bad):
    cases = [(bowl, [0, bad], 0, "x0 contains"), (lambda x: (bad, 0 * x), [0, 0], 1, "f is")]
    if form != "differences":
        cases.append((lambda x: (1.0, np.array([0, bad])), [0, 0], 1, "The gradient contains"))
    for fun, x0, calls, words in cases:
        result = solve(fun, x0, method, form)
        assert (result.status, result.nfev, result.nit) == (Status.NON_FINITE, calls, 0)
        assert result.message.startswith(words)
        np.testing.assert_array_equal(result.x, x0)


@in_every_form
@pytest.mark.parametrize("factor", [1e15, 1e-15])
@pytest.mark.parametrize("start", [0.0, -2.0])
def test_the_units_of_f_do_not_matter(method, form, factor, start):
    if factor < 1:
        skip_if_it_depends_on_units(method)
    result = solve(scaled(bowl, factor), np.full(4, start), method, form, gtol=1e-5 * factor)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


@with_gradients
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_x_do_not_matter(method, form, unit):
    def fun(x):
        f, g = bowl(x / unit)
        return f, g / unit

    if unit > 1:
        skip_if_it_depends_on_units(method)
    result = solve(fun, np.full(4, -unit), method, form, gtol=1e-5 / unit)
    assert result.success, result.message


def huber(x):
    r = np.clip(x - 1, -1, 1)
    return np.sum(r * (x - 1 - r / 2)), r


def shifted(fun, distance):
    return lambda x: fun(x - distance)


@with_gradients
@pytest.mark.parametrize(
    ("fun", "x0", "minimizer"),
    [
        (bowl, [1e7, -1e7, 3e6], 1),
        (shifted(bowl, 1e7), [0.0, 0.1], 1e7 + 1),
        (huber, [3e5, -2e4], 1),
        (shifted(huber, 1e5), [1e-3, 0.0], 1e5 + 1),
    ],
    ids=["far_start", "far_minimum", "constant_gradient", "constant_gradient_from_zero"],
)
def test_a_long_way_is_covered(fun, x0, minimizer, method, form):
    result = solve(fun, x0, method, form, maxfev=2000)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, minimizer, rtol=0, atol=1e-4)


def lennard_jones(x):
    return np.sum(x**-12 - 2 * x**-6) if (x > 0).all() else np.inf, 12 * (x**-7 - x**-13)


def morse(x):
    decay = np.exp(-4 * (x - 1))
    return np.sum((1 - decay) ** 2), 8 * (1 - decay) * decay


@in_every_form
@pytest.mark.parametrize(
    ("fun", "start"), [(lennard_jones, 0.3), (lennard_jones, 0.7), (morse, 0.2), (morse, -1.0)]
)
def test_a_steep_wall_does_not_throw_the_run_onto_the_plain(fun, start, method, form):
    result = solve(fun, [start], method, form)
    assert result.success
    assert result.x[0] == pytest.approx(1, abs=1e-4)


@with_gradients
@pytest.mark.parametrize(
    ("spoil", "maxfev"),
    [
        (lambda g: -g, 3000),
        (lambda g: g * [1, -1, 1, 1], 3000),
        (lambda g: g + np.eye(4)[2], 3000),
        (lambda g: 1e6 * g, 400),  # f still falls a little in each failed search
    ],
    ids=["sign", "one_sign", "one_entry", "factor"],
)
@pytest.mark.parametrize("fun", [bowl, rosenbrock])
def test_a_failure_from_a_wrong_gradient_points_at_it(fun, spoil, maxfev, method, form):
    def wrong(x):
        f, g = fun(x)
        return f, spoil(g)

    result = solve(wrong, rosenbrock_start(4), method, form, maxfev=maxfev)
    # A wrong gradient can have a zero of its own, and reaching that is what was asked for.
    if not result.success:
        assert result.status is not Status.PRECISION_LIMIT
        assert "check_gradient" in result.message


@with_gradients
@pytest.mark.parametrize("fun", [bowl, rosenbrock])
def test_a_gradient_of_the_wrong_sign_is_blamed_outright(fun, method, form):
    result = solve(lambda x: (fun(x)[0], -fun(x)[1]), rosenbrock_start(4), method, form)
    assert result.status is Status.LINE_SEARCH_FAILED
    # An Armijo search passes the tiny steps that noise covers, so its run ends in a stall.
    assert ("gradient is wrong" if method == "bb" else "probably wrong") in result.message


@in_every_form
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (x.sum(), np.ones(2)),
        lambda x: (-x @ x, -2 * x),
        lambda x: (x[0] ** 2 - x[1] ** 2, x * [2, -2]),
        lambda x: (x[0] ** 2 + x[1], np.array([2 * x[0], 1])),
        lambda x: (-np.exp(x).sum(), -np.exp(x)),
        lambda x: ((x**3).sum() + x.sum(), 3 * x**2 + 1),
    ],
    ids=["linear", "concave", "saddle", "trough", "exponential", "cubic"],
)
def test_an_unbounded_function_is_named_as_such(fun, method, form, request):
    if method == "alnaemi" and "trough" in request.node.name:
        pytest.skip("its published search keeps every step short, so f falls only steadily")
    if (method, form) == ("bb", "differences") and "trough" in request.node.name:
        pytest.skip("its steps zigzag across the trough, and run off in time only from some starts")
    result = solve(fun, [1.0, 0.5], method, form, maxfev=2000)
    assert result.status is Status.UNBOUNDED
    assert "unbounded" in result.message
    assert np.isfinite([*result.x, result.fun]).all()


@with_gradients
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (np.abs(x - 0.3).sum(), np.where(x > 0.3, 1.0, -1.0)),
        lambda x: (np.abs(x).max(), np.copysign(np.abs(x) == np.abs(x).max(), x)),
        lambda x: (abs(x[0]) + bowl(x)[0] / 10, np.copysign([1, 0, 0], x) + bowl(x)[1] / 10),
    ],
    ids=["sum", "max", "lasso"],
)
def test_a_kink_ends_at_the_best_point_seen(fun, method, form):
    x0 = np.array([1.7, -2.1, 0.9])
    result = solve(fun, x0, method, form, maxfev=200)
    # After a failure, `solve` has compared x with every point seen.
    assert not result.success or result.fun <= solve(fun, result.x, gtol=0).fun + 1e-9
    assert result.fun < fun(x0)[0] / 2


@with_gradients
@pytest.mark.parametrize("fun", [bowl, scaled(bowl, -1), scaled(bowl, 0, 7)])
def test_a_zero_gradient_at_the_start_is_success(fun, method, form):
    result = solve(fun, np.ones(3), method, form, gtol=0)
    assert (result.status, result.nit, result.nfev, result.njev) == (Status.CONVERGED, 0, 1, 1)
