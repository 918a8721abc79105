"""A run depends on its input alone: not on threads, instruction sets or other runs."""

import json
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import repeatable_runs
from audit import each_method, outcome
from objectives import bowl, rosenbrock, rosenbrock_start
from repeatable_runs import METHODS, digest

import cgx
from cgx._support.dispatch import thread_limit, usable_instruction_sets

THREADED_SIZE = 200_003


@pytest.mark.skipif(thread_limit(2) < 2, reason="needs two cores")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_any_number_of_threads(method, dtype):
    found = {digest(method, dtype, THREADED_SIZE, maxiter=5, threads=k) for k in (1, 4)}
    assert len(found) == 1


@pytest.fixture(scope="module")
def digests_here():
    return repeatable_runs.digests()


@pytest.mark.parametrize("instruction_set", usable_instruction_sets())
def test_any_instruction_set(instruction_set, digests_here):
    environment = {"CGX_SIMD": instruction_set, "PYTHONPATH": str(Path(cgx.__file__).parents[1])}
    output = subprocess.check_output(
        [sys.executable, repeatable_runs.__file__], env=os.environ | environment, timeout=300
    )
    assert json.loads(output) == digests_here


def run(method, fun=rosenbrock, **settings):
    return outcome(cgx.minimize(fun, rosenbrock_start(6), (), method, True, maxiter=10, **settings))


@each_method
def test_runs_nested_in_an_objective_and_a_callback(method):
    alone = run(method)

    def nest(x):
        assert run(method) == alone
        return rosenbrock(x)

    assert run(method, nest, callback=nest) == alone


def test_a_run_nested_in_a_rule():
    def rule(s):
        cgx.minimize(bowl, np.zeros(3), jac=True, method=cgx.Method(lambda t: t.gg / t.pp))
        return s.gy / s.pp

    assert run(cgx.Method(rule)) == run("prp")


def test_runs_in_several_threads():
    problem = cgx.problems.get("ext_rosenbrock", 2000)
    jobs = 3 * [
        job
        for method in ("auto", "cg", "alarbo")
        for job in (
            lambda method=method: run(method),
            lambda method=method: outcome(cgx.minimize(problem, method=method)),
        )
    ]
    jobs += 2 * [lambda: digest("auto", "float64", 90_001, maxiter=5)]
    alone = [job() for job in jobs]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda job: job(), jobs)) == alone
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_threaded_run_in_a_forked_child():
    arguments, settings = ("auto", "float64", THREADED_SIZE), {"maxiter": 3, "threads": 2}
    in_parent = digest(*arguments, **settings)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(digest, arguments, settings).get(timeout=120) == in_parent
