"""Objectives in PyTorch and JAX, against gradients worked by hand."""

import sys
import warnings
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


@heavy
@each_library
@pytest.mark.parametrize("outside", [np.inf, np.nan, np.float32("inf"), "tensor"])
def test_a_constant_marks_a_point_outside_the_domain(library, outside):
    module, met = import_module("jax.numpy" if library == "jax" else "torch"), []

    def fun(x):
        if (x <= 0).any():
            met.append(True)
            return module.asarray(np.inf) if outside == "tensor" else outside
        return (50 * x - module.log(x)).sum()

    result = cgx.minimize(fun, np.full(3, 3.0), jac=library, first_step=9, gtol=1e-9)
    assert met
    assert result.success
    np.testing.assert_allclose(result.x, 0.02, rtol=1e-9)


@heavy
@each_library
def test_a_value_of_complex_type_must_be_real(library):
    def square(z):
        return ((z - 1j).conj() * (z - 1j)).sum()

    np.testing.assert_allclose(cgx.minimize(square, [2 + 0j], jac=library).x, 1j, atol=1e-5)
    with pytest.raises(TypeError, match="real scalar"):
        cgx.minimize(lambda z: square(z) + 1j, [2 + 0j], jac=library)


@heavy
def test_torch_gradients_that_are_sparse_or_lazily_negated():
    torch = import_module("torch")
    target = torch.tensor([1 + 2j, 3 - 1j])

    def conjugated(x):
        return (torch.complex(torch.ones_like(x), x).conj() - target).abs().pow(2).sum()

    def looked_up(x):
        return (torch.nn.functional.embedding(torch.tensor([1]), x, sparse=True) - 1).pow(2).sum()

    for fun, least in ((conjugated, [-2, 1]), (looked_up, [[0, 0], [1, 1]])):
        result = cgx.minimize(fun, np.zeros(np.shape(least)), jac="torch")
        np.testing.assert_allclose(result.x, least, atol=1e-5)


@heavy
@pytest.mark.parametrize(
    "weight",
    [
        lambda k: np.array([1.0, 2.0])[k],
        lambda k: [1.0, 2.0][k],
        lambda k: import_module("jax.numpy").ones(2)[k:].sum(),
        lambda k: len(f"{k:d}"),
    ],
)
def test_jax_functions_that_cannot_be_jitted(weight):
    def fun(x):
        return weight((x[0] > 5).astype(int)) * ((x - 1) ** 2).sum()

    np.testing.assert_allclose(cgx.minimize(fun, np.zeros(2), jac="jax").x, 1, atol=1e-5)


@heavy
@pytest.mark.parametrize("used_before", [False, True])
@pytest.mark.parametrize("form", ["plain", "jitted", "branching"])
def test_jax_keeps_float64_data_and_the_users_float32_functions_apart(form, used_before):
    jax, centre, calls = import_module("jax"), np.array([100.1, 200.2]), []

    def loss(x):
        return 1e6 * ((x - centre) ** 2 + (x - jax.numpy.asarray(centre)) ** 2).sum()

    def fun(x):
        calls.append(x.dtype)
        if form == "branching" and x[0] > 1e9:
            return np.inf
        return loss(x) if form == "plain" else fast(x)

    fast = jax.jit(loss)
    if used_before:
        fast(np.zeros(2))
    watch = None if form == "branching" else fast
    result = cgx.minimize(fun, np.zeros(2), jac="jax", callback=watch)
    np.testing.assert_allclose(result.x, centre, rtol=1e-13)
    assert form == "branching" or len(calls) <= 2
    assert fast(np.zeros(2)).dtype == np.float32


@heavy
def test_jax_warns_of_rounded_data_that_it_cannot_be_rid_of():
    jax, centre = import_module("jax"), np.array([100.1, 200.2])

    def loss(x):
        return ((x - jax.numpy.asarray(centre)) ** 2).sum()

    kept = jax.make_jaxpr(loss)(np.zeros(2))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = cgx.minimize(loss, np.zeros(2), jac="jax", gtol=1e-10)
    is_exact = np.allclose(result.x, centre, rtol=1e-12, atol=0)
    assert any("float64" in str(warning.message) for warning in said) != is_exact, kept


@heavy
def test_jax_recompiles_nothing_of_the_users_without_need():
    jax, traces = import_module("jax"), []
    unrelated = jax.jit(lambda x: traces.append(1) or x + 1)
    double, single, index = np.array([0.1, 0.2]), np.float32([1, 2, 3])[1:], np.array([1, 0])
    for _ in range(2):
        unrelated(1.0)
        cgx.minimize(lambda x: ((x[index] - double) ** 2 * single).sum(), np.zeros(2), jac="jax")
    assert len(traces) == 1
