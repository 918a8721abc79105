"""The learned diagonal: when it is applied, and when the ratio estimate replaces it."""

import numpy as np
import pytest

import cgx

WITHOUT = cgx.methods.get("auto").replace(memory=cgx.LimitedMemory(use_ratios=False))


def nearly_separable(n, coupling=0.1):
    """Variables in units from 1 to 1000, each weakly tied to the next."""
    units = np.random.default_rng(n).permutation(np.geomspace(1, 1e3, n))

    def fun(x):
        z = units * x - 1
        slope = z + coupling * (np.roll(z, 1) + np.roll(z, -1))
        return z @ slope / 2, (units * slope).astype(x.dtype)

    return fun, units


@pytest.mark.parametrize("n", [61, 300, 3001])  # few and many, in float64 and float32 pairs
def test_the_ratios_find_the_units_of_nearly_separable_variables(n):
    fun, units = nearly_separable(n)
    result = cgx.minimize(fun, np.zeros(n), jac=True)
    without = cgx.minimize(fun, np.zeros(n), jac=True, method=WITHOUT)
    assert result.success and 2 * result.nfev < without.nfev
    assert np.allclose(units * result.x, 1, atol=1e-4)


def test_a_separable_quadratic_shows_its_exact_diagonal():
    fun, units = nearly_separable(400, coupling=0)
    result = cgx.minimize(fun, np.zeros(400), jac=True, gtol=1e-9, hess_inv=True)
    assert result.nit < 20
    assert np.allclose(result.hess_inv.todense().diagonal() * units**2, 1, rtol=0.2)


def test_the_ratios_leave_a_problem_on_a_grid_alone():
    def membrane(u):
        padded = np.pad(u, 1)
        force = 4 * u - padded[2:, 1:-1] - padded[:-2, 1:-1] - padded[1:-1, 2:] - padded[1:-1, :-2]
        return (u * (force / 2 - 0.01)).sum(), force - 0.01

    result, without = (
        cgx.minimize(membrane, np.zeros((30, 40)), jac=True, method=method)
        for method in ("auto", WITHOUT)
    )
    assert result.nit > 40 and np.array_equal(result.x, without.x)


def test_held_entries_do_not_spoil_the_ratios():
    fun, units = nearly_separable(300)
    bounds = [(0, 0.5 / unit if k % 3 == 0 else None) for k, unit in enumerate(units)]
    result, without = (
        cgx.minimize(fun, np.zeros(300), jac=True, bounds=bounds, method=method)
        for method in ("auto", WITHOUT)
    )
    assert result.success and result.held.sum() == 100 and 2 * result.nfev < without.nfev


@pytest.mark.parametrize("n", [20, 200, 2000])  # dense, and with pairs in each precision
def test_it_is_not_applied_to_the_identity_plus_a_low_rank(n):
    """Conjugate directions end in rank + 1 steps, which a diagonal would spoil."""
    rng, rank = np.random.default_rng(n), 4
    normals, centre = rng.normal(size=(rank, n)) / np.sqrt(n), rng.normal(size=n)

    def fun(x):
        pull = np.geomspace(10, 300, rank) * (normals @ x)
        return ((x - centre) @ (x - centre) + pull @ (normals @ x)) / 2, x - centre + pull @ normals

    result = cgx.minimize(fun, np.zeros(n), jac=True, gtol=1e-4)
    assert result.success and result.nit <= rank + 3
