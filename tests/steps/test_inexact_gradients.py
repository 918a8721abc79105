"""A gradient that lacks a factor, or is only approximate, costs little more than the true one."""

import numpy as np
import pytest
from objectives import Quadratic, bowl, rosenbrock, rosenbrock_start

import cgx

QUADRATIC = Quadratic(12, 300)


@pytest.mark.parametrize("method", ["auto", "bfgs"])
@pytest.mark.parametrize("factor", [0.01, 0.5, 0.9, 2, 100, "by entry"])
@pytest.mark.parametrize(
    ("fun", "x0"),
    [(rosenbrock, rosenbrock_start(6)), (bowl, np.full(8, -2.0)), (QUADRATIC, QUADRATIC.x0)],
    ids=["rosenbrock", "bowl", "quadratic"],
)
def test_a_wrong_factor_costs_little(fun, x0, factor, method):
    factors = 1 + 0.05 * np.sin(np.arange(x0.size)) if factor == "by entry" else factor

    def off(x):
        f, g = fun(x)
        return f, factors * g

    true = cgx.minimize(fun, x0, jac=True, method=method)
    result = cgx.minimize(off, x0, jac=True, method=method, gtol=1e-5 * np.mean(factors))
    assert result.success
    np.testing.assert_allclose(result.x, true.x, atol=1e-4)
    # A true gradient also allows exact steps from one trial, which halve a quadratic's cost.
    assert result.nfev <= 4 * true.nfev
