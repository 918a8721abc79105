"""The gradients of the benchmark's user problems are exact."""

import pickle

import bounded_problems
import numpy as np
import pytest
import user_problems

import cgx

PROBLEMS = [*user_problems.problems(), *bounded_problems.user_like()]
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=lambda p: p.name)


@each_problem
def test_gradient_matches_differences(problem):
    rng = np.random.default_rng(0)
    # Away from the start, where zeros would hide the penalty terms.
    x = problem.x0 + 0.05 * rng.standard_normal(problem.n)
    _, gradient = problem.value_and_grad(x)
    assert gradient.shape == x.shape
    assert gradient.dtype == np.float64
    for direction in rng.standard_normal((3, problem.n)):
        h = 1e-5 * max(1, np.abs(x).mean())
        far_back, back, ahead, far_ahead = (
            problem.value_and_grad(x + k * h * direction)[0] for k in (-2, -1, 1, 2)
        )
        slope = (8 * (ahead - back) - (far_ahead - far_back)) / (12 * h)
        assert slope == pytest.approx(gradient @ direction, abs=1e-7 * np.linalg.norm(gradient))


@each_problem
def test_every_copy_is_the_same_problem(problem):
    value, gradient = problem.value_and_grad(problem.x0)
    for copy in (type(problem)(), pickle.loads(pickle.dumps(problem))):
        copy_value, copy_gradient = copy.value_and_grad(copy.x0)
        assert copy_value == pytest.approx(value, rel=1e-12)
        np.testing.assert_allclose(copy_gradient, gradient, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ["ext_rosenbrock", "raydan1"])
def test_a_box_cuts_off_a_third_of_the_answer(name):
    function = cgx.problems.get(name, 60)
    answer = np.full(60, 1.0 if name == "ext_rosenbrock" else 0.0)
    box = bounded_problems.in_a_box(function).bounds
    assert np.sum((answer < box.lb) | (answer > box.ub)) == 20
    assert np.sum(np.isfinite(box.lb) | np.isfinite(box.ub)) == 40
