"""The numbers that the compiled functions return."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from cgx import problems

with (Path(__file__).parents[1] / "data" / "problem_values.csv").open(newline="") as file:
    REFERENCE = list(csv.DictReader(file))

every_function = pytest.mark.parametrize("name", problems.names())


def at_sizes(*sizes):
    """For each name, the problems at the valid sizes among these."""
    found = {name: [] for name in problems.names()}
    for name in found:
        for n in sizes:
            try:
                found[name].append(problems.get(name, n))
            except ValueError:
                continue
    return found


# The smallest sizes, and every remainder after whole packs of entries, pairs and quadruples.
SMALL = at_sizes(*range(1, 37), 67, 70, 75, 76)


def test_every_function_has_reference_values():
    assert sorted({row["name"] for row in REFERENCE}) == problems.names()


@every_function
def test_reference_values(name):
    for row in (row for row in REFERENCE if row["name"] == name):
        problem = problems.get(name, int(row["n"]))
        i = np.arange(1, problem.n + 1)
        x = problem.x0 + (0.1 * np.sin(i) if row["point"] == "probe" else 0)
        f, g = problem.value_and_grad(x)
        norm = float(row["grad_norm2"])
        assert f == pytest.approx(float(row["f"]), rel=1e-10, abs=1e-10)
        assert np.linalg.norm(g) == pytest.approx(norm, rel=1e-10, abs=0)
        assert g @ np.cos(i) == pytest.approx(float(row["grad_dot_w"]), rel=0, abs=1e-10 * norm)


def central_difference(problem, x, direction, step=2e-5):
    """The slope along a direction to fourth order, and a bound on the rounding error in it."""
    values = [problem.value_and_grad(x + k * step * direction)[0] for k in (-2, -1, 1, 2)]
    slope = (values[0] - 8 * values[1] + 8 * values[2] - values[3]) / (12 * step)
    return slope, 1e-14 * max(map(abs, values)) / step


@every_function
def test_gradient_matches_differences(name):
    random = np.random.default_rng(0)
    for problem in SMALL[name]:
        x = random.uniform(0.3, 1.2, problem.n)
        if name not in ("ext_miele", "cragglvy"):  # they would come too near a pole
            x *= random.choice([-1, 1], problem.n)
        g = problem.value_and_grad(x)[1]
        axes = np.eye(problem.n)
        for direction in (random.uniform(-1, 1, problem.n), *axes[:2], *axes[-2:]):
            slope, rounding = central_difference(problem, x, direction)
            error = abs(slope - g @ direction)
            assert error <= rounding + 1e-8 * np.abs(g).max(), problem


@pytest.mark.parametrize("problem", problems.suite("all", n=37_001), ids=repr)
def test_gradient_matches_differences_across_chunks(problem):
    random = np.random.default_rng(0)
    x, direction = random.uniform(0.3, 1.2, problem.n), random.uniform(-1, 1, problem.n)
    slope, rounding = central_difference(problem, x, direction)
    g = problem.value_and_grad(x)[1]
    assert abs(slope - g @ direction) <= rounding + 1e-8 * np.linalg.norm(g)


@every_function
def test_nan_in_any_variable_that_matters_reaches_the_value(name):
    problem = SMALL[name][-1]
    ignored = {"nondia": [problem.n - 1], "arglinc": [0, problem.n - 1]}.get(name, [])
    for j in range(problem.n):
        x = problem.x0
        x[j] = np.nan
        assert math.isnan(problem.value_and_grad(x)[0]) == (j not in ignored), j


def test_exp_is_accurate_and_overflows_to_infinity():
    x = np.array([-np.inf, -1e300, *np.linspace(-750, 750, 9999), 709.7, 709.9, 1e300, np.inf])
    f, g = problems.get("raydan2", len(x)).value_and_grad(x)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(g + 1, np.exp(x), rtol=1e-15, atol=1e-15)
    assert not math.isfinite(f)


@pytest.mark.parametrize("t", [1e-8, 3.0, -1e5, 1e22, -1e300])
def test_sin_and_cos_are_accurate_at_any_size(t):
    f, g = problems.get("sine", 2).value_and_grad([0, -2 * t])
    assert (f, -2 * g[1]) == pytest.approx((math.sin(t), math.cos(t)), rel=1e-15, abs=0)


def test_diagonal5_does_not_overflow():
    f, g = problems.get("diagonal5", 3).value_and_grad([1e4, -2e4, 0])
    assert f == pytest.approx(3e4 + math.log(2), rel=1e-15)
    assert g.tolist() == [1, -1, 0]


@pytest.mark.parametrize(
    "problem",
    [problem for problem in problems.suite("all", n=4) if problem.f_min is not None],
    ids=repr,
)
def test_f_min_is_the_lowest_value_that_an_independent_solver_finds(problem):
    optimize = pytest.importorskip("scipy.optimize")
    random = np.random.default_rng(0)
    near, far = random.uniform(-2, 2, (20, problem.n)), random.uniform(0, 6, (20, problem.n))
    for x0 in (problem.x0, *near, *far):
        options = {"gtol": 1e-10, "ftol": 0}
        result = optimize.minimize(
            problem.value_and_grad, x0, jac=True, method="L-BFGS-B", options=options
        )
        if result.fun < problem.f_min + 1e-7:
            break
    assert result.fun == pytest.approx(problem.f_min, abs=1e-7)
