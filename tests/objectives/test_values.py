"""Values that are not plain floats, and gradients that are missing."""

import numpy as np
import pytest
from checkpoint_editing import read

import cgx


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_hermitian_form_is_real_but_for_rounding(dtype):
    factor = np.random.default_rng(0).normal(size=(5, 10)).view(complex)
    matrix, imaginary = (factor.conj().T @ factor + np.eye(5)).astype(dtype), []

    def fun(z):
        gradient = 2 * matrix @ (z - 1j)
        value = np.vdot(z - 1j, gradient) / 2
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
