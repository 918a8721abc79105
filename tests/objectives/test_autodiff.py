"""Objectives in PyTorch and JAX, against gradients worked by hand."""

import sys
from importlib import import_module

import numpy as np
import pytest
from valley import gradient, start

import cgx

heavy = pytest.mark.heavy
each_library = pytest.mark.parametrize("library", ["torch", "jax"])


def valley(x, steepness=10.0):
    return steepness * ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((x - 1) ** 2).sum()


@heavy
@each_library
@pytest.mark.parametrize(("dtype", "gtol"), [(np.float64, 1e-11), (np.float32, 1e-3)])
def test_the_gradient_is_supplied_and_the_type_kept(library, dtype, gtol):
    seen = set()

    def fun(x, steepness):
        seen.add(str(x.dtype).removeprefix("torch."))
        return valley(x, steepness)

    x0 = start().astype(dtype)
    at_start = cgx.minimize(fun, x0, (3.0,), jac=library, maxiter=0)
    np.testing.assert_allclose(at_start.jac, gradient(x0, 3.0), rtol=50 * np.finfo(dtype).eps)
    result = cgx.minimize(fun, x0, (3.0,), jac=library, gtol=gtol)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=10 * gtol)
    assert seen == {result.x.dtype.name} == {np.dtype(dtype).name}


@heavy
@each_library
def test_a_complex_matrix(library):
    def fun(z):
        return ((z.real - 1) ** 2 + 3 * (z.imag + 2) ** 2).sum()

    result = cgx.minimize(fun, np.zeros((2, 3), complex), jac=library)
    np.testing.assert_allclose(result.x, np.full((2, 3), 1 - 2j), atol=1e-5, strict=True)


@heavy
@each_library
def test_a_function_that_branches_on_values(library):
    def huber(x):
        return sum(t**2 / 2 if abs(t) < 1 else abs(t) - 0.5 for t in x - 3)

    np.testing.assert_allclose(cgx.minimize(huber, [0.0, 7.0], jac=library).x, 3, atol=1e-5)


@heavy
@each_library
def test_a_value_that_is_not_a_scalar_is_refused(library):
    with pytest.raises(TypeError, match="scalar"):
        cgx.minimize(lambda x: x**2, start(), jac=library)


@heavy
@pytest.mark.parametrize("mode", ["enable_grad", "no_grad", "inference_mode"])
def test_a_torch_parameter_as_the_start(mode):
    torch = import_module("torch")
    x0 = torch.nn.Parameter(torch.zeros(2, 3))
    with getattr(torch, mode)():
        result = cgx.minimize(lambda x: torch.cosh(x - 1).sum(), x0, jac="torch", gtol=1e-4)
    np.testing.assert_allclose(result.x, np.ones((2, 3), np.float32), atol=1e-4, strict=True)
    assert x0.grad is None
    assert not x0.any()


@heavy
def test_a_torch_value_cut_off_from_x_is_refused():
    weight = import_module("torch").ones((), requires_grad=True)
    for fun in (lambda x: valley(x).item(), lambda x: weight * valley(x.detach())):
        with pytest.raises(TypeError, match="computed from x"):
            cgx.minimize(fun, start(), jac="torch")


@heavy
def test_tensors_from_backward_work_with_jac_true():
    def fun(x):
        x = import_module("torch").tensor(x, requires_grad=True)
        loss = valley(x)
        loss.backward()
        return loss, x.grad

    np.testing.assert_allclose(cgx.minimize(fun, start(), jac=True).x, 1, atol=1e-4)


@heavy
@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("module", ["numpy", "jax.numpy"])
def test_value_and_grad_of_jax_works_as_it_is(x64, module):
    jax = import_module("jax")
    with jax.enable_x64(x64):
        x0 = import_module(module).asarray(start())
        result = cgx.minimize(jax.jit(jax.value_and_grad(valley)), x0, jac=True, gtol=1e-3)
    assert result.success
    assert result.x.dtype == x0.dtype
    np.testing.assert_allclose(result.x, 1, atol=1e-2)


@heavy
def test_the_precision_of_jax_is_left_as_it_was():
    cgx.minimize(valley, start(), jac="jax")
    assert import_module("jax.numpy").ones(1).dtype == np.float32


@each_library
def test_a_missing_library_is_named(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        cgx.minimize(valley, start(), jac=library)
