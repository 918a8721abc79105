"""With no tolerance given, success means a measured minimum. No test here rescales a tolerance."""

import math
import zlib

import numpy as np
import pytest
import rough_fits
from audit import outcome

import cgx
from cgx import Status

either_way = pytest.mark.parametrize("gradient", [True, False], ids=["gradient", "values"])
own_methods = pytest.mark.parametrize("method", ["auto", "cg", "lbfgs", "bfgs"])


def minimize(fun, x0, gradient=True, **settings):
    """`fun` returns f and its gradient, which the run may be denied."""
    with np.errstate(all="ignore"):
        if gradient:
            return cgx.minimize(fun, x0, jac=True, **settings)
        return cgx.minimize(lambda x: fun(x)[0], x0, **settings)


class Well:
    """A convex f that is no quadratic. Its minimum is 0 at 0, where its Hessian is known."""

    def __init__(self, seed, n=None):
        self.random = random = np.random.default_rng(seed)
        n = n or random.integers(1, 7)
        self.rows = np.vstack([np.eye(n), random.normal(size=(2, n)) / n**0.5])
        self.x0 = random.uniform(0.3, 1, n) * random.choice([-1, 1], n)
        self.hessian = self.rows.T @ self.rows

    def __call__(self, x):
        t = self.rows @ x
        return np.sum(np.expm1(t) - t), self.rows.T @ np.expm1(t)

    def is_solved_by(self, x):
        return self(x)[0] <= 1e-5 * self(self.x0)[0]


def disguised(well, change, spread=6):
    """The well in other terms: a function of z, its start, and the way from z back to x."""
    random, n = well.random, well.x0.size
    unit, origin, factor, constant = np.ones(n), 0.0, 1.0, 0.0
    if change in ("units", "all"):
        unit = 10 ** random.uniform(-spread, spread, n)
    if change == "origin":
        origin = 10 ** random.uniform(0, 6, n)
    if change == "all":
        origin = -well.x0
    if change in ("factor", "all"):
        factor = 10 ** random.uniform(-14, 14)
    if change in ("constant", "all"):
        constant = 10 ** random.uniform(0, 6) * random.choice([-1, 1])

    def fun(z):
        f, g = well(z * unit - origin)
        return factor * (f + constant), factor * unit * g

    return fun, (well.x0 + origin) / unit, lambda z: z * unit - origin


CHANGES = ["none", "units", "origin", "factor", "constant", "all"]


@either_way
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(12))
def test_neither_answer_nor_verdict_depends_on_how_the_problem_is_written(seed, change, gradient):
    well = Well(seed)
    fun, z0, to_x = disguised(well, change)
    result = minimize(fun, z0, gradient)
    assert result.status is Status.CONVERGED, result.message
    assert np.abs(to_x(result.x)).max() < 2e-4
    assert 0 <= result.remaining <= 1e-7 * (fun(z0)[0] - result.fun)


@own_methods
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("n", [30, 250])
def test_nor_with_many_variables(n, change, method):
    well = Well(n, n)
    fun, z0, to_x = disguised(well, change, spread=1)
    result = minimize(fun, z0, method=method)
    assert result.success, result.message
    assert well.is_solved_by(to_x(result.x))


@either_way
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(8))
def test_a_run_from_its_own_answer_succeeds_at_once(seed, change, gradient):
    well = Well(seed)
    fun, z0, to_x = disguised(well, "constant" if change == "none" else change)
    again = minimize(fun, minimize(fun, z0, gradient).x, gradient)
    assert again.success, again.message
    assert well.is_solved_by(to_x(again.x))
    # With its origin at the answer, x has no size by which to call it near.
    assert again.nit <= 5 or change in ("units", "factor")


