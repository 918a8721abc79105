"""The parts of the CUTEst benchmark that need no compiled problems."""

from types import SimpleNamespace

import cutest
import numpy as np
import pytest


def finite_where(allowed, x0):
    def value_and_grad(x):
        return 0.0, np.where(allowed(x), 0.0, np.nan)

    return SimpleNamespace(name="fenced", x0=x0, value_and_grad=value_and_grad)


@pytest.mark.parametrize(("entry", "spread"), [(-300.0, 30), (1e-6, 1e-7), (0.0, 0.1)])
def test_a_start_moves_in_proportion_to_its_entries(entry, spread):
    problem = finite_where(np.isfinite, np.full(2000, entry))
    assert np.std(cutest.moved(problem, 1).x0) == pytest.approx(spread, rel=0.1)


def test_the_seed_decides_the_start():
    problem = finite_where(np.isfinite, np.ones(3))
    first, again, other = (cutest.moved(problem, seed).x0 for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_a_moved_start_stays_in_the_domain():
    assert cutest.moved(finite_where(lambda x: x > 0.99, np.ones(100)), 1).x0.min() > 0.99
    with pytest.raises(ValueError, match="fenced is not finite"):
        _ = cutest.moved(finite_where(lambda x: x == 1, np.ones(100)), 1).x0


def test_a_moved_start_keeps_to_the_bounds():
    problem = finite_where(np.isfinite, np.zeros(100))
    problem.bounds = SimpleNamespace(lb=0.0, ub=0.05)
    x0 = cutest.moved(problem, 1).x0
    assert (x0.min(), x0.max()) == (0, 0.05)


@pytest.mark.heavy
@pytest.mark.parametrize("largest", [1e-8, 10, 1e8, 1e15])
def test_vectorized_trigonometry_matches_the_library(largest):
    jax = pytest.importorskip("jax")
    from cgx.bench._running.cutest.trigonometry import vectorized_trigonometry

    angles = np.random.default_rng(0).uniform(-largest, largest, 5000)
    with jax.enable_x64(), vectorized_trigonometry():
        sine, sine_slope = jax.jit(jax.vmap(jax.value_and_grad(jax.numpy.sin)))(angles)
        cosine, cosine_slope = jax.jit(jax.vmap(jax.value_and_grad(jax.numpy.cos)))(angles)
    expected = np.sin(angles), np.cos(angles), np.cos(angles), -np.sin(angles)
    np.testing.assert_allclose([sine, sine_slope, cosine, cosine_slope], expected, rtol=1e-15)
