"""The full matrix: its arithmetic against dense NumPy, and that it goes with everything else."""

from itertools import pairwise

import numpy as np
import pytest
from programs import python

import cgx
from cgx._run import checkpoint
from cgx._support.dispatch import usable_instruction_sets

PLAIN = cgx.methods.get("bfgs").replace(
    extrapolate=False, smooth=False, memory=cgx.LimitedMemory(full_matrix=True, use_values=False)
)


def stiff(n, condition=1e5, seed=0):
    """A convex function with a dense, ill-conditioned Hessian, and that Hessian at its minimum."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    hessian = (axes * np.geomspace(1 / condition, 1, n)) @ axes.T
    centre = rng.standard_normal(n)

    def fun(x):
        error = x - centre
        slope = hessian @ error
        square = error @ slope
        return square / 2 + square**2 / 4, (1 + square) * slope

    return fun, centre, hessian


@pytest.mark.parametrize(
    "n", [23, 29, 40, 77, 801]
)  # dense, ragged tiles, whole ones, and two bands
def test_the_steps_are_those_of_a_dense_self_scaled_update(n):
    fun = stiff(n)[0] if n < 100 else cgx.problems.get("dixon3dq", n=n).value_and_grad
    start = np.diag(np.linspace(1, 2, n))
    result = cgx.minimize(
        fun, np.sin(np.arange(n)), jac=True, method=PLAIN, preconditioner=start.diagonal(),
        gtol=0, maxiter=45, return_all=True, history=True,
    )  # fmt: skip
    points = [(x, fun(x)[1]) for x in result.allvecs]
    pairs = [(x - before, g - p) for (before, p), (x, g) in pairwise(points)]

    def updated(h, s, y):
        w, sy = h @ y, s @ y
        return h - (np.outer(s, w) + np.outer(w, s)) / sy + (1 + y @ w / sy) * np.outer(s, s) / sy

    s, y = pairs[19]
    h = start * (s @ y) / (y @ start @ y)
    for s, y in pairs[:20]:
        h = updated(h, s, y)
    shortfall, enlarged = 1.0, False
    for k in range(20, 45):
        (s, y), g, step = pairs[k], points[k][1], result.history["step"][k + 1]
        assert np.linalg.norm(s + step * h @ g) < 1e-6 * np.linalg.norm(s)
        shortfall = shortfall**0.75 * (-step * (g @ s) / (s @ y)) ** 0.25
        enlarged |= shortfall > 1.01
        h = updated(max(shortfall, 1) * h, s, y)
    assert enlarged


def test_the_default_begins_with_pairs_and_then_stops_forgetting():
    fun, _, _ = stiff(150, 1e7)
    auto, limited, most = (
        cgx.minimize(
            fun, np.zeros(150), jac=True, gtol=1e-11, maxfev=2000, return_all=True, **settings
        )
        for settings in ({}, {"method": "lbfgs"}, {"memory": 100})
    )
    assert np.allclose(auto.allvecs[:30], limited.allvecs[:30], rtol=1e-9, atol=0)
    assert np.array_equal(auto.allvecs[:101], most.allvecs[:101])
    assert auto.success and 2 * auto.nfev < most.nfev and 3 * auto.nfev < limited.nfev


def test_a_matrix_that_cannot_fit_is_refused_before_any_call():
    with pytest.raises(MemoryError, match=r"full matrix of 3000000 variables.*lbfgs"):
        cgx.minimize(lambda x: 1 / 0, np.zeros(3_000_000), jac=True, method="bfgs")


def test_a_matrix_takes_no_number_of_pairs():
    with pytest.raises(ValueError, match="forgets no step"):
        cgx.minimize(lambda x: 1 / 0, np.zeros(3), jac=True, method="bfgs", memory=5)


def test_a_matrix_is_refused_under_mpi():
    class OneRank:
        Dup = Iallgather = Free = Wait = Test = lambda self, *given: self
        Get_rank, Get_size = (lambda self: 0), (lambda self: 1)

        def allgather(self, item):
            return [item]

    for settings in ({"method": "bfgs"}, {"hess_inv": True}):
        with pytest.raises(ValueError, match="comm"):
            cgx.minimize(lambda x: 1 / 0, np.zeros(3), jac=True, comm=OneRank(), **settings)


@pytest.mark.parametrize("method", ["auto", "bfgs"])
def test_within_bounds(method):
    fun, centre, _ = stiff(120, 1e6)
    upper = np.where(np.arange(120) % 9 == 0, centre - 0.1, np.inf)

    def inside(x):
        assert (x <= upper).all()
        return fun(x)

    bounds = [(None, bound) for bound in upper]
    result = cgx.minimize(inside, np.zeros(120), jac=True, method=method, bounds=bounds, gtol=1e-10)
    g = fun(result.x)[1]
    assert result.success and result.nit > 110 and result.held.any()
    assert np.abs(np.where((result.x == upper) & (g < 0), 0, g)).max() <= 1e-10


@pytest.mark.parametrize("dtype", [np.float32, np.complex128, np.complex64])
@pytest.mark.parametrize("preconditioner", [None, lambda g: 2 * g])
def test_in_other_types(dtype, preconditioner):
    fun, centre, _ = stiff(40, 1e3)
    real = np.finfo(dtype).dtype

    def typed(x):
        f, g = fun(x.view(real).astype(float))
        return f, g.astype(real).view(dtype)

    x0 = np.zeros(40, real).view(dtype)
    result = cgx.minimize(
        typed, x0, jac=True, method="bfgs", gtol=1e-6, preconditioner=preconditioner
    )
    assert result.success and result.nit > 25 and result.x.dtype == dtype
    assert np.allclose(result.x.view(real), centre, atol=0.01)


def test_with_differences():
    fun, centre, _ = stiff(30, 1e3)
    result = cgx.minimize(lambda x: fun(x)[0], np.zeros(30), method="bfgs", gtol=1e-7)
    assert result.success and result.nit > 25 and np.allclose(result.x, centre, atol=1e-3)


def solver_after(fun, calls):
    solver = cgx.Solver(np.zeros(60), method="bfgs", gtol=1e-11, hess_inv=True)
    return finish(solver, fun, calls)


def finish(solver, fun, calls=10_000):
    while not solver.done and (calls := calls - 1) >= 0:
        solver.tell(*fun(solver.ask()))
    return solver


@pytest.mark.parametrize("calls", [10, 24, 70])
def test_a_checkpoint_goes_on_to_the_same_bits(tmp_path, calls):
    fun, _, _ = stiff(60)
    solver = solver_after(fun, calls)
    solver.save(tmp_path / "run.npz")
    whole = finish(solver, fun).result
    resumed = finish(cgx.Solver.load(tmp_path / "run.npz"), fun).result
    assert whole.nfev == resumed.nfev > 80 and np.array_equal(whole.x, resumed.x)
    assert np.array_equal(whole.hess_inv.todense(), resumed.hess_inv.todense())


def test_another_release_keeps_the_matrix(tmp_path, monkeypatch):
    fun, _, _ = stiff(60)
    solver = solver_after(fun, 80)
    solver.save(tmp_path / "run.npz")
    afresh = cgx.minimize(fun, solver.ask(), jac=True, method="bfgs", gtol=1e-11, hess_inv=True)
    whole = finish(solver, fun).result
    monkeypatch.setattr(checkpoint, "STATE_VERSION", "another")
    resumed = finish(cgx.Solver.load(tmp_path / "run.npz"), fun).result
    assert resumed.success and resumed.nfev < whole.nfev + 5 < 80 + afresh.nfev


SAME_BITS = """
import hashlib, sys, numpy as np, cgx