@either_way
@pytest.mark.parametrize("seed", range(6))
def test_float32_and_bounds(seed, gradient):
    well = Well(seed, 4)
    box = [(0.1, 3), (None, 3), (0, 3), (-2, 3)]
    least = cgx.minimize(well, well.x0, jac=True, bounds=box, gtol=1e-9).fun
    result = minimize(
        lambda x: (np.float32(1e-9 * well(x)[0]), 1e-9 * well(x)[1]),
        well.x0.astype(np.float32),
        gradient,
        bounds=box,
    )
    assert result.success, result.message
    assert well(result.x)[0] == pytest.approx(least, abs=1e-5)


def test_a_given_gtol_keeps_its_meaning_and_spends_nothing_on_a_check():
    result = minimize(lambda x: (1e-9 * (x @ x), 2e-9 * x), np.ones(3), gtol=1e-5)
    assert (result.success, result.nfev) == (True, 1)
    assert math.isnan(result.remaining)


def test_a_published_method_stops_at_the_plain_gtol():
    well = Well(0, 5)
    plain = minimize(well, well.x0, method="prp+", gtol=1e-5)
    assert outcome(minimize(well, well.x0, method="prp+")) == outcome(plain)


# A failed check leads on.


def in_a_crowd(fun, n):
    """fun of the first two variables, plus a bowl in the others, whose least value is 5."""
    weights = np.geomspace(1, 30, n - 2)

    def whole(x):
        (f, g), r = fun(*x[:2]), x[2:] - np.cos(np.arange(n - 2))
        return f + weights @ r**2 + 5, np.r_[g, 2 * weights * r]

    return whole


SADDLES = {
    "square": lambda a, b: ((a * a - 1) ** 2 + b * b, [4 * a * (a * a - 1), 2 * b]),
    "product": lambda a, b: ((a * b - 1) ** 2, 2 * (a * b - 1) * np.array([b, a])),
}


@either_way
@pytest.mark.parametrize("bounds", [None, (0, np.inf)])
@pytest.mark.parametrize("n", [2, 5, 60])
@pytest.mark.parametrize("name", SADDLES)
def test_a_saddle_at_zero_is_left(name, n, bounds, gradient):
    box = bounds and [bounds] * 2 + [(None, None)] * (n - 2)
    result = minimize(in_a_crowd(SADDLES[name], n), np.zeros(n), gradient, bounds=box)
    assert result.success, result.message
    assert result.fun == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_factors_that_start_alike_are_set_apart(seed):
    matrix = np.random.default_rng(seed).normal(size=(8, 8))

    def misfit(x):
        u, v = x.reshape(2, 8, 2)
        r = u @ v.T - matrix
        return np.sum(r * r), 2 * np.r_[r @ v, r.T @ u].ravel()

    result = minimize(misfit, np.ones(32))
    assert result.fun == pytest.approx(np.sum(np.linalg.svd(matrix)[1][2:] ** 2), rel=1e-4)


def test_an_inflection_is_left():
    def fun(x):
        return (x[0] ** 3 - 8) ** 2 + x[1] ** 2, [6 * x[0] ** 2 * (x[0] ** 3 - 8), 2 * x[1]]

    np.testing.assert_allclose(minimize(fun, [0, 1]).x, [2, 0], atol=1e-6)


@either_way
def test_a_maximum_is_left_for_a_minimum_close_by(gradient):
    result = minimize(lambda x: (np.cos(x[0]), -np.sin(x)), [0.0], gradient)
    assert result.fun == pytest.approx(-1) and abs(result.x[0]) < 20


@either_way
def test_a_leap_onto_a_plateau_is_retraced(gradient):
    def fun(x):
        e = np.exp(-x[0])
        return 1 + (e - 0.5) ** 2, [-2 * e * (e - 0.5)]

    result = minimize(fun, [-0.5], gradient, first_step=1e3)
    assert result.x[0] == pytest.approx(math.log(2), abs=1e-5)


