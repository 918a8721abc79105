"""Whatever objectives and callbacks do with their arrays, they and the run stay intact."""

import functools
import warnings
import weakref

import numpy as np
import pytest
from audit import Watched, each_method, in_every_form, outcome, solve
from objectives import bowl, rosenbrock, rosenbrock_start

import cgx
from cgx import Status

X0 = rosenbrock_start(4)


def run(fun, method, form, **settings):
    arguments = {
        "pair": {"fun": fun, "jac": True},
        "separate": {"fun": lambda x: fun(x)[0], "jac": lambda x: fun(x)[1]},
        "differences": {"fun": lambda x: fun(x)[0]},
    }[form]
    return cgx.minimize(x0=X0, method=method, **arguments, **{"maxiter": 12, **settings})


def reusing_a_buffer(view):
    buffer = np.empty(4)

    def fun(x):
        f, buffer[:] = rosenbrock(x)
        return f, view(buffer)

    return fun


def overwriting_x(x):
    answer = rosenbrock(x)
    x[:] = np.nan
    return answer


def returning_x(x):
    f, x[:] = rosenbrock(x)
    return f, x


def reshaping_x(x):
    answer = rosenbrock(x)
    x.flags.writeable = False
    with warnings.catch_warnings(action="ignore"):  # NumPy 2.5 deprecates this
        x.shape = (2, 2)
    return answer


@each_method
@in_every_form
def test_an_untidy_objective_gives_the_same_run(method, form):
    expected = outcome(run(rosenbrock, method, form))
    views = (lambda b: b, lambda b: b[:], memoryview)
    for fun in (*map(reusing_a_buffer, views), overwriting_x, returning_x, reshaping_x):
        result = run(fun, method, form)
        fun(np.zeros(4))
        assert outcome(result) == expected


@each_method
@in_every_form
@pytest.mark.parametrize("hold", [lambda a: a, lambda a: a[1:], memoryview])
def test_what_user_code_keeps_is_never_changed(method, form, hold):
    kept = []

    def keep(values):
        kept.append((hold(values), np.array(hold(values))))
        return values

    def fun(x):
        f, g = rosenbrock(keep(x))
        return f, keep(g)

    result = run(fun, method, form, callback=keep)
    assert outcome(result) == outcome(run(rosenbrock, method, form))
    result.x[:] = result.jac[:] = np.nan
    assert all(np.array_equal(held, copy) for held, copy in kept)


@each_method
def test_a_weakly_cached_gradient_is_not_overwritten(method):
    cache = []

    def fun(x):
        for reference, copy in cache:
            assert reference() is None or np.array_equal(reference(), copy)
        f, g = bowl(x)
        cache.append((weakref.ref(g), g.copy()))
        return f, g

    run(fun, method, "pair")


@each_method
@in_every_form
def test_watching_a_run_does_not_change_it(method, form):
    def spoil(intermediate_result):
        intermediate_result.x[:] = np.nan
        return True

    expected = outcome(run(bowl, method, form, maxiter=None))
    for settings in ({"callback": spoil}, {"callback": lambda x: x.fill(0)}, {"history": True}):
        assert outcome(run(bowl, method, form, maxiter=None, **settings)) == expected


def test_callbacks_take_either_of_scipys_forms():
    seen = []

    class Listener:
        def __call__(self, intermediate_result):
            seen.append(intermediate_result["x"])

    callbacks = [
        seen.append,
        lambda xk: seen.append(xk),
        lambda *, intermediate_result: seen.append(intermediate_result.x),
        functools.partial(lambda log, intermediate_result: log.append(intermediate_result.x), seen),
        functools.partial(
            lambda intermediate_result, to: to.append(intermediate_result.x), to=seen
        ),
        Listener(),
    ]
    for callback in callbacks:
        seen.clear()
        result = run(rosenbrock, "auto", "pair", callback=callback, return_all=True)
        np.testing.assert_array_equal(seen, result.allvecs[1:])
        assert len(seen) == result.nit


@pytest.mark.parametrize("callback", [lambda: None, lambda x, state: None])
def test_a_callback_of_neither_form_is_refused_before_any_work(callback):
    watched = Watched(bowl)
    with pytest.raises(TypeError, match="callback"):
        cgx.minimize(watched.pair, X0, jac=True, callback=callback)
    assert watched.value_calls == 0


@each_method
@in_every_form
@pytest.mark.parametrize("last", [1, 5])
def test_stop_iteration_ends_the_run_at_that_point(method, form, last):
    watched, seen = Watched(rosenbrock), []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == last:
            raise StopIteration

    result = cgx.minimize(x0=X0, method=method, callback=callback, **watched.arguments(form))
    assert (result.status, result.success, result.nit) == (Status.STOPPED_BY_CALLBACK, False, last)
    np.testing.assert_array_equal(result.x, seen[-1].x)
    np.testing.assert_allclose(result.jac, rosenbrock(result.x)[1], rtol=1e-4, atol=1e-4)
    assert (result.fun, result.nfev) == (seen[-1].fun, watched.value_calls)


def failing(function, error, at_call):
    calls = iter(range(1, 10**6))

    def wrapped(*args):
        if next(calls) == at_call:
            raise error
        return function(*args)

    return wrapped


@pytest.mark.parametrize(
    "kind", [ValueError, TypeError, KeyboardInterrupt, MemoryError, StopIteration]
)
@pytest.mark.parametrize("at_call", [1, 2, 3, 9])
def test_an_exception_reaches_the_caller_unchanged(kind, at_call):
    error = kind("mine")
    attempts = [
        *(
            functools.partial(run, failing(rosenbrock, error, at_call), "auto", form)
            for form in ("pair", "separate", "differences")
        ),
        lambda: run(
            rosenbrock, cgx.Method(failing(lambda s: 0, error, at_call), restart=None), "pair"
        ),
    ]
    if kind is not StopIteration:
        callback = failing(lambda x: None, error, at_call)
        attempts.append(lambda: run(rosenbrock, "cg", "pair", callback=callback))
    for attempt in attempts:
        with pytest.raises(kind) as caught:
            attempt()
        assert caught.value is error


@in_every_form
def test_the_solver_works_where_numpy_raises_on_floating_point_errors(form):
    with np.errstate(all="raise"):
        assert solve(bowl, X0, form=form).success
        assert solve(lambda x: (1e-50 * bowl(x)[0], 1e-50 * bowl(x)[1]), X0, form=form).success


def test_arrays_that_the_objective_lets_go_of_are_used_without_copies():
    points, gradients = set(), set()

    def fun(x):
        f, g = rosenbrock(x)
        points.add(x.ctypes.data)
        gradients.add(g.ctypes.data)
        return f, g

    result = cgx.minimize(fun, rosenbrock_start(), jac=True, method="prp+")
    assert result.success
    assert len(points) == 1
    assert result.jac.ctypes.data in gradients


@pytest.mark.parametrize(
    "tamper",
    [
        lambda x: x.setflags(write=False),
        lambda x: x.resize((2, -(-x.size // 2))),
        lambda x: x.fill(np.nan),
    ],
)
def test_tampering_with_x_does_not_reach_the_next_call(tamper):
    def fun(x):
        assert x.flags.writeable
        answer = rosenbrock(x)
        tamper(x)
        return answer

    x0 = rosenbrock_start(4)
    assert outcome(cgx.minimize(fun, x0, jac=True)) == outcome(
        cgx.minimize(rosenbrock, x0, jac=True)
    )
