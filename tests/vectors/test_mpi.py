"""Runs split over 2 and 4 real ranks, against the same runs in one process."""

import pickle
from types import SimpleNamespace

import numpy as np
import programs
import pytest
from mpi_cases import BOUNDS, METHODS, N, convex
from valley import start, valley

import cgx


@pytest.fixture(scope="module", params=[2, 4])
def job(request, tmp_path_factory):
    """Starting ranks is slow, so all cases run in one job."""
    folder = tmp_path_factory.mktemp("mpi")
    process = programs.on_ranks(request.param, programs.SUPPORT / "mpi_cases.py", "out", cwd=folder)
    ranks = pickle.loads((folder / "out").read_bytes())
    assert len(ranks) == request.param
    endings = {name: [rank[name] for rank in ranks] for name in ranks[0]}
    return SimpleNamespace(endings=endings, output=process.stdout, log=process.stderr)


def agreed(job, name):
    """Rank 0's result and the whole x, having checked that all ranks report the same."""
    results = job.endings[name]
    assert all(isinstance(result, cgx.Result) for result in results), results
    reports = {repr((r.status, r.fun, r.grad_norm, r.nit, r.nfev, r.njev)) for r in results}
    assert len(reports) == 1
    return results[0], np.concatenate([result.x for result in results])


SOLVES = {
    **{name: {"method": method} for name, method in METHODS.items()},
    "valley": {"fun": valley},
    "empty": {},
    "in options": {},
    "two-norm": {"norm": 2},
    "float32": {"x0": start(N).astype(np.float32), "gtol": 1e-3},
    "preconditioned": {"preconditioner": np.linspace(1, 2, N)},
    "preconditioned cg": {"method": "cg", "preconditioner": np.linspace(1, 2, N)},
    **{f"bounds, {name}": {"method": name, "bounds": BOUNDS} for name in ("auto", "cg")},
    "separate": {"fun": lambda x: convex(x)[0], "jac": lambda x: convex(x)[1]},
}


@pytest.mark.parametrize("name", SOLVES)
def test_the_answer_is_that_of_one_process(job, name):
    call = {"fun": convex, "x0": start(N), "jac": True, **SOLVES[name]}
    alone = cgx.minimize(**call)
    result, x = agreed(job, name)
    assert result.success
    np.testing.assert_allclose(x, alone.x, atol=call.get("gtol", 1e-5) * 2)
    assert (x.shape, x.dtype) == (alone.x.shape, alone.x.dtype)
    assert result.nit == pytest.approx(alone.nit, rel=0.1, abs=2)
    # Only one process can check for a minimum by the whole Hessian, which takes N calls.
    assert -N - 3 <= result.nfev - alone.nfev <= max(3, 0.1 * alone.nfev)
    whole_gradient = np.concatenate([rank.jac for rank in job.endings[name]])
    if "bounds" in call:
        held = np.concatenate([rank.held for rank in job.endings[name]])
        assert held.any()
        assert np.array_equal(held, alone.held)
        whole_gradient[held] = 0
    assert result.grad_norm == pytest.approx(
        np.linalg.norm(whole_gradient, call.get("norm", np.inf))
    )


@pytest.mark.parametrize(
    ("name", "status", "counts"),
    [
        ("maxfev", "MAX_EVALUATIONS", {"nfev": 7}),
        ("max_time", "MAX_TIME", {"nfev": 1}),
        ("callback", "STOPPED_BY_CALLBACK", {"nit": 3}),
        ("NaN in x0", "NON_FINITE", {"nfev": 0}),
        ("NaN at x0", "NON_FINITE", {"nfev": 1}),
        ("NaN in f", "CONVERGED", {}),
        ("NaN in g", "CONVERGED", {}),
        ("f rounded", "CONVERGED", {}),
        ("one answer in float32", "CONVERGED", {}),
        ("bad preconditioner", "BAD_PRECONDITIONER", {}),
    ],
)
def test_all_ranks_stop_together(job, name, status, counts):
    result, _ = agreed(job, name)
    assert result.status.name == status
    assert {count: result[count] for count in counts} == counts


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("fun raises", ZeroDivisionError),
        ("fun raises at x0", ZeroDivisionError),
        ("callback raises", ZeroDivisionError),
        ("preconditioner raises", ZeroDivisionError),
        ("rule raises", ZeroDivisionError),
        ("others are busy for long", ZeroDivisionError),
        ("short gradient", ValueError),
        ("bad x0", TypeError),
        ("bad setting", ValueError),
        ("crossed bounds", ValueError),
        ("bad diagonal", ValueError),
    ],
)
def test_an_exception_on_one_rank_ends_the_run_on_all(job, name, kind):
    *others, culprit = job.endings[name]
    assert type(culprit) is kind
    for error in others:
        assert type(error) is RuntimeError
        assert f"rank {len(others)}" in str(error)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("other method", "agree on the method"),
        ("other gtol", "agree on gtol"),
        ("other type", "agree on the type of x0"),
        ("all empty", "empty on every rank"),
        ("differences", "give the gradient"),
        ("full matrix", "cannot be divided"),
        ("checkpoint", "cannot be combined"),
    ],
)
def test_every_rank_refuses(job, name, message):
    for error in job.endings[name]:
        assert type(error) is ValueError
        assert message in str(error)


def test_only_one_rank_prints(job):
    assert job.output.count("CONVERGED") == job.log.count("CONVERGED") == 1


ABANDONED_IN_THE_OBJECTIVE = """
from mpi4py import MPI
import cgx

def fun(x):
    return MPI.COMM_WORLD.allreduce(1 / MPI.COMM_WORLD.rank), x

cgx._run.distributed._SECONDS_TO_WAIT_AFTER_FAILING = 0.01
cgx.minimize(fun, [1.0], jac=True, comm=MPI.COMM_WORLD)
"""


def test_an_exception_gets_out_while_the_others_wait_inside_the_objective(tmp_path):
    program = "-m", "mpi4py", "-c", ABANDONED_IN_THE_OBJECTIVE
    process = programs.on_ranks(2, *program, cwd=tmp_path, check=False)
    assert process.returncode != 0
    assert "ZeroDivisionError" in process.stderr


def test_what_is_not_a_communicator_is_refused():
    with pytest.raises(TypeError, match="mpi4py communicator"):
        cgx.minimize(valley, start(), jac=True, comm=2)
