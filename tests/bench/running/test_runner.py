"""The protocol: what is counted, what is solved, and what becomes a failed row."""

import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from bench_rows import only_row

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
    [("scipy_cg", "CG", {}), ("scipy_bfgs", "BFGS", {}), ("scipy_lbfgsb", "L-BFGS-B", {"ftol": 0})],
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
    row = only_row(solver, ROSENBROCK, ftol=0.5)
    assert (row.solved, row.status) == (True, "ftol_reached")


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_2_norm_binds_every_solver(solver):
    problem = cgx.problems.get("quadratic_qf1", n=400)
    loose, tight = (only_row(solver, problem, gtol=1e-3, norm=norm) for norm in (np.inf, 2))
    assert loose.solved and tight.solved
    # A Newton step may pass both tests at once, and then only the norms differ.
    assert (tight.iterations, tight.grad_norm) > (loose.iterations, loose.grad_norm)
    assert tight.iterations > loose.iterations or solver == "scipy_tnc"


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
        raise RuntimeError("two\nlines" + "." * 10**6)

    assert only_row(hangs, ROSENBROCK, max_time=0.2).status == "max_time"
    assert only_row("dk", (hangs, [1.0]), max_time=0.01).status == "max_time"
    results = cgx.benchmark([raises, "dk"], ROSENBROCK)
    assert [row.status for row in results.rows] == ["error", "converged"]
    assert "RuntimeError: two lines" in str(results)
    assert len(results.rows[0].message) == 2000


def test_a_suite_brings_its_methods_settings_and_duplicates():
    suite = cgx.problems.suite("dawahdeh2018")
    results = cgx.benchmark(None, "dawahdeh2018", maxiter=2)
    assert results.methods == tuple(suite.methods)
    assert len(results.rows) == 138 * len(suite.methods)
    assert max(row.iterations for row in results.rows) == 2
    assert all(row.solved == (row.grad_norm <= 1e-6) for row in results.rows)


def test_every_size_is_run_from_every_start():
    problems = ["ext_rosenbrock", (lambda x: (x @ x, 2 * x), np.ones(3))]
    rows = cgx.benchmark("dk", problems, n=[2, 4], starts=["standard", 2, (0, 1)], maxiter=0).rows
    assert [(row.n, row.start, row.f) for row in rows] == [
        (n, start, pytest.approx(f))
        for n, values in ((2, [24.2, 401, 101]), (4, [48.4, 802, 202]), (3, [3, 12, 1]))
        for start, f in zip(["standard", "2", "(0, 1)"], values, strict=True)
    ]


def test_starts_and_sizes_never_repeat_an_instance_of_a_suite():
    functions = {(p.name, p.n) for n in (12, 24) for p in cgx.problems.suite("all", n)}
    rows = cgx.benchmark("dk", "all", n=[12, 24], maxiter=0).rows
    assert sorted((row.problem, row.n) for row in rows) == sorted(functions)
    suite = cgx.problems.suite("dawahdeh2018")
    rows = cgx.benchmark("dk", suite, starts="standard", maxiter=0).rows
    assert len(rows) == len({(i, p.n) for i, p in zip(suite.indices, suite, strict=True)})
    standard = cgx.problems.get(rows[0].problem, rows[0].n)
    assert rows[0].f == standard.value_and_grad(standard.x0)[0]


def test_vector_starts_are_saved_and_resumed(tmp_path):
    def run():
        return cgx.benchmark("dk", "ext_wood", n=4, starts=[(-1.5, 2), -3], out=tmp_path).rows

    assert run() == run() == cgx.bench.load(tmp_path).rows


def test_repeats_keep_the_least_time_and_the_counts_of_one_run(monkeypatch):
    once = only_row("dk", ROSENBROCK)
    clock = iter([0, 5, 10, 12, 20, 23])
    monkeypatch.setattr(
        "cgx.bench._running.trial.time", SimpleNamespace(perf_counter=clock.__next__)
    )
    assert only_row("dk", ROSENBROCK, repeats=3) == replace(once, time=2)


def test_repeats_that_differ_are_named():
    steps = iter([1, 2, 1])

    def fickle(fun, x0):
        for k in range(next(steps)):
            fun(x0 + k + 1)
        return np.ones(x0.size)

    row = only_row(fickle, ROSENBROCK, repeats=3)
    assert (row.solved, row.evaluations) == (True, 2)
    assert row.message.startswith("1 of the repeats ran differently")


def test_an_error_passes_through_liblbfgs():
    pytest.importorskip("lbfgs")
    calls = []

    def fails_later(x):
        calls.append(x)
        return ROSENBROCK.value_and_grad(x) if len(calls) < 6 else 1 / 0

    row = only_row("liblbfgs", (fails_later, ROSENBROCK.x0))
    assert (row.status, len(calls)) == ("error", 6)
    assert "ZeroDivisionError" in row.message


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
        ("dk", "raydan1", {"n": [4, 4]}, "size 4 is given twice"),
        ("dk", "raydan1", {"n": []}, "n is empty"),
        ("dk", ["alarbo", "alarbo"], {}, "twice"),
        ("dk", "booth", {"starts": [1, (1, 1)]}, "start 1 is given twice"),
        ("dk", "booth", {"starts": [np.nan]}, "finite"),
        ("dk", "booth", {"starts": ["random"]}, "'standard'"),
        ("dk", "booth", {"starts": [[1, [2]]]}, "'standard'"),
        ("dk", "booth", {"starts": [(1, 2, 3)]}, "too long for booth"),
        ("dk", "booth", {"repeats": 0}, "repeats"),
        ("dk", "cutest", {"n": 10}, "fixed sizes"),
        ("dk", "cutest/ROSENBRR", {}, "'ROSENBR'"),
        ("dk", "PALMER1C", {}, "cutest/PALMER1C"),
        (lambda g, previous: 0, "booth", {}, r"one argument.*\(fun, x0\)"),
        (lambda fun, x0, step: x0, "booth", {}, "'step'.*callback"),
        ("dk", "booth", {"jobs": 0}, "jobs"),
        ("dk", "booth", {"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, methods, problems, keywords, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cgx.benchmark(methods, problems, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_objective_may_overwrite_its_argument(solver):
    def overwriting(x):
        x -= 3
        return np.cosh(x).sum(), np.sinh(x)

    row, expected = (
        only_row(solver, Problem("shifted", fun, np.zeros(2)))
        for fun in (overwriting, lambda x: overwriting(x.copy()))
    )
    assert replace(row, time=None) == replace(expected, time=None)


def test_a_problem_may_answer_in_the_forms_that_minimize_takes():
    def barrier(x):
        return (np.inf, None) if x.min() <= 0 else ([np.sum(50 * x - np.log(x))], 50 - 1 / x)

    row = only_row("auto", (barrier, np.full(2, 3.0)))
    assert row.solved
    assert row.evaluations == cgx.minimize(barrier, np.full(2, 3.0), jac=True, gtol=1e-5).nfev
