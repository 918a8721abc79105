"""Each kind of compiled objective, really compiled, against the same function in NumPy."""

import ctypes
import gc
import sys
from importlib import import_module, util

import numpy as np
import programs
import pytest
from valley import bits

import cgx
from cgx._objectives import native

C_SOURCE = """
#include <stdint.h>

int bowl(int64_t n, const double *x, double *f, double *g, void *user_data) {
    const double *centre = user_data;
    *f = 0;
    for (int64_t i = 0; i < n; i++) {
        double r = x[i] - (centre ? centre[i] : 0);
        *f += r * r * r * r + r * r;
        g[i] = 4 * r * r * r + 2 * r;
    }
    return 0;
}

int fails_later(int64_t n, const double *x, double *f, double *g, void *calls_left) {
    return --*(int *)calls_left < 0 ? 42 : bowl(n, x, f, g, 0);
}
"""
CYTHON_SOURCE = """
cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx.objective cimport as_objective

cdef api int bowl(int64_t n, const double* x, double* f, double* g, void* data) noexcept nogil:
    cdef double r
    f[0] = 0
    for i in range(n):
        r = x[i] - (<double*>data)[i]
        f[0] += r * r * r * r + r * r
        g[i] = 4 * r * r * r + 2 * r
    return 0

cdef api int in_numpy_types(
    cnp.int64_t n, const cnp.float64_t* x, cnp.float64_t* f, cnp.float64_t* g, void* data
) noexcept nogil:
    return bowl(n, x, f, g, data)

objective = as_objective(bowl)
"""
DECLARATION = "int bowl(int64_t, const double *, double *, double *, void *);"
DOUBLES = ctypes.POINTER(ctypes.c_double)
ARGUMENTS = [ctypes.c_int64, DOUBLES, DOUBLES, DOUBLES, ctypes.c_void_p]
CENTRE = np.linspace(-1, 2, 7)
X0 = np.full(7, 3.0)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "bowl.c").write_text(C_SOURCE)
    programs.run("cc", "-shared", "-fPIC", "bowl.c", "-o", "bowl.so", cwd=folder)
    return str(folder / "bowl.so")


@pytest.fixture(scope="module")
def cython_module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cython")
    options = f"# distutils: include_dirs = {np.get_include()}\n"
    options += "# distutils: extra_compile_args = -O0 -g0\n"
    (folder / "bowl.pyx").write_text(options + CYTHON_SOURCE)
    programs.run("cythonize", "-3", "-i", "bowl.pyx", cwd=folder)
    spec = util.spec_from_file_location("bowl", next(folder.glob("bowl*.so")))
    module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load(library, name="bowl", arguments=ARGUMENTS, result=ctypes.c_int, loader=ctypes.CDLL):
    function = loader(library)[name]
    function.argtypes, function.restype = arguments, result
    return function


def load_by_cffi(library, declaration=DECLARATION):
    ffi = pytest.importorskip("cffi").FFI()
    ffi.cdef(declaration)
    return ffi, ffi.dlopen(library)


def python_calls(fun, args, **settings):
    calls = []
    gc.disable()  # finalizers are Python calls too
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        cgx.minimize(fun, X0, args, "sd", gtol=0, **settings)
    finally:
        sys.setprofile(None)
        gc.enable()
    return calls.count("call")


def check(fun, args=()):
    at_start = cgx.minimize(fun, X0, args, maxiter=0)
    r = X0 - CENTRE
    assert at_start.fun == pytest.approx(np.sum(r**4 + r**2), rel=1e-14)
    np.testing.assert_allclose(at_start.jac, 4 * r**3 + 2 * r, rtol=1e-14)
    result = cgx.minimize(fun, X0, args, gtol=1e-10)
    assert result.success
    np.testing.assert_allclose(result.x, CENTRE, atol=1e-10)
    python_calls(fun, args, maxiter=1)  # the first run of a method prepares it
    assert python_calls(fun, args, maxiter=4) == python_calls(fun, args, maxiter=1)


def test_ctypes(library):
    check(load(library), CENTRE)
    array = np.ctypeslib.ndpointer(np.float64)
    check(load(library, arguments=[ctypes.c_longlong, array, array, array, array]), (CENTRE,))


def test_each_form_of_ctypes_user_data(library):
    class Data(ctypes.Structure):
        _fields_ = (("centre", ctypes.c_double * 7),)

    data = Data(tuple(CENTRE))
    pointers = (ctypes.c_void_p, ctypes.c_char_p, ctypes.c_wchar_p, ctypes.CFUNCTYPE(None))
    forms = [data, data.centre, ctypes.pointer(data), ctypes.byref(data), CENTRE.ctypes]
    for form in (*forms, *(ctypes.cast(CENTRE.ctypes.data, kind) for kind in pointers)):
        check(load(library), (form,))


def test_a_cffi_struct_is_passed_by_address_and_a_number_refused(library):
    ffi, functions = load_by_cffi(library, DECLARATION + "struct data { double centre[7]; };")
    check(functions.bowl, (ffi.new("struct data *", [CENTRE.tolist()])[0],))
    with pytest.raises(TypeError, match="must be a pointer"):
        cgx.minimize(functions.bowl, X0, (ffi.cast("int", 8),))


