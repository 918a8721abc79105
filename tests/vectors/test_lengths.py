"""A pass treats every entry once, wherever a vector ends among its lanes, tiles and blocks."""

from itertools import pairwise

import numpy as np
import pytest
from audit import assert_close, steps

import cgx

LENGTHS = [1, 7, 8, 9, 31, 32, 33, 500, 501, 512, 513, 8191, 8192, 8193, 8224, 8225, 16_415]


def quartic(x):
    weights = np.linspace(1, 9, x.size)
    return weights @ x**2 / 2 + np.sum(x**4) / 4, weights * x + x**3


def start(n):
    x0 = np.random.default_rng(n).uniform(0.5, 1, n)
    x0[-1] = 3  # so that the last entry counts in every sum, and is every maximum
    return x0


@pytest.mark.parametrize("n", LENGTHS[1:])
def test_directions_are_those_of_whole_vectors(n):
    method = cgx.methods.get("fr").replace(restart=None)
    taken = steps(quartic, start(n), method, maxiter=4)
    assert len(taken) == 4
    for last, step in pairwise(taken):
        assert_close(step.d, -step.p + (step.p @ step.p) / (last.p @ last.p) * last.d)


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("method", ["auto", "cg"])
@pytest.mark.parametrize("norm", [2, np.inf])
def test_the_reported_norm_is_that_of_the_free_gradient(n, method, norm):
    for bounds in (None, [(0.4, None)] * (n - 1) + [(None, None)]):
        result = cgx.minimize(
            quartic, start(n), (), method, True, maxiter=2, norm=norm, bounds=bounds
        )
        free = quartic(result.x)[1] * (1 if bounds is None else ~result.held)
        assert result.grad_norm == pytest.approx(np.linalg.norm(free, norm), rel=1e-12)


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_bound_on_the_last_entry_alone_holds(n, method):
    bounds = [(None, None)] * (n - 1) + [(2, None)]
    result = cgx.minimize(quartic, start(n), (), method, True, bounds=bounds)
    assert result.success
    np.testing.assert_allclose(result.x, [0] * (n - 1) + [2], atol=1e-5)
