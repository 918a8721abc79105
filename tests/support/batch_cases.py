"""A family of problems whose values have the same bits in a batch as alone."""

import numpy as np

import cgx


def value(x, centres):
    """A chain of quartic valleys. The terms are added in a fixed order."""
    u = (x - centres).reshape(len(x), -1)
    total = u[:, 0] * u[:, 0]
    for i in range(1, u.shape[1]):
        bend = u[:, i] - u[:, i - 1] * u[:, i - 1]
        total = total + 5 * bend * bend
    return total


def gradient(x, centres):
    u = (x - centres).reshape(len(x), -1)
    bend, g = u[:, 1:] - u[:, :-1] * u[:, :-1], np.zeros_like(u)
    g[:, 0] = 2 * u[:, 0]
    g[:, 1:] += 10 * bend
    g[:, :-1] -= 20 * bend * u[:, :-1]
    return g.reshape(x.shape)


def pair(x, centres):
    return value(x, centres), gradient(x, centres)


def problems(k, shape=(3,), dtype=np.float64, seed=0):
    """Starts, and the minima."""
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (2, k, *shape)).astype(dtype)


def alone(fun, start, row, jac, **settings):
    """`minimize` on one problem of a vectorized function."""

    def single(function):
        def call(x):
            answer = function(x[None], row[None])
            return tuple(part[0] for part in answer) if isinstance(answer, tuple) else answer[0]

        return call

    return cgx.minimize(single(fun), start, jac=single(jac) if callable(jac) else jac, **settings)


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected.keys() - {"time", "objective_time", "hess_inv"}:
        np.testing.assert_equal(found[name], expected[name], err_msg=name)
    assert (found.x.shape, found.x.dtype) == (expected.x.shape, expected.x.dtype)
    if "hess_inv" in expected:
        np.testing.assert_equal(found.hess_inv.todense(), expected.hess_inv.todense())
