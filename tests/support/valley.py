"""The objective that the tests of the integrations share, and what they compare runs by."""

import numpy as np


def valley(x, steepness=10.0):
    """The chained Rosenbrock function, least at x = 1."""
    bend = x[1:] - x[:-1] ** 2
    gradient = 2 * (x - 1)
    gradient[1:] += 2 * steepness * bend
    gradient[:-1] -= 4 * steepness * bend * x[:-1]
    return steepness * np.sum(bend**2) + np.sum((x - 1) ** 2), gradient


def value(x, *args):
    return valley(x, *args)[0]


def gradient(x, *args):
    return valley(x, *args)[1]


def start(n=6):
    return np.linspace(-1.2, 0.5, n)


def bits(result):
    """All that two runs on the same path have in common."""
    counts = result.nit, result.nfev, result.njev, result.restarts, result.status
    return result.x.tobytes(), result.jac.tobytes(), result.fun, counts


def finish(solver, fun=valley):
    while not solver.done:
        solver.tell(*fun(solver.ask()))
    return solver.result


def stiff_least_squares(seed):
    """A quadratic in 40 variables, on which most steps are predicted, and its least value."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    matrix, data = rng.normal(size=(80, 40)) * np.logspace(0, 2, 40) @ rotation, rng.normal(size=80)

    def fun(x):
        residual = matrix @ x - data
        return residual @ residual / 2, matrix.T @ residual

    return fun, fun(np.linalg.lstsq(matrix, data, rcond=None)[0])[0]
