"""With bounds, the runner checks feasibility and the projected gradient for itself."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from bench_rows import only_row
from objectives import recording

import cgx
from cgx.bench import Problem

TARGET = np.array([[-2.0, 0.25], [3.0, 0.5]])
ANSWER = np.array([0.0, 0.25, 1.0, 0.5])  # in [0, 1], where f = 2^2 + 2^2
SOLVERS = ["auto", "cg", "fr", "scipy_lbfgsb", "scipy_tnc"]


def distance(x):
    return np.sum((x - TARGET) ** 2), 2 * (x - TARGET)


BOXED = Problem("boxed", distance, np.full((2, 2), 7.0), SimpleNamespace(lb=0, ub=1))


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_answer_is_the_projection(solver, separate):
    pytest.importorskip("scipy")
    points = []
    problem = replace(BOXED, value_and_grad=recording(distance, points))
    row = only_row(solver, problem, separate=separate)
    assert (row.solved, row.status, row.message) == (True, "converged", "")
    assert row.f == pytest.approx(8)
    assert (points[0] == 1).all() and np.min(points) >= 0 and np.max(points) <= 1


@pytest.mark.parametrize(
    "bounds",
    [
        (0, 1),
        [(0, None), (None, None), (None, 1), (0, 1)],
        np.tile([0.0, 1.0], (4, 1)),
        SimpleNamespace(lb=np.zeros((2, 2)), ub=1),
    ],
)
def test_every_form_of_bounds_for_one_problem_or_for_all(bounds):
    def clips(fun, x0, bounds):
        return np.clip(TARGET.ravel(), *bounds.T)

    own = only_row(clips, replace(BOXED, bounds=bounds))
    given = only_row(clips, replace(BOXED, bounds=None), bounds=bounds)
    assert (own.solved, own.f) == (given.solved, given.f) == (True, 8)


@pytest.mark.parametrize(
    ("x", "status", "grad_norm"),
    [
        (ANSWER, "converged", 0),
        (np.nextafter(ANSWER, [0, 0.25, 2, 0.5]), "converged", 0),
        (TARGET.ravel(), "infeasible", 0),
        ([0, 0.25, 1 + 1e-12, 0.5], "infeasible", 0),
        ([0.5, 0.25, 1, 0.5], "gave_up", 0.5),  # the gradient is 5, and the bound is 0.5 away
        ([0, 0.375, 1, 0.5], "gave_up", 0.25),
    ],
)
def test_the_returned_point_is_judged(x, status, grad_norm):
    row = only_row(lambda fun, x0, bounds: x, BOXED)
    assert (row.solved, row.status, row.grad_norm) == (status == "converged", status, grad_norm)


def test_a_large_x_does_not_hide_its_gradient():
    slope = Problem("slope", lambda x: (1e-3 * x[0], np.array([1e-3])), [1e15], [(0, None)])
    assert only_row(lambda fun, x0, bounds: x0, slope).grad_norm == 1e-3


def test_evaluations_outside_are_reported():
    def strays(fun, x0, bounds):
        fun(x0 + 1), fun(x0 - 0.5), fun(x0 - 2)
        return ANSWER

    assert only_row(strays, BOXED).message == "Points evaluated outside the bounds: 2."


def test_a_compiled_problem_keeps_to_its_box():
    row = only_row("auto", "raydan2", n=10, bounds=(0.5, 2))
    assert (row.solved, row.f) == (True, pytest.approx(10 * (np.exp(0.5) - 0.5)))


def test_an_iterator_of_pairs_bounds_every_problem():
    pairs = zip([1, 1], [2, 2], strict=True)
    rows = cgx.benchmark("auto", "raydan2", n=2, starts=[1, 5], bounds=pairs).rows
    rows += cgx.benchmark("auto", ["booth", "raydan2"], n=2, bounds=iter([(1, 1)] * 2)).rows
    assert [row.f for row in rows] == pytest.approx([2 * (np.e - 1)] * 2 + [20, 2 * (np.e - 1)])


def test_infinite_bounds_are_none():
    free = replace(BOXED, bounds=[(None, np.inf)])
    assert only_row(lambda fun, x0: TARGET, free).solved


@pytest.mark.parametrize(
    ("method", "problem", "keywords", "cause"),
    [
        ("scipy_cg", BOXED, {}, "scipy_cg cannot take the bounds of boxed.*scipy_lbfgsb"),
        (lambda fun, x0: x0, BOXED, {}, "parameter called bounds"),
        ("scipy_tnc", replace(BOXED, bounds=(1, 0)), {}, "boxed: the bounds .* are crossed"),
        ("dk", BOXED, {"bounds": [(0, 2)]}, "bounds of its own"),
    ],
)
def test_refusals_come_before_any_work(tmp_path, method, problem, keywords, cause):
    pytest.importorskip("scipy")
    with pytest.raises(ValueError, match=cause):
        cgx.benchmark(method, problem, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()
