"""The protocol: what is counted, what is solved, and what becomes a failed row."""

import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest

import cgx
from cgx.bench import Problem
from cgx.bench._running.peers import PEERS

SOLVERS = [
    "dk",
    *(
        pytest.param(name, marks=pytest.mark.skipif(not find_spec(peer.package), reason="optional"))
        for name, peer in PEERS.items()
    ),
]
ROSENBROCK = cgx.problems.get("ext_rosenbrock", n=20)


def only_row(method, problem, **keywords):
    (row,) = cgx.benchmark(method, problem, **keywords).rows
    return row


def recording(points):
    def value_and_grad(x):
        points.append(x.copy())
        return ROSENBROCK.value_and_grad(x)

    return Problem("recorded", value_and_grad, ROSENBROCK.x0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_evaluations_are_the_calls_that_the_solver_made(solver):
    points = []
    row = only_row(solver, recording(points), gtol=1e-6)
    assert row.solved and row.status == "converged"
    assert row.evaluations == row.gradients == len(points) - 2  # less the warm-up and the recheck
    f, gradient = ROSENBROCK.value_and_grad(points[-1])
    assert (row.f, row.grad_norm) == (f, np.abs(gradient).max())


@pytest.mark.parametrize("method", ["fr", "alarbo", "dk"])
def test_a_compiled_problem_is_counted_like_a_python_one(method):
    compiled, python = cgx.benchmark(method, [ROSENBROCK, recording([])]).rows
    direct = cgx.minimize(ROSENBROCK, method=method)
    assert compiled.evaluations == python.evaluations == direct.nfev
    assert compiled.iterations == python.iterations == direct.nit


def test_a_compiled_problem_is_not_called_through_python():
    points = []

    class Compiled:
        name, x0, _native = "compiled", ROSENBROCK.x0, ROSENBROCK._native
        value_and_grad = staticmethod(recording(points).value_and_grad)

    assert only_row("dk", Compiled()).evaluations > 20
    assert len(points) == 2


@pytest.mark.parametrize(
    ("peer", "method", "options"),
    [("scipy_cg", "CG", {}), ("scipy_lbfgsb", "L-BFGS-B", {"ftol": 0})],
)
def test_scipy_runs_as_it_does_alone(peer, method, options):
    optimize = pytest.importorskip("scipy.optimize")
    alone = optimize.minimize(
        ROSENBROCK.value_and_grad,
        ROSENBROCK.x0,
        jac=True,
        method=method,
        options={"gtol": 1e-6, **options},
    )
    row = only_row(peer, ROSENBROCK, gtol=1e-6)
    assert (row.iterations, row.evaluations, row.f) == (alone.nit, alone.nfev, alone.fun)


@pytest.mark.parametrize("memory", [0, 11])
def test_separate_counts_match_those_of_cg_descent(memory):
    pycgdescent = pytest.importorskip("pycgdescent")
    problem = cgx.problems.get("ext_powell", n=100)

    def jac(gradient, x):
        gradient[:] = problem.value_and_grad(x)[1]

    alone = pycgdescent.minimize(
        lambda x: problem.value_and_grad(x)[0],
        problem.x0.copy(),
        jac=jac,
        tol=1e-6,
        options={"memory": memory},
    )
    row = only_row(
        "cg_descent" if memory else "cg_descent_memory0", problem, gtol=1e-6, separate=True
    )
    assert (row.iterations, row.evaluations, row.gradients) == (alone.nit, alone.nfev, alone.njev)
    assert row.gradients < row.evaluations


def test_separate_counts_match_those_of_cgx():
    alone = cgx.minimize(
        lambda x: ROSENBROCK.value_and_grad(x)[0],
        ROSENBROCK.x0,
        jac=lambda x: ROSENBROCK.value_and_grad(x)[1],
        method="bb",
    )
    row = only_row("bb", ROSENBROCK, separate=True)
    assert (row.evaluations, row.gradients) == (alone.nfev, alone.njev)


@pytest.mark.parametrize("solver", SOLVERS)
def test_limits_bind_every_solver(solver):
    row = only_row(solver, ROSENBROCK, maxfev=9)
    assert (row.solved, row.status, row.evaluations) == (False, "max_evaluations", 9)
    assert row.f < ROSENBROCK.value_and_grad(ROSENBROCK.x0)[0]
    row = only_row(solver, ROSENBROCK, maxiter=3)
    assert (row.solved, row.status, row.iterations) == (False, "max_iterations", 3)
    row = only_row(solver, ROSENBROCK, ftol=0.1)
    assert (row.solved, row.status) == (False, "ftol_reached")


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_2_norm_binds_every_solver(solver):
    problem = cgx.problems.get("quadratic_qf1", n=400)
    loose, tight = (only_row(solver, problem, gtol=1e-3, norm=norm) for norm in (np.inf, 2))
    assert loose.solved and tight.solved
    assert tight.iterations > loose.iterations


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_start_at_the_minimum(solver):
    row = only_row(solver, (lambda x: (np.sum(x**2), 2 * x), np.zeros((2, 3))))
    assert (row.solved, row.n, row.iterations, row.evaluations) == (True, 6, 0, 1)


def test_a_false_claim_of_convergence_is_caught():
    calls = []

    def flat_for_the_solver_only(x):
        calls.append(x)
        return 0.0, np.zeros(2) if len(calls) == 2 else np.ones(2)

    row = only_row("dk", (flat_for_the_solver_only, np.ones(2)))
    assert (row.solved, row.status, row.grad_norm) == (False, "unconfirmed", 1.0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_out_is_a_failed_row(solver):
    def slow(x):
        time.sleep(0.005)
        return ROSENBROCK.value_and_grad(x)

    row = only_row(solver, (slow, ROSENBROCK.x0), max_time=0.01)
    assert (row.solved, row.status) == (False, "max_time")


def test_code_that_hangs_or_raises_fails_alone(monkeypatch):
    monkeypatch.setattr("cgx.bench._running.trial.GRACE_SECONDS", 0.0)

    def hangs(s):
        time.sleep(60)

    def raises(s):
        raise RuntimeError("two\nlines")

    assert only_row(hangs, ROSENBROCK, max_time=0.2).status == "max_time"
    assert only_row("dk", (hangs, [1.0]), max_time=0.01).status == "max_time"
    results = cgx.benchmark([raises, "dk"], ROSENBROCK)
    assert [row.status for row in results.rows] == ["error", "converged"]
    assert "RuntimeError: two lines" in str(results)


def test_a_suite_brings_its_methods_settings_and_duplicates():
    suite = cgx.problems.suite("dawahdeh2018")
    results = cgx.benchmark(None, "dawahdeh2018", maxiter=2)
    assert results.methods == tuple(suite.methods)
    assert len(results.rows) == 138 * len(suite.methods)
    assert max(row.iterations for row in results.rows) == 2
    assert all(row.solved == (row.grad_norm <= 1e-6) for row in results.rows)


def test_labels():
    def mine(s):
        return 0.0

    methods = [mine, lambda s: 0.0, lambda s: 0.1, "FR", cgx.methods.get("dk")]
    assert cgx.benchmark(methods, "booth").methods == ("mine", "lambda", "lambda (2)", "fr", "dk")


def test_progress_is_shown_on_a_terminal_only(capsys, monkeypatch):
    cgx.benchmark(["fr", "dk"], "booth")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    cgx.benchmark(["fr", "dk"], "booth")
    assert "2/2 runs" in capsys.readouterr().err


def test_a_missing_peer_names_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "pycgdescent", None)
    with pytest.raises(ImportError, match="pip install pycgdescent"):
        cgx.benchmark("cg_descent", "booth")


@pytest.mark.parametrize(
    ("methods", "problems", "keywords", "cause"),
    [
        ("scipy_gc", "booth", {}, "scipy_cg"),
        ("dk", "alarbbo", {}, "alarbo"),
        (["dk", "DK"], "booth", {}, "twice"),
        ("dk", ["booth", "booth"], {}, "twice"),
        ([], "booth", {}, "no methods"),
        (None, "booth", {}, "name the methods"),
        ([3], "booth", {}, "rule"),
        ({"a\nb": "dk"}, "booth", {}, "one line"),
        ("dk", [], {}, "no problems"),
        ("dk", np.sum, {}, r"\(function, x0\)"),
        ("dk", (np.sum, [np.nan]), {}, "finite"),
        ("dk", ROSENBROCK, {"n": 4}, "given by name"),
        ("dk", "booth", {"gtoll": 1}, "gtol"),
        ("dk", "booth", {"gtol": -1}, "gtol"),
        ("dk", "booth", {"jobs": 0}, "jobs"),
        ("dk", "booth", {"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, methods, problems, keywords, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cgx.benchmark(methods, problems, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()
