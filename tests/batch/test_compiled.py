"""Batches under compiled objectives, PyTorch and JAX."""

import contextlib
import ctypes
import signal
import sys
import threading

import numpy as np
import pytest
from batch_cases import assert_same, pair, problems

import cgx

DOUBLES = ctypes.POINTER(ctypes.c_double)
OBJECTIVE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, DOUBLES, DOUBLES, DOUBLES, DOUBLES)


@OBJECTIVE
def valley(n, x, f, g, centre):
    if centre[0] == 7:
        return 42
    (f[0],), (gradient,) = pair(np.array([x[:n]]), np.array(centre[:n]))
    for i in range(n):
        g[i] = gradient[i]
    return 0


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("order", ["C", "F"])
def test_each_problem_gets_its_row_as_user_data(threads, order):
    x0, centres = problems(9)
    centres[4, 0] = 7
    batch = cgx.minimize_batch(
        valley, x0, data=np.array(centres, order=order), bounds=(-0.3, 1), threads=threads
    )
    for found, start, centre in zip(batch, x0, centres, strict=True):
        assert_same(found, cgx.minimize(valley, start, (centre,), bounds=(-0.3, 1)))
    assert batch.success.sum() == 8 and "code was 42" in batch[4].message


def test_args_are_the_user_data_of_all():
    x0, centres = problems(3)
    assert np.allclose(cgx.minimize_batch(valley, x0, (centres[0],)).x, centres[0], atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "cg", "lbfgs", "bfgs"])
def test_many_starts_on_all_cores(method):
    problem = cgx.problems.get("ext_rosenbrock", 6)
    x0 = 4 * problems(400, (6,))[0]
    batch = cgx.minimize_batch(problem, x0, method=method)
    for i in range(0, 400, 7):
        assert_same(batch[i], cgx.minimize(problem, x0[i], method=method))
    assert np.allclose(batch.x, 1, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(("raydan1", {"method": method}) for method in ("auto", "cg", "lbfgs")),
        *(("raydan1", {"method": m, "bounds": (-0.5, 0.8)}) for m in ("auto", "cg", "lbfgs")),
        ("raydan1", {"hess_inv": True}),
        ("ext_powell", {}),  # its minimum is singular, so that runs go on from a failed check
    ],
    ids=str,
)
def test_no_problem_waits_for_the_gil(name, settings):
    """Beside a busy thread, each wait would be 10 ms: 30 s in all, if each problem had one."""
    problem, x0 = cgx.problems.get(name, 4), problems(3000, (4,))[0]
    done, interval = threading.Event(), sys.getswitchinterval()

    def spin():
        while not done.is_set():
            pass

    sys.setswitchinterval(0.01)
    (busy := threading.Thread(target=spin)).start()
    try:
        batch = cgx.minimize_batch(problem, x0, max_time=10, **settings)
    finally:
        done.set()
        busy.join()
        sys.setswitchinterval(interval)
    assert batch.success.all()


def test_ctrl_c_stops_every_thread_and_keeps_what_has_finished():
    problem = cgx.problems.get("ext_rosenbrock", 20)
    x0 = np.broadcast_to(problem.x0, (200_000, 20))
    before = threading.active_count()

    class Stream:  # the progress line is the main thread's only call out of the batch
        def isatty(self):
            return False

        def write(self, text):
            if "problems" in text and "succeeded" not in text:
                signal.raise_signal(signal.SIGINT)

        def flush(self):
            pass

    with contextlib.redirect_stderr(Stream()), pytest.raises(KeyboardInterrupt) as caught:
        cgx.minimize_batch(problem, x0, progress=True)
    batch = caught.value.batch
    assert threading.active_count() == before
    assert 0 < batch.success.sum() < len(x0)
    assert (batch.x[batch.success] == cgx.minimize(problem).x).all()
    assert (batch.status[~batch.success] == cgx.Status.INTERRUPTED).all()


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"data": (np.zeros(2), np.zeros(2))}, "one item of user data"),
        ({"data": np.zeros(2), "args": (np.zeros(2),)}, "one item of user data"),
        ({"data": np.array([None, None])}, "array of numbers"),
        ({"x0": np.zeros((2, 3), np.float32)}, "float64"),
        ({"fun": cgx.problems.get("diagonal4", 4)}, "4 real variables"),
        ({"fun": cgx.problems.get("raydan1", 3), "data": np.zeros(2)}, "data of its own"),
    ],
)
def test_bad_calls(given, text):
    with pytest.raises((TypeError, ValueError), match=text):
        cgx.minimize_batch(**{"fun": valley, "x0": np.zeros((2, 3)), **given})


@pytest.mark.heavy
@pytest.mark.parametrize("library", ["torch", "jax"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_automatic_gradients(library, dtype):
    pytest.importorskip(library)
    x0, centres = problems(300, dtype=dtype)
    centres[5] = np.nan
    sizes = set()

    def fun(x, rows, weight):
        sizes.add(len(x))
        return ((rows - x) ** 2 + weight * (x - rows) ** 4).sum(1)

    batch = cgx.minimize_batch(fun, x0, (3.0,), jac=library, data=centres)
    assert np.flatnonzero(~batch.success).tolist() == [5] and batch.x.dtype == dtype
    assert np.nanmax(abs(batch.x - centres)) < 1e-4
    assert library == "torch" or len(sizes) <= 2


@pytest.mark.heavy
def test_a_function_that_the_user_has_jitted_sees_few_shapes():
    jax = pytest.importorskip("jax")
    x0, centres = problems(300, dtype=np.float32)
    traced = []

    @jax.jit
    def fun(x, rows):
        traced.append(len(x))
        return jax.vmap(jax.value_and_grad(lambda x, c: jax.numpy.cosh(x - c).sum()))(x, rows)

    batch = cgx.minimize_batch(fun, 5 * x0, jac=True, data=centres, gtol=1e-3)
    assert batch.success.all() and len(traced) <= 3
