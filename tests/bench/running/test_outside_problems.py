"""Problems from other packages: CUTEst through sif2jax, and OptiProfiler's objects."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import cgx
from cgx.bench._running.cutest import cache
from cgx.bench._running.cutest.sizes import BOUNDED, SIZES, UNCONSTRAINED


def test_the_two_sets():
    assert (len(UNCONSTRAINED), len(BOUNDED), len(SIZES)) == (190, 102, 292)


def test_cutest_names_its_extra(monkeypatch):
    monkeypatch.setattr(cache, "_version", lambda package: None)
    with pytest.raises(ImportError, match=r"cgx\[cutest\]"):
        cgx.benchmark("dk", "cutest")


@pytest.mark.heavy
def test_cutest_problems_are_compiled_once_each(tmp_path, monkeypatch, capsys):
    jax = pytest.importorskip("jax")
    if cache._version("sif2jax") is None:
        pytest.skip("needs sif2jax")
    monkeypatch.setenv("CGX_CUTEST_CACHE", str(tmp_path))
    precision = jax.config.jax_enable_x64

    (quadratic,) = cgx.bench.cutest(bounded=True, max_n=1)
    assert (quadratic.name, quadratic.bounds.lb, quadratic.bounds.ub) == ("BQP1VAR", 0, 0.5)
    rosenbrock, hs2, _ = cgx.bench.cutest("rosenbr", "HS2", "BQP1VAR")
    assert "compiling 2 of" in capsys.readouterr().err

    f, gradient = pickle.loads(pickle.dumps(rosenbrock)).value_and_grad(rosenbrock.x0)
    np.testing.assert_allclose([f, *gradient], [24.2, -215.6, -88], rtol=1e-14)
    assert rosenbrock.bounds is None
    assert hs2.x0.tolist() == [-2, 1.5]  # (-2, 1), clipped
    assert cgx.benchmark("dk", "cutest/ROSENBR").rows[0].f < 1e-9
    assert capsys.readouterr().err == ""
    assert jax.config.jax_enable_x64 == precision

    next(tmp_path.glob("*/HS2.executable")).write_bytes(b"damaged")
    with pytest.raises(OSError, match=r"delete .*HS2\.executable"):
        hs2.value_and_grad(hs2.x0)


def stand_in(fun, x0, name, xl=(-np.inf,) * 2, grad=lambda x: [], aub=(), bub=()):
    return SimpleNamespace(
        fun=fun, x0=x0, name=name, xl=xl, xu=(np.inf,) * 2, grad=grad, mcon=len(bub)
    )


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.heavy)])
def make(request):
    kind = pytest.importorskip("optiprofiler").Problem if request.param == "real" else stand_in
    return lambda **more: kind(lambda x: x @ x, [3.0, 4.0], "ball", **more)


def test_optiprofiler_problems(make):
    pytest.importorskip("scipy")
    (free,) = cgx.benchmark("scipy_cg", make(grad=lambda x: 2 * x)).rows
    assert (free.problem, free.n, free.solved) == ("ball", 2, True)
    (held,) = cgx.benchmark("scipy_lbfgsb", [make(grad=lambda x: 2 * x, xl=[1, 2])]).rows
    assert (held.solved, held.f) == (True, 5)
    with pytest.raises(ValueError, match="ball has no gradient"):
        cgx.benchmark("dk", make())
    with pytest.raises(ValueError, match="constraints other than bounds"):
        cgx.benchmark("dk", make(grad=lambda x: 2 * x, aub=[[1, 1]], bub=[1]))
