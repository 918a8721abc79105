"""Memory in use, memory left behind, and Ctrl-C.

CGX_LEAK_SOLVES=100000 makes the leak test a long one.
"""

import gc
import os
import signal
import sys
import threading
import time
import tracemalloc
import weakref
from contextlib import contextmanager, suppress
from itertools import count

import numpy as np
import pytest
from objectives import bowl

import cgx


@contextmanager
def tracing():
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()


class Frugal:
    """A quartic that allocates nothing, except a new gradient if it is told to."""

    def __init__(self, n, dtype, fresh):
        self.weights = np.linspace(1, 50, n, dtype=dtype)
        self.square, self.gradient = np.empty((2, n), dtype)
        self.fresh = fresh

    def __call__(self, x):
        square = np.multiply(x, x, out=self.square)
        square += self.weights
        gradient = np.multiply(square, x, out=None if self.fresh else self.gradient)
        square -= self.weights
        square *= square
        return (2 * float(gradient @ x) - float(square.sum())) / 4, gradient


@pytest.mark.parametrize(
    ("method", "vectors"), [("auto", 18), ("cg", 8), ("prp+", 8), ("alarbo", 8), ("bb", 8)]
)
@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("separate", [False, True])
def test_a_run_holds_few_vectors(method, vectors, fresh, separate):
    x0 = np.linspace(-2, 3, 50_000)
    fun = Frugal(x0.size, x0.dtype, fresh)
    functions = (lambda x: fun(x)[0], lambda x: fun(x)[1]) if separate else (fun, True)
    with tracing():
        result = cgx.minimize(functions[0], x0, method=method, jac=functions[1], maxiter=25)
        held, peak = tracemalloc.get_traced_memory()
    assert result.nit > 5
    # A new gradient is the objective's own vector until the run takes it over.
    assert 4 < peak / x0.nbytes < vectors + fresh + 0.1
    assert held / x0.nbytes < 2.1, "the result keeps more alive than x and jac"


def test_a_float32_run_needs_half_the_memory():
    x0 = np.linspace(-2, 3, 100_000, dtype=np.float32)
    fun = Frugal(x0.size, x0.dtype, fresh=False)
    with tracing():
        cgx.minimize(fun, x0, method="cg", jac=True, maxiter=10)
        assert tracemalloc.get_traced_memory()[1] / x0.nbytes < 8.1


class UserError(Exception):
    pass


def fail(*_):
    raise UserError


def stop(x):
    raise StopIteration


def failing_later():
    calls = count()
    return lambda x: square(x) if next(calls) < 1 else fail()


def square(x):
    return x @ x, 2 * x


X0 = np.array([1.0, 2.0, 3.0])
PROBLEM = cgx.problems.get("ext_rosenbrock", 4)
FAILING_RULE = cgx.Method(fail, restart=None)
SOLVES = [
    lambda: cgx.minimize(PROBLEM),
    lambda: cgx.minimize(PROBLEM, method="alarbo", history=True, maxiter=3),
    lambda: cgx.minimize(PROBLEM, method=cgx.Method(lambda s: (1, s.gy / s.pp)), maxiter=5),
    lambda: cgx.minimize(PROBLEM, method=FAILING_RULE),
    lambda: cgx.minimize(PROBLEM, callback=fail),
    lambda: cgx.minimize(PROBLEM, callback=stop, return_all=True),
    lambda: cgx.minimize(square, X0, jac=True, method="cg"),
    lambda: cgx.minimize(square, X0.astype("f"), jac=True, maxfev=2),
    lambda: cgx.minimize(lambda x: x @ x, X0, jac=lambda x: list(2 * x)),
    lambda: cgx.minimize(lambda x: x @ x, X0, maxiter=1),
    lambda: cgx.minimize(lambda x: (np.nan, X0), X0, jac=True),
    lambda: cgx.minimize(lambda x: (x[0], X0), X0, jac=True, method="fr", maxfev=9),
    lambda: cgx.minimize(lambda x: (1.0, X0[:2]), X0, jac=True),
    lambda: cgx.minimize(failing_later(), X0, jac=True),
    lambda: cgx.minimize(square, X0, jac=True, maxiter=-1),
]


def test_many_solves_leak_nothing():
    def measure(rounds):
        for _ in range(rounds):
            for solve in SOLVES:
                with suppress(UserError, ValueError):
                    solve()
        gc.collect()
        shared = (X0, square, fail, PROBLEM, FAILING_RULE, X0.dtype, np.dtype("f"))
        return tracemalloc.get_traced_memory()[0], [sys.getrefcount(item) for item in shared]

    rounds = int(os.environ.get("CGX_LEAK_SOLVES", "900")) // len(SOLVES)
    with tracing():
        bytes_before, references_before = measure(10)
        bytes_after, references_after = measure(rounds)
    assert references_after == references_before
    # Caches settle within this. A run's vectors lost by one kind of solve would exceed it.
    assert bytes_after - bytes_before < 12_000


@pytest.mark.parametrize("settings", [{}, {"history": True}, {"callback": fail}, {"jac": None}])
def test_a_run_is_freed_without_the_garbage_collector(settings):
    def fun(x):
        return bowl(x) if settings.get("jac", True) else bowl(x)[0]

    gc.disable()
    try:
        with suppress(UserError):
            cgx.minimize(fun, X0 + 1, **{"jac": True, **settings})
        reference = weakref.ref(fun)
        del fun
        assert reference() is None
    finally:
        gc.enable()


def test_ctrl_c_stops_a_compiled_run():
    # Steepest descent needs hours for this. A deaf run would raise too, but only at `max_time`.
    problem = cgx.problems.get("dixon3dq", 20_000)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    deadline = time.monotonic() + 60
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            cgx.minimize(problem, method="sd", gtol=0, maxiter=np.inf, max_time=60)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() < deadline
