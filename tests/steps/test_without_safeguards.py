"""`safeguards=False` runs an algorithm as it was published."""

import audit
import numpy as np
import pytest
import random_runs
from objectives import recording

import cgx
from cgx import line_search


def bare(name, **parts):
    return cgx.methods.get(name).replace(safeguards=False, **parts)


def trials(fun, x0, method, **settings):
    points = []
    cgx.minimize(recording(fun, points), x0, jac=True, method=method, **settings)
    return np.array(points)


def quartic(x):
    return np.sum((x + 2) ** 4), 4 * (x + 2) ** 3


@pytest.mark.parametrize("name", audit.PUBLISHED)
def test_the_first_trial_moves_x_by_one_and_may_cross_zero(name):
    x0 = np.array([0.1, 0.3])
    gradient = quartic(x0)[1]
    first = trials(quartic, x0, bare(name), maxfev=2)[1]
    np.testing.assert_allclose(first, x0 - gradient / np.linalg.norm(gradient))
    assert (first < 0).all()


def test_a_first_step_and_armijos_own_still_come_first():
    assert trials(quartic, [1.0], bare("fr"), first_step=0.25, maxfev=2)[1] == pytest.approx(0.75)
    armijo = bare("fr", line_search=line_search.Armijo(first=0.01))
    assert trials(quartic, [1.0], armijo, maxfev=2)[1] == pytest.approx(1 - 0.01 * 108)


@audit.with_gradients
@pytest.mark.parametrize("safeguards", [True, False])
def test_the_accelerated_point_is_taken_even_if_it_is_higher(safeguards, form):
    def hyperbola(x):
        root = np.sqrt(1 + x @ x)
        return root, x / root

    search = line_search.Armijo(first=1.0)
    method = cgx.Method(cgx.rules.SD(), search, accelerate=True, safeguards=safeguards)
    x0 = np.array([3.0])
    before = hyperbola(x0)[1]
    accepted = x0 - before
    accelerated = x0 - before * before / (before - hyperbola(accepted)[1])
    assert hyperbola(accelerated)[0] > hyperbola(x0)[0]
    result = audit.solve(hyperbola, x0, method, form, maxiter=1)
    np.testing.assert_allclose(result.x, accepted if safeguards else accelerated)


def test_the_wolfe_type_decrease_caps_a_step_on_a_plane():
    """There phi(a) - phi(0) = -a g.g, so the condition holds up to a = 1 / delta."""

    def step(safeguards):
        method = cgx.methods.get("alnaemi").replace(safeguards=safeguards)
        plane = lambda x: (-x[0], -np.ones(1))  # noqa: E731
        return cgx.minimize(plane, [0.0], jac=True, method=method, first_step=1e4, maxiter=1).x[0]

    assert 1 / (2 * 0.9) <= step(False) <= 1e3 < step(True)


def test_the_first_failed_search_ends_the_run():
    def spoiled(x):
        return x @ (x * [1, 10]), 2 * x * [1, 10] + [0, 3]

    guarded, published = (
        audit.solve(spoiled, np.array([30.0, 2.0]), method) for method in ("prp+", bare("prp+"))
    )
    assert not published.success and published.restarts == 0 < guarded.restarts


@pytest.mark.parametrize("seed", range(60))
def test_the_promises_of_a_run_hold(seed):
    run = random_runs.random_run(seed)
    audit.solve(**run | {"method": run["method"].replace(safeguards=False)})


def test_the_switch_must_be_a_truth_value():
    with pytest.raises(TypeError, match="safeguards"):
        cgx.methods.get("fr").replace(safeguards="no")
