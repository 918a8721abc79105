"""The dense form of a few variables takes the steps of the pairs that it stands for."""

import tracemalloc

import numpy as np
import pytest
from objectives import Rippled

import cgx

SIZES = [1, 2, 3, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21, 24]  # each side of every compiled size


def in_units(n):
    rippled, units = Rippled(n, seed=n), np.geomspace(1, 30, n)

    def fun(x):
        f, g = rippled(units * x)
        return f, units * g

    return fun, rippled.x0 / units


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("kind", ["plain", "bounds", "preconditioner", "rule"])
def test_the_steps_are_those_of_limited_memory(n, kind):
    fun, x0 = in_units(n)
    settings = {
        "bounds": {"bounds": [(x - 0.02 if k % 3 else None, None) for k, x in enumerate(x0)]},
        "preconditioner": {"preconditioner": np.geomspace(1, 0.01, n)},
    }.get(kind, {})
    method = cgx.methods.get("auto")
    if kind == "rule":
        method = method.replace(rule=cgx.rules.PRP())
    settings |= {"jac": True, "method": method, "gtol": 1e-4, "maxiter": 12, "return_all": True}
    dense, pairs = (cgx.minimize(fun, x0, **settings, **more) for more in ({}, {"memory": 30}))
    assert dense.nfev == pairs.nfev > 2
    assert np.allclose(dense.allvecs, pairs.allvecs, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_the_units_of_f_do_not_change_the_steps(factor):
    fun, x0 = in_units(7)
    plain = cgx.minimize(fun, x0, jac=True, gtol=0, maxiter=10)
    scaled = cgx.minimize(
        lambda x: tuple(factor * part for part in fun(x)), x0, jac=True, gtol=0, maxiter=10
    )
    assert np.allclose(scaled.x, plain.x, rtol=1e-6)


def test_a_solver_of_three_variables_holds_less_than_one_with_pairs():
    def held(**settings):
        cgx.Solver(np.zeros(3), **settings)
        tracemalloc.start()
        try:
            solvers = [cgx.Solver(np.zeros(3), **settings) for _ in range(50)]
            return tracemalloc.get_traced_memory()[0] / len(solvers)
        finally:
            tracemalloc.stop()

    assert held() - held(method="cg") < 4000 < held(memory=30) - held()