@either_way
def test_a_cubic_in_raw_years_is_followed_down_its_valley(gradient):
    t = np.linspace(1990, 2024, 35)
    y = np.sin(t / 7) + 0.1 * np.cos(t)
    columns = np.vander(t, 4)

    def misfit(p):
        r = columns @ p - y
        return r @ r, 2 * columns.T @ r

    least = np.sum((np.polynomial.Polynomial.fit(t, y, 3)(t) - y) ** 2)
    result = minimize(misfit, np.zeros(4), gradient)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-3)


# Ordinary endings that are not regular minima.


@either_way
def test_an_unused_variable_is_named_and_may_overflow_far_away(gradient):
    def fun(x):
        return (x[0] - 3) ** 2 + 1 + 0 * math.exp(x[1]), [2 * (x[0] - 3), 0]

    result = minimize(fun, [0, 0.5], gradient)
    assert result.success and "x[1] is undetermined" in result.message
    np.testing.assert_allclose(result.x, [3, 0.5], atol=1e-6)


@either_way
def test_an_infimum_at_infinity_succeeds_without_an_overflow(gradient):
    def fun(x):
        s = 1 / (1 + math.exp(-x[1]))
        f = (x[0] - 3) ** 2 - 10 * math.log(1 - s / 2)
        return f, [2 * (x[0] - 3), 5 * s * (1 - s) / (1 - s / 2)]

    result = minimize(fun, [0, 0], gradient)
    assert result.success and result.fun < 1e-8


def test_an_underdetermined_fit_keeps_its_least_norm():
    rows = np.random.default_rng(5).normal(size=(2, 5))
    result = minimize(lambda x: (np.sum((rows @ x - 1) ** 2), 2 * rows.T @ (rows @ x - 1)), [0] * 5)
    assert result.success and "undetermined" in result.message
    np.testing.assert_allclose(result.x, np.linalg.pinv(rows).sum(axis=1), atol=1e-6)


@either_way
def test_a_molecule_is_neither_shifted_nor_turned(gradient):
    for fit in rough_fits.draw(rough_fits.molecule, 15, 9041):
        result = cgx.minimize(fit.value_and_grad if gradient else fit.value, fit.x0, jac=gradient)
        assert result.success and fit.in_first_well(result.x)


@pytest.mark.parametrize("seed", range(6))
def test_a_gradient_that_the_user_takes_by_forward_differences_serves(seed):
    well = Well(seed)

    def fun(x):
        f = well(x - 1)[0]
        return f, [(well(x - 1 + h)[0] - f) / 1.5e-8 for h in 1.5e-8 * np.eye(x.size)]

    result = minimize(fun, well.x0 + 1)
    assert result.success and well.is_solved_by(result.x - 1)


# Failures name their cause.


@either_way
def test_a_constant_penalty_is_no_minimum(gradient):
    result = minimize(lambda x: (1e10, 0 * x), [1.0, 2.0], gradient)
    assert result.status is Status.STALLED and "every point tried" in result.message
    assert result.x.tolist() == [1, 2]


@either_way
def test_a_wall_is_named(gradient):
    result = minimize(lambda x: (1e10, 0 * x) if x[0] < 1 else (x @ x, 2 * x), [3, 3], gradient)
    assert result.status is Status.STALLED and "wall" in result.message


def test_a_slope_with_no_room_to_move_is_no_minimum():
    result = minimize(lambda x: (1.0 if x[0] == 1 else np.inf, x), [1.0])
    assert not result.success


def test_a_run_ends_where_the_gradient_is_finite_though_f_falls_further():
    result = cgx.minimize(
        lambda x: math.exp(-x[0]) if x[0] < 2.1 else np.inf,
        [0.0],
        jac=lambda x: [-math.exp(-x[0]) if x[0] < 2 else np.inf],
    )
    assert not result.success and 1.9 < result.x[0] < 2 and np.isfinite(result.jac).all()


def test_precision_limit_is_said_only_at_a_minimum():
    well = Well(1, 3)
    result = minimize(lambda x: (well(x - 0.1)[0] + 1, well(x - 0.1)[1] + 1e-17), well.x0, gtol=0)
    assert result.status is Status.PRECISION_LIMIT and result.remaining < 1e-14
    wrong = minimize(lambda x: (well(x)[0], well(x)[1] + 0.3), well.x0, gtol=0)
    assert wrong.status is Status.LINE_SEARCH_FAILED


