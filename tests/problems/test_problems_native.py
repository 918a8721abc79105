"""The test functions as C functions: memory, threads and instruction sets."""

import ctypes
import gc
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest

from cgx import problems
from cgx._support.dispatch import usable_instruction_sets
from cgx.problems._catalogue import CATALOGUE
from cgx.problems._problem import Objective

C_OBJECTIVE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, *[ctypes.c_void_p] * 4)
SEVERAL_CHUNKS = 37_001
# One function without exp, sin or cos for each way of walking over x.
POLYNOMIALS = [
    "power", "ext_beale", "ext_wood", "tridia", "wolfe", "bdqrtic", "curly20", "dixmaanl",
    "nondquar", "ext_penalty", "harkerp2", "full_hessian1",
]  # fmt: skip
# A build with the plain form of the packs has none.
WIDER_BUILDS = usable_instruction_sets()[1:]

every_function = pytest.mark.parametrize("name", problems.names())


def random_point(name, size):
    n = CATALOGUE[name].sizes.nearest(size)
    return np.random.default_rng(size).uniform(0.3, 1.2, n)


def call(native, x, g):
    f = ctypes.c_double()
    addresses = x.ctypes.data, ctypes.addressof(f), g.ctypes.data, native.user_data
    return C_OBJECTIVE(native.function)(len(x), *addresses), f.value


def evaluate(objective, x):
    g = np.full_like(x, np.nan)
    return np.append(g, objective.value(x, g))


@every_function
def test_the_c_function_fills_the_gradient_and_touches_nothing_else(name):
    for size in (1, 3, 7, 9, 31, 34, 100):
        point = random_point(name, size)
        problem = problems.get(name, len(point))
        x, g = np.pad(point, 33, constant_values=np.nan), np.full(problem.n + 66, -7.0)
        inner = slice(33, -33)
        g[inner] = np.nan
        status, f = call(problem._native(None), x[inner], g[inner])
        expected_f, expected_g = problem.value_and_grad(point)
        assert (status, f) == (0, expected_f)
        assert np.array_equal(g, np.pad(expected_g, 33, constant_values=-7))
        assert np.array_equal(x[inner], point)


@pytest.mark.parametrize("n", [0, 8, 12])
def test_the_c_function_refuses_another_size(n):
    g = np.zeros(n)
    status, _ = call(problems.get("ext_rosenbrock", 10)._native(None), np.full(n, 3.0), g)
    assert status != 0
    assert not g.any()


def test_the_c_function_outlives_its_problem():
    native = problems.get("sphere", 3)._native(None)
    gc.collect()
    others = [problems.get("power", 5)._native(None) for _ in range(20)]
    assert call(native, np.full(3, 2.0), np.empty(3)) == (0, 12)
    assert native.user_data not in [other.user_data for other in others]


def test_one_problem_can_be_evaluated_by_two_threads_at_once():
    problem = problems.get("ext_trigonometric", 20_000)
    points = [problem.x0 * k for k in range(1, 41)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(problem.value_and_grad, points))
    for x, (f, g) in zip(points, together, strict=True):
        expected_f, expected_g = problem.value_and_grad(x)
        assert f == expected_f
        assert np.array_equal(g, expected_g)


@every_function
def test_the_number_of_threads_changes_no_bit(name):
    x = random_point(name, SEVERAL_CHUNKS)
    alone, *shared = (evaluate(Objective(name, len(x), threads), x) for threads in (1, 2, 5))
    assert all(np.array_equal(alone, other) for other in shared)


@pytest.mark.parametrize(("n", "asks"), [(1000, []), (300_000, [3])])
def test_only_a_long_problem_asks_for_threads(monkeypatch, n, asks):
    asked = []
    monkeypatch.setattr("cgx.problems._problem.thread_limit", lambda k: asked.append(k) or k)
    assert call(problems.get("sphere", n)._native(3), np.ones(n), np.empty(n)) == (0, n)
    assert asked == asks


@every_function
@pytest.mark.parametrize("instruction_set", WIDER_BUILDS)
def test_instruction_sets_agree(name, instruction_set):
    baseline = import_module("cgx.problems._functions")
    wider = import_module(f"cgx.problems._functions_{instruction_set}")
    assert wider.Objective is not baseline.Objective
    for size in (1, 13, 70, SEVERAL_CHUNKS):
        x = random_point(name, size)
        expected, found = (evaluate(m.Objective(name, len(x), 1), x) for m in (baseline, wider))
        if name in POLYNOMIALS:
            assert np.array_equal(found, expected)
        assert found[-1] == pytest.approx(expected[-1], rel=1e-12)
        assert np.abs(found - expected)[:-1].max() <= 1e-12 * np.abs(expected[:-1]).max()