def chain(x):
    gaps = np.diff(x, prepend=1.0)
    g = gaps + gaps * gaps * gaps
    return sum((gaps * gaps * (0.5 + 0.25 * gaps * gaps)).tolist()), g - np.append(g[1:], 0)

for n in 3, 13, 22, 37, 1101:
    result = cgx.minimize(
        chain, np.zeros(n), jac=True, method="bfgs", maxiter=36, threads=int(sys.argv[1])
    )
    print(result.nit, hashlib.sha256(result.x).hexdigest())
"""


def test_the_same_bits_with_any_threads_and_instruction_set(tmp_path, monkeypatch):
    outputs = set()
    for name, threads in [*((name, 1) for name in usable_instruction_sets()), ("", 3)]:
        monkeypatch.setenv("CGX_SIMD", name)
        outputs.add(python("-c", SAME_BITS, threads, cwd=tmp_path).stdout)
    assert len(outputs) == 1 and outputs.pop().count("\n36 ") >= 2


def test_above_the_size_for_a_matrix_a_long_run_keeps_more_pairs():
    fun = cgx.problems.get("dixon3dq", n=2000).value_and_grad

    def after(steps, **settings):
        x0 = np.sin(np.arange(2000))
        return cgx.minimize(fun, x0, jac=True, gtol=0, maxiter=steps, hess_inv=True, **settings)

    assert np.array_equal(after(200).x, after(200, method="lbfgs").x)
    settings = [{}, {"method": "lbfgs"}, {"memory": 7}]
    kept = [len(after(300, **given).hess_inv._arrays["pairs_s"]) for given in settings]
    assert kept == [75, 20, 7]
