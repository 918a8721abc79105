"""Values that are not plain floats, and gradients that are missing."""

import ctypes

import numpy as np
import pytest
from checkpoint_editing import read
from valley import bits

import cgx


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_hermitian_form_is_real_but_for_rounding(dtype):
    factor = np.random.default_rng(0).normal(size=(5, 10)).view(complex)
    matrix, imaginary = (factor.conj().T @ factor + np.eye(5)).astype(dtype), []

    def fun(z):
        gradient = 2 * matrix @ (z - 1j)
        value = np.vdot(z - 1j, gradient) / dtype(2)  # NumPy 1 would widen it if divided by an int
        imaginary.append(value.imag)
        return value, gradient

    result = cgx.minimize(fun, np.ones(5, dtype), jac=True, gtol=1e-3)
    assert any(imaginary)
    assert result.success
    assert type(result.fun) is float
    np.testing.assert_allclose(result.x, 1j, atol=1e-3)


def test_a_complex_value_with_no_imaginary_part_and_no_gradient():
    result = cgx.minimize(lambda x: complex((x[0] - 2) ** 2), [1.0])
    assert result.success
    assert result.x == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("value", [1 + 1e-9j, 1e-30j, complex(1, np.nan)])
def test_a_true_imaginary_part_is_refused(value):
    with pytest.raises(TypeError, match="returned the complex"):
        cgx.minimize(lambda x: (value, x), [1.0], jac=True)


def barrier(x, outside):
    return outside if x[0] <= 0 else (50 * x[0] - np.log(x[0]), 50 - 1 / x)


def test_the_type_of_inf_is_not_taken_for_the_precision_of_f(tmp_path):
    solver = cgx.Solver([3.0], first_step=5)
    for _ in range(3):
        solver.tell(*barrier(solver.ask(), (np.float16("inf"), [0.0])))
    solver.save(tmp_path / "run.npz")
    assert read(tmp_path / "run.npz")[0]["objective"]["epsilon"] == np.finfo(float).eps


@pytest.mark.parametrize("value", [np.inf, np.nan])
@pytest.mark.parametrize("gradient", [None, 0, np.nan, [], np.zeros(1, np.float32), np.ones(5)])
def test_any_gradient_may_stand_beside_a_value_that_is_not_finite(value, gradient):
    points = []

    def run(outside):
        def fun(x):
            points.append(x[0])
            return barrier(x, outside)

        return cgx.minimize(fun, [3.0], jac=True, first_step=5, gtol=1e-9)

    result, solver = run((value, gradient)), cgx.Solver([3.0], first_step=5, gtol=1e-9)
    while not solver.done:
        solver.tell(*barrier(solver.ask(), (value, gradient)))
    assert min(points) < 0
    assert result.x == pytest.approx(0.02)
    assert bits(result) == bits(solver.result) == bits(run((value, np.array([np.nan]))))
    assert cgx.minimize(barrier, [-1.0], ((value, gradient),), jac=True).status.name == "NON_FINITE"


@pytest.mark.parametrize("gradient", [None, [], {"a": np.ones(1)}])
def test_a_tree_and_a_check_take_any_gradient_beside_inf(gradient):
    def on_tree(p):
        f, g = barrier(p["a"], (np.inf, gradient))
        return f, {"a": g} if np.isfinite(f) else g

    result = cgx.minimize(on_tree, {"a": np.array([3.0])}, jac=True, first_step=5, gtol=1e-9)
    assert result.x["a"] == pytest.approx(0.02)
    for verdict in (
        cgx.check_gradient(on_tree, {"a": -np.ones(1)}),
        cgx.check_gradient(barrier, [-1.0], ((np.inf, gradient),)),
    ):
        assert verdict.message == "Cannot check: f has NaN or inf."


def compiled_bowl(written):
    """cosh(x - 3) as a C function. `written(x)` picks the entries of g that are stored."""
    doubles = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, doubles, doubles, doubles, ctypes.c_void_p)
    def fun(n, x, f, g, data):
        x, g = np.ctypeslib.as_array(x, (n,)), np.ctypeslib.as_array(g, (n,))
        f[0] = np.cosh(x - 3).sum()
        g[written(x)] = np.sinh(x - 3)[written(x)]
        return 0

    return fun


@pytest.mark.parametrize("n", [3, 100_000])
@pytest.mark.parametrize("left_out", [np.s_[:], 0, 1, -1])
def test_a_compiled_objective_that_never_writes_part_of_g(n, left_out):
    written = np.ones(n, bool)
    written[left_out] = False
    result = cgx.minimize(compiled_bowl(lambda x: written), np.zeros(n))
    assert (result.status, result.nfev) == (cgx.Status.NON_FINITE, 1)
    assert "unwritten" in result.message


@pytest.mark.parametrize("part", [np.s_[:0], np.s_[:-1], np.s_[1:]])
def test_a_compiled_objective_that_breaks_off_later_leaves_no_old_gradient(part):
    fun = compiled_bowl(lambda x: part if abs(x[0] - 3) < 0.01 else np.s_[:])
    result = cgx.minimize(fun, np.zeros(100), method="cg", max_step=10)
    assert not result.success
    assert 0.01 <= abs(result.x[0] - 3) < 0.02
    np.testing.assert_array_equal(result.jac, np.sinh(result.x - 3))