# Limits.


@either_way
@pytest.mark.parametrize("seed", range(10))
def test_a_limit_that_suffices_for_the_plain_gtol_keeps_its_success(seed, gradient):
    well = Well(seed)
    plain = minimize(well, well.x0, gradient, gtol=1e-5)
    for limit in ({"maxfev": plain.nfev + 2}, {"maxiter": plain.nit + 1}):
        assert minimize(well, well.x0, gradient, **limit).success


@either_way
@pytest.mark.parametrize("seed", range(4))
def test_no_limit_gives_success_at_a_wrong_point(seed, gradient):
    well = Well(seed, 3)
    fun, z0, to_x = disguised(well, "all")
    for limit in range(1, 60):
        for name in ("maxfev", "maxiter"):
            result = minimize(fun, z0, gradient, **{name: limit})
            assert not result.success or well.is_solved_by(to_x(result.x)), (name, limit)


# Standard errors.


@either_way
@pytest.mark.parametrize("method", ["auto", "cg", "prp+"])
@pytest.mark.parametrize("seed", range(6))
def test_hess_inv_is_the_inverse_of_the_hessian_and_leaves_x_alone(seed, method, gradient):
    well = Well(seed)
    unit = 10 ** well.random.uniform(-1, 1, well.x0.size)

    def fun(z):
        f, g = well(z * unit - 1)
        return f + 10, g * unit

    for start in ((well.x0 + 1) / unit, 1 / unit):
        result = minimize(fun, start, gradient, method=method, hess_inv=True)
        assert result.hess_inv.measured
        product = result.hess_inv.todense() * np.outer(unit, unit) @ well.hessian
        np.testing.assert_allclose(product, np.eye(unit.size), atol=2e-3)
        assert np.array_equal(result.x, minimize(fun, start, gradient, method=method).x)


@either_way
def test_an_entry_on_its_bound_has_a_row_of_zeros(gradient):
    def fun(x):
        return (x[0] + 1) ** 2 + (x[1] - x[0]) ** 2, [4 * x[0] + 2 - 2 * x[1], 2 * (x[1] - x[0])]

    result = minimize(fun, [1, 1], gradient, bounds=[(0, 5), (-5, 5)], hess_inv=True)
    np.testing.assert_allclose(result.hess_inv.todense(), [[0, 0], [0, 0.5]], atol=1e-4)


@either_way
@pytest.mark.parametrize("seed", range(6))
def test_the_factors_of_a_product_get_no_plausible_errors(seed, gradient):
    t = np.linspace(0, 4, 40)
    y = 3 * np.exp(-t) + 0.05 * np.random.default_rng(seed).normal(size=40)

    def misfit(p):
        e = np.exp(-p[1] * t)
        r = p[0] * p[2] * e - y
        return r @ r, 2 * np.array([p[2] * e, -p[0] * p[2] * t * e, p[0] * e]) @ r

    result = minimize(misfit, [1, 0.5, 2], gradient, hess_inv=True)
    assert result.success and "x[0], x[2] are undetermined" in result.message
    assert np.isinf(result.hess_inv.todense().diagonal()).tolist() == [True, False, True]


@pytest.mark.parametrize("seed", range(10))
def test_noise_in_f_is_not_blamed_on_an_exact_gradient(seed):
    well = Well(seed, 4)

    def fun(x):
        f, g = well(x - 1)
        return 100 + f + 1e-6 * zlib.crc32(x.tobytes()) / 2**32, g

    result = minimize(fun, well.x0 + 1, hess_inv=True)
    assert result.success and result.hess_inv.measured, result.message
    np.testing.assert_allclose(result.hess_inv.todense() @ well.hessian, np.eye(4), atol=0.02)