def test_long_is_judged_by_its_size(library, monkeypatch):
    monkeypatch.setitem(native._SIZED_AS, "long", ctypes.c_int32)  # as on Windows
    declared = "long bowl(long long, const double *, double *, double *, void *);"
    assert native.as_native(load_by_cffi(library, declared)[1].bowl, ())
    with pytest.raises(TypeError, match=r"this is long \(long,"):
        native.as_native(load_by_cffi(library, declared.replace("long long", "long"))[1].bowl, ())


def test_without_user_data_the_pointer_is_null(library):
    np.testing.assert_allclose(cgx.minimize(load(library), X0).x, 0, atol=1e-5)


def test_cffi(library):
    ffi, functions = load_by_cffi(library)
    check(functions.bowl, CENTRE)
    check(functions.bowl, (ffi.new("double[]", CENTRE.tolist()),))


def test_low_level_callable(library):
    scipy = pytest.importorskip("scipy")
    data = CENTRE.ctypes.data_as(ctypes.c_void_p)
    _, functions = load_by_cffi(library)
    check(scipy.LowLevelCallable(load(library)), CENTRE)
    check(scipy.LowLevelCallable(functions.bowl), CENTRE)
    with_data = scipy.LowLevelCallable(load(library), data)
    check(with_data)
    with pytest.raises(ValueError, match="one item of user data"):
        cgx.minimize(with_data, X0, CENTRE)
    for jac in (None, True):
        result = scipy.optimize.minimize(with_data, X0, jac=jac, method=cgx.scipy_method())
        assert bits(result) == bits(cgx.minimize(with_data, X0))


def test_cython(cython_module):
    check(cython_module.objective, CENTRE)
    for name in ("bowl", "in_numpy_types"):
        check(
            pytest.importorskip("scipy").LowLevelCallable.from_cython(cython_module, name), CENTRE
        )


@pytest.mark.heavy
def test_numba():
    numba = import_module("numba")
    doubles = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.int64, doubles, doubles, doubles, numba.types.voidptr))
    def bowl(n, x, f, g, data):
        r = numba.carray(x, n) - numba.carray(data, n, np.float64)
        f[0] = np.sum(r**4 + r**2)
        numba.carray(g, n)[:] = 4 * r**3 + 2 * r
        return 0

    check(bowl, CENTRE)
    with pytest.raises(TypeError, match=r"but this is double \(double\)"):
        cgx.minimize(numba.cfunc("float64(float64)")(lambda x: x), X0)
    assert cgx.minimize(numba.njit(lambda x: ((x * x).sum(), 2 * x)), X0, jac=True).success


@pytest.mark.parametrize("x0", [[3] * 6, np.full((2, 3), 3.0).T, np.full(3, 3 + 3j)])
def test_any_start_in_double_precision_is_seen_as_flat_reals(library, x0):
    result = cgx.minimize(load(library), x0, CENTRE)
    assert result.x.shape == np.shape(x0)
    np.testing.assert_allclose(result.x.ravel().view(float), CENTRE[:6], atol=1e-5)


@pytest.mark.parametrize("good_calls", [0, 1, 4])
def test_an_error_code_ends_the_run_at_once(library, good_calls):
    calls_left = ctypes.c_int(good_calls)
    result = cgx.minimize(load(library, "fails_later"), X0, (calls_left,))
    assert (result.status, result.success) == (cgx.Status.OBJECTIVE_ERROR, False)
    assert "42" in result.message
    assert (calls_left.value, result.nfev) == (-1, good_calls + 1)
    if good_calls:
        assert result.fun == pytest.approx(np.sum(result.x**4 + result.x**2))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"arguments": None}, "set argtypes"),
        ({"arguments": []}, "must be int"),
        ({"arguments": ARGUMENTS[:-1]}, "must be int"),
        ({"arguments": [ctypes.c_int, *ARGUMENTS[1:]]}, r"this is int \(int,"),
        ({"arguments": [ctypes.c_int64, ctypes.POINTER(ctypes.c_float), *ARGUMENTS[2:]]}, "float"),
        ({"result": ctypes.c_double}, "this is double"),
        ({"result": None}, "this is void"),
        ({"loader": ctypes.PyDLL}, "without the GIL"),
    ],
)
def test_a_wrong_ctypes_signature_is_refused(library, mistake, message):
    with pytest.raises(TypeError, match=message):
        cgx.minimize(load(library, **mistake), X0)


def test_other_wrong_signatures_are_refused(library):
    _, functions = load_by_cffi(library, "double bowl(int, double *);")
    for fun in (functions.bowl, pytest.importorskip("scipy").LowLevelCallable(functions.bowl)):
        with pytest.raises(TypeError, match=r"this is double \(int, double\*\)"):
            cgx.minimize(fun, X0)
    with pytest.raises(ValueError, match="null pointer"):
        cgx.minimize(ctypes.CFUNCTYPE(ctypes.c_int, *ARGUMENTS)(), X0)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"x0": X0.astype(np.float32)}, "float64"),
        ({"jac": "3-point"}, "its own gradient"),
        ({"args": (CENTRE, CENTRE)}, "one item"),
        ({"args": (2.5,)}, "NumPy array"),
        ({"args": np.zeros(14)[::2]}, "contiguous"),
    ],
)
def test_input_that_the_function_would_misread_is_refused(library, mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cgx.minimize(load(library), **{"x0": X0, **mistake})
