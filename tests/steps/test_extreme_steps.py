"""The rules of the line searches that only a badly wrong scale calls on."""

import audit
import numpy as np
import pytest

import cgx


@pytest.mark.parametrize("method", ["auto", "cg", "hz"])
@pytest.mark.parametrize("power", [4, 8])
def test_one_trial_comes_back_from_far_up_a_power(method, power):
    def well(x):
        return np.sum(x**power - x), power * x ** (power - 1) - 1

    result = audit.solve(well, np.zeros(1), method, first_step=1e12, maxiter=1, gtol=1e-5)
    assert result.nfev == 3
    np.testing.assert_allclose(result.x, power ** (-1 / (power - 1)), rtol=1e-6)


@audit.in_every_form
@pytest.mark.parametrize("method", ["auto", "hz", "fr"])
def test_a_step_far_outside_the_domain_comes_back(method, form):
    def barrier(x):
        return -np.sum(np.log(1 - x * x) + x), 2 * x / (1 - x * x) - 1

    result = audit.solve(barrier, np.zeros(1), method, form, first_step=1e100, gtol=1e-6)
    assert result.success
    np.testing.assert_allclose(result.x, np.sqrt(2) - 1, rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_variable_near_zero_by_chance_does_not_shrink_the_probe(method):
    points = []

    def bowl(x):
        points.append(x.copy())
        return np.sum((x - 3) ** 2), 2 * (x - 3)

    cgx.minimize(bowl, [1.0, 1e-12], jac=True, method=method, maxfev=2)
    assert np.linalg.norm(points[1] - points[0]) > 0.01


@pytest.mark.parametrize("method", ["auto", "cg"])
@pytest.mark.parametrize("seed", range(3))
def test_a_minimum_of_zero_by_cancellation_is_reached(method, seed):
    """f is a difference of sums near n, so its noise does not shrink as f does."""
    weights = np.geomspace(1, 100, 200)

    def cancelling(x):
        return np.sum(weights * np.exp(x)) - weights @ x - weights.sum(), weights * np.expm1(x)

    x0 = np.random.default_rng(seed).normal(size=weights.size)
    assert audit.solve(cancelling, x0, method, gtol=1e-11).success
