"""No constant in f, far origin or large entry of x0 flings a trial."""

import math

import numpy as np
import pytest
import rough_fits
from objectives import Rippled, bowl, recording, scaled

import cgx

each = pytest.mark.parametrize("method", ["auto", "cg", "dmar", "hz", "bb"])
both_ways = pytest.mark.parametrize("with_gradient", [True, False])


def trials(fun, x0, method, **settings):
    points = []
    cgx.minimize(recording(fun, points), x0, jac=True, method=method, **settings)
    return np.array(points)


@pytest.mark.parametrize("method", cgx.methods.names())
def test_the_first_trial_is_within_the_opening_whatever_the_constant(method):
    opening, generator = cgx.methods.get(method).opening, np.random.default_rng(0)
    for x0 in (np.zeros(3), *(generator.normal(size=3) * [1e6, 1, 10] for _ in range(3))):
        first, again = (trials(scaled(bowl, offset=c), x0, method, maxfev=2)[1] for c in (0, 1e9))
        np.testing.assert_array_equal(first, again)
        assert 0 < np.linalg.norm(first - x0) <= opening * (1 + 1e-6)


@pytest.mark.parametrize("opening", [1e-3, 0.3, 5])
def test_opening_is_the_share_of_a_small_entry_or_of_one(opening):
    method = cgx.methods.get("auto").replace(opening=opening)
    for x0, size in ((2e-4, 2e-4), (0, 1), (3e3, 1)):
        assert abs(trials(bowl, [x0], method, maxfev=2)[1, 0] - x0) == pytest.approx(opening * size)


@each
@both_ways
@pytest.mark.parametrize(
    ("f", "x0", "answer"),
    [
        (
            lambda p: 50 * np.log(p[1]) + 25 * ((p[0] - 170) ** 2 + 49) / p[1] ** 2,
            [171, 12],
            [170, 7],
        ),
        (lambda x: np.exp(x[0]) - 2 * x[0] + 1e3, [0], [math.log(2)]),
        (lambda x: -np.cos(x[0] - 1) - 100 + 1e-4 * (x[0] - 1) ** 2, [0], [1]),
        (lambda x: -np.exp(-((x[0] - 2459000.5) ** 2)), [2459001], [2459000.5]),
    ],
    ids=["deviation", "exponential", "ripple", "date"],
)
def test_the_nearby_minimum_is_found_without_raising(f, x0, answer, method, with_gradient):
    fit = rough_fits.Fit(f, np.array(x0, float))
    fun, jac = (fit.value_and_grad, True) if with_gradient else (fit.value, None)
    result = cgx.minimize(fun, x0, jac=jac, method=method)
    np.testing.assert_allclose(result.x, answer, rtol=0, atol=1e-3)


@each
@both_ways
def test_units_origin_and_constant_leave_the_well_alone(method, with_gradient):
    generator = np.random.default_rng(11)
    for _ in range(12):
        unit, origin = rough_fits.spread(generator, 0.3, 1e4), rough_fits.origin(generator)
        constant, start = rough_fits.constant(generator), generator.uniform(-1.5, 1.5, 2)

        def ripple(x, unit=unit, origin=origin, constant=constant):
            z = (x - origin) / unit
            f = constant + np.sum(1e-3 * z**2 - np.cos(z))
            return (f, (2e-3 * z + np.sin(z)) / unit) if with_gradient else f

        x0, jac = origin + unit * start, with_gradient or None
        result = cgx.minimize(ripple, x0, jac=jac, method=method, gtol=1e-4 / unit)
        np.testing.assert_allclose((result.x - origin) / unit, 0, atol=1e-3)


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1e3, 1e9])
def test_a_parabola_of_any_size_costs_few_trials(size):
    def parabola(x):
        return (x[0] / size - 3) ** 2, 2 * (x / size - 3) / size

    assert len(trials(parabola, [size], "auto", gtol=1e-6 / size)) <= 9


def test_the_diagonal_sized_from_x_does_not_fling_a_large_entry():
    x0 = np.array([2e6, 3e3, 1.0, 1e-3])

    def logarithms(x):
        z = np.log(x / x0) - 0.1
        return z @ z + 1e6, 2 * z / x

    change = trials(logarithms, x0, "auto", maxfev=2)[1] - x0
    assert change.argmax() == 0  # where the gradient is least
    assert np.linalg.norm(change) <= 0.3 * (1 + 1e-6)


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_restart_after_a_failed_search_stays_near(method):
    def kinked(x):
        r = x - 1e5
        return np.abs(r) @ [1, 3] - 1e7, np.where(r < 0, -1.0, 1.0) * [1, 3]

    assert np.abs(trials(kinked, 1e5 + np.array([1.3, -0.4]), method) - 1e5).max() < 1e-2 * 1e5


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_short_restarts_do_not_hide_an_unbounded_trough(method):
    for x0 in np.random.default_rng(0).normal(size=(10, 2)):
        result = cgx.minimize(
            lambda x: (x[0] ** 2 + x[1], [2 * x[0], 1]), x0, jac=True, method=method, maxfev=2000
        )
        assert result.status is cgx.Status.UNBOUNDED


@pytest.mark.parametrize("kinds", [rough_fits.RAISING, rough_fits.WITH_WELLS])
def test_random_fits_go_wrong_no_more_often_than_under_lbfgsb(kinds):
    pytest.importorskip("scipy")
    from first_trial import PEER, goes_wrong

    fits = [fit for kind in kinds for fit in rough_fits.draw(kind, 10, seed=2)]
    peer, *own = (sum(goes_wrong(f, m, True) for f in fits) for m in (PEER, "auto", "cg", "dmar"))
    assert max(own) <= peer


@pytest.mark.parametrize("method", ["auto", "cg", "prp+"])
@pytest.mark.parametrize("bounds", [None, (-4, 5)])
@pytest.mark.parametrize("power", [-450, 450])
@pytest.mark.parametrize("seed", range(3))
def test_the_first_line_is_the_same_for_an_f_of_any_size(method, bounds, power, seed):
    """A power of two rounds nothing, so only overflow or underflow could change a trial."""
    fun = Rippled(8, seed)
    plain, sized = (
        trials(scaled(fun, factor), fun.x0, method, bounds=bounds, gtol=0, maxiter=1)
        for factor in (1.0, 2.0**power)
    )
    assert len(plain) > 1
    np.testing.assert_array_equal(sized, plain)
