"""Runs within bounds, against answers worked by hand and the conditions for a minimum."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from audit import Watched, each_method, in_every_form, outcome, with_gradients
from objectives import Quadratic, Rippled
from random_runs import pick, random_run
from scipy.optimize import Bounds, nnls, rosen, rosen_der

import cgx
from cgx import Status

inf = np.inf


def within(fun, x0, lower, upper, method=None, form="pair", **settings):
    """`minimize`, with every point that is evaluated and every claim checked against the box."""

    def guarded(x):
        exact = x.astype(np.float64)
        assert ((lower <= exact) & (exact <= upper)).all(), "a point outside the box"
        return fun(x)

    watched, bounds = Watched(guarded), SimpleNamespace(lb=lower, ub=upper)
    result = cgx.minimize(
        x0=x0, method=method, bounds=bounds, **watched.arguments(form), **settings
    )
    x = result.x
    assert result.nfev == watched.value_calls
    if result.nfev == 0:
        return result
    assert np.array_equal(result.fun, watched.values[x.tobytes()], equal_nan=True)
    if form == "differences" or not np.isfinite(result.grad_norm):
        return result
    if result.success:  # where a run is stuck, one check for a minimum may meet another's points
        assert len(watched.values) == watched.value_calls, "a value was evaluated twice"
    with np.errstate(over="ignore"):
        g = watched.gradients[x.tobytes()].astype(x.dtype)
    assert np.array_equal(result.jac, g, equal_nan=True)
    # A bound is the last number of x's type that lies in the box.
    at_lower = np.nextafter(x, -inf, dtype=x.dtype).astype(np.float64) < lower
    at_upper = np.nextafter(x, inf, dtype=x.dtype).astype(np.float64) > upper
    held = at_lower & (g >= 0) | at_upper & (g <= 0) | at_lower & at_upper
    assert np.array_equal(result.held, held)
    free = np.where(held, 0, g).astype(np.float64).ravel()
    if np.abs(free).max() > 1e-150:
        assert result.grad_norm == pytest.approx(np.linalg.norm(free, settings.get("norm", inf)))
    if result.status is Status.CONVERGED:
        assert result.grad_norm <= settings.get("gtol", 1e-5)
    return result


def towards(target):
    return lambda x: (np.cosh(x - target).sum(), np.sinh(x - target))


def rosenbrock(x):
    return rosen(x), rosen_der(x)


def least_squares(seed, n=20):
    generator = np.random.default_rng(seed)
    a, b = generator.normal(size=(2 * n, n)), generator.normal(size=2 * n)
    return (lambda x: (0.5 * np.sum((a @ x - b) ** 2), a.T @ (a @ x - b))), nnls(a, b)[0]


@each_method
@in_every_form
def test_a_separable_function_ends_at_its_clipped_minimum(method, form):
    target = np.linspace(-2, 2, 12).reshape(3, 4)
    result = within(towards(target), np.zeros((3, 4)), -1, 1.5, method, form)
    assert result.success
    np.testing.assert_allclose(result.x, target.clip(-1, 1.5), atol=2e-5)
    assert np.array_equal(result.held, (target < -1) | (target > 1.5))
    assert set(result.x[result.held]) == {-1, 1.5}


@pytest.mark.parametrize("method", cgx.methods.names())
def test_non_negative_least_squares(method):
    fun, answer = least_squares(1)
    result = within(fun, np.ones(20), 0, inf, method, gtol=1e-6)
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-5)


@pytest.mark.parametrize("search", cgx.line_search.LineSearch.__subclasses__())
@with_gradients
def test_every_line_search(search, form):
    if search.__module__ != "cgx.line_search" or search.__name__ == "Custom":
        pytest.skip("not a built-in search")
    fun, answer = least_squares(2)
    method = cgx.Method(lambda s: max(s.gy / s.pp, 0.0), search())
    result = within(fun, np.ones(20), 0, inf, method, form, gtol=1e-6)
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-5)


@pytest.mark.parametrize("method", ["auto", "cg", "ssml_bfgs"])
@pytest.mark.parametrize("kind", ["diagonal", "matrix"])
def test_a_preconditioner_helps_within_bounds(method, kind):
    plain, answer = least_squares(3)
    units = np.geomspace(1e-2, 1e2, 20)

    def fun(x):
        f, g = plain(units * x)
        return f, units * g

    coupling = np.eye(20) + 0.2 * (np.eye(20, k=1) + np.eye(20, k=-1))
    given = units**-2 if kind == "diagonal" else coupling / np.outer(units, units)
    result = within(fun, 1 / units, 0, inf, method, preconditioner=given)
    assert result.success
    assert result.nfev < 120
    np.testing.assert_allclose(units * result.x, answer, atol=1e-4)


def test_conjugacy_on_a_face_ends_a_quadratic_in_as_many_steps_as_it_has_free_entries():
    fun, lower, upper = Quadratic(30, 1e3, 0), np.full(30, -inf), np.full(30, inf)
    lower[5:] = upper[5:] = 0.5
    for method in ("auto", "cg"):
        result = within(fun, np.zeros(30), lower, upper, method)
        assert result.success
        assert result.nit <= 20 if method == "auto" else result.nit <= 8


@pytest.mark.parametrize("seed", range(250))
def test_random_runs_keep_to_random_boxes(seed):
    arguments, generator = random_run(seed), np.random.default_rng([seed, 1])
    x0 = arguments.pop("x0")
    scale = np.abs(x0).astype(np.float64)
    lower = np.array([s * pick(generator, -inf, -1, 0, generator.normal()) for s in scale])
    widths = np.array([s * pick(generator, inf, inf, 1e-5, 0.3, 2) for s in scale])
    upper = np.where(np.isfinite(lower), lower, -scale) + widths
    fixed = generator.random(x0.size) < 0.1
    lower[fixed] = upper[fixed] = x0[fixed]
    result = within(arguments.pop("fun"), x0, lower, upper, **arguments)
    assert result.nfev <= arguments["maxfev"]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("method", ["auto", "cg"])
def test_smooth_functions_are_solved_in_random_boxes(seed, method):
    generator = np.random.default_rng(seed)
    n = pick(generator, 2, 7, 32, 33, 70)
    lower = generator.normal(size=n)
    upper = lower + generator.exponential(size=n)
    fun = pick(generator, Quadratic(n, 1e4, seed), Rippled(n, seed), rosenbrock)
    assert within(fun, generator.normal(size=n), lower, upper, method, gtol=1e-7).success


@in_every_form
def test_float32_bounds_are_rounded_inwards(form):
    x0 = np.full(2, 0.5, np.float32)
    result = within(towards(np.array([-1, 2])), x0, 0.1, 0.7, form=form)
    assert result.success
    assert result.x.tolist() == [float(np.float32(0.1)), float(np.float32(0.7))]
    result = within(towards(np.array([-1, 2])), x0, 0.7, 1.1, form=form)
    assert result.x.tolist() == np.nextafter(np.float32([0.7, 1.1]), np.float32(1)).tolist()


def test_a_start_outside_is_clipped_and_left_unchanged():
    x0 = np.array([-5.0, 0.25, 5.0])
    result = within(towards(0.5), x0, 0, 1, maxiter=0)
    assert (result.x.tolist(), x0.tolist()) == ([0, 0.25, 1], [-5, 0.25, 5])


@each_method
@in_every_form
def test_fixed_entries_corners_and_linear_functions_take_few_calls(method, form):
    per_point = 9 if form == "differences" else 1
    fixed = np.array([1.0, 2, 3])
    result = within(towards(0), np.zeros(3), fixed, fixed, method, form)
    assert (result.success, result.nfev, result.x.tolist()) == (True, 1, [1, 2, 3])
    assert result.held.all()
    slopes = np.array([1.0, -2, 3])
    for fun in (lambda x: (slopes @ x, slopes), towards(-2 * slopes)):
        result = within(fun, np.full(3, 0.5), 0, 1, method, form)
        assert (result.success, result.x.tolist()) == (True, [0, 1, 0])
        assert result.nfev <= 10 * per_point * (1 + cgx.methods.get(method).accelerate)


def test_every_form_of_bounds_gives_the_same_run():
    def run(bounds):
        return outcome(cgx.minimize(rosenbrock, [0.0, 1, 2], jac=True, bounds=bounds))

    forms = [
        [(None, 0.5)] * 3,
        [[-inf, 0.5]] * 3,
        [(None, np.array([0.5]))] * 3,
        np.array([(-inf, 0.5)] * 3),
        np.array([(None, 0.5)] * 3),
        zip([None] * 3, [0.5] * 3, strict=True),
        [(None, 0.5)],
        Bounds(ub=0.5),
        Bounds([-inf] * 3, [0.5] * 3, keep_feasible=True),
        SimpleNamespace(lb=None, ub=np.full(3, 0.5)),
    ]
    expected = run((None, 0.5))
    assert [run(form) for form in forms] == [expected] * len(forms)


def test_bounds_of_a_matrix_can_have_its_shape_or_be_flat():
    upper = np.arange(6.0).reshape(2, 3)
    pairs = np.stack([upper - 9, upper], axis=-1)
    for bounds in (pairs, pairs.reshape(6, 2), Bounds(ub=upper), Bounds(ub=upper.ravel())):
        result = cgx.minimize(towards(7), np.zeros((2, 3), order="F"), jac=True, bounds=bounds)
        assert np.array_equal(result.x, upper)


def test_the_run_has_its_own_copy_of_the_bounds():
    bounds = Bounds(0, [1.0, 2.0])
    solver = cgx.Solver([0.5, 0.5], bounds=bounds)
    bounds.ub[:] = 9
    while not solver.done:
        solver.tell(*towards(5)(solver.ask()))
    assert solver.result.x.tolist() == [1, 2]


@each_method
def test_bounds_that_are_never_met_cost_nothing(method):
    plain = cgx.minimize(rosenbrock, [-1.2, 1], jac=True, method=method)
    assert plain.held is None
    for bounds in ([(None, None)] * 2, Bounds(), (-inf, inf)):
        result = cgx.minimize(rosenbrock, [-1.2, 1], jac=True, method=method, bounds=bounds)
        assert outcome(result) == outcome(plain)
        assert result.held.tolist() == [False, False]
    fun = towards(np.array([1.0, 2, -3]))
    plain = cgx.minimize(fun, np.zeros(3), jac=True, method=method)
    for far in (1e20, np.finfo(float).max):
        assert within(fun, np.zeros(3), -far, far, method).nfev <= plain.nfev + 2


@pytest.mark.parametrize(
    ("bounds", "x0", "message"),
    [
        ([(0, 1), (2, 1), (0, 1)], [0, 0, 0], r"\(2.0, 1.0\) of entry 1 are crossed"),
        ([(0, 1), (0, 1), (np.nan, 1)], [0, 0, 0], "entry 2 hold NaN"),
        ([(0, 1), (inf, None)], [0, 0], "entry 1 admit no finite number"),
        (Bounds(0, [[1, 1], [-1, 1]]), np.zeros((2, 2)), r"entry \(1, 0\) are crossed"),
        ([(0, 1)] * 2, [0, 0, 0], r"shape \(2, 2\), but x0 has 3 entries"),
        ([(0, 1), (0, 1, 2), (0, 1)], [0, 0, 0], "x0 has 3 entries"),
        (Bounds([0, 0], 1), [0, 0, 0], r"lower bounds have shape \(2,\)"),
        (([0, 0, 0], [1, 1, 1]), [0, 0, 0], r"for \(lowers, uppers\), write"),
        ((0, np.ones(3)), [0, 0, 0], r"for \(lowers, uppers\), write"),
        ([(None, None), (0, 1)], [0j, 0], "entry 1 cannot apply to a complex x0"),
        ([(0, 1j)], [0], "must be real"),
        ([(0.1, 0.1)], np.float32([0]), "entry 0 admit no float32"),
    ],
)
def test_bounds_that_make_no_sense_are_refused_before_any_call(bounds, x0, message):
    with pytest.raises(ValueError, match=message):
        cgx.minimize(lambda x: pytest.fail("f was called"), x0, bounds=bounds)


@pytest.mark.parametrize("bounds", [1.0, "01", {"lb": 0}, [("a", "b")], np.array(1.0)])
def test_what_are_not_bounds_is_refused(bounds):
    with pytest.raises((TypeError, ValueError), match="bounds"):
        cgx.minimize(lambda x: x @ x, [1.0], bounds=bounds)


@each_method
def test_a_box_narrower_than_gtol_is_still_solved(method):
    target = np.array([3e-9, 2e-8])
    result = within(
        lambda x: (1e12 * np.sum((x - target) ** 2), 2e12 * (x - target)),
        *(np.zeros(2), 0, 1e-8, method),
    )
    assert result.success
    np.testing.assert_allclose(result.x, [3e-9, 1e-8], rtol=1e-6)


@each_method
def test_the_first_step_does_not_leap_to_a_plateau_at_the_edge(method):
    def well(x):
        depth = 1e4 * np.exp(-np.sum((x - 1) ** 2))
        return -depth, 2 * (x - 1) * depth

    np.testing.assert_allclose(within(well, np.zeros(2), -1e3, 1e3, method).x, 1, atol=1e-6)


@each_method
@with_gradients
@pytest.mark.parametrize("start", [5.0, 0.0, -1.0])
def test_a_minimum_inside_is_found_where_f_or_its_slope_is_infinite_on_a_bound(method, form, start):
    c = np.linspace(1, 6, 8)

    def barrier(x):
        return np.sum(c * x - np.log(x)), c - 1 / x

    def entropy(x):
        return np.sum(np.where(x > 0, x * np.log(x), 0) + c * x), np.log(x) + 1 + c

    for fun, answer in ((barrier, 1 / c), (entropy, np.exp(-1 - c))):
        result = within(fun, np.full(8, start), 0, inf, method, form)
        assert result.success
        np.testing.assert_allclose(result.x, answer, rtol=1e-4)


@each_method
@with_gradients
@pytest.mark.parametrize("start", [0.0, 0.3])
def test_an_infinite_slope_at_a_held_entry_leaves_the_others_solved(method, form, start):
    def fun(x):
        f, g = towards(np.array([1.0, 2]))(x[1:])
        return f + np.sqrt(x[0]), np.r_[0.5 / np.sqrt(x[0]), g]

    result = within(fun, np.array([start, 3, 3]), 0, 10, method, form)
    assert result.success
    assert result.jac[0] == inf
    np.testing.assert_allclose(result.x, [0, 1, 2], atol=1e-4)


def test_a_compiled_objective_and_threads():
    problem = cgx.problems.get("gen_rosenbrock", 70_000)
    bounds = Bounds(-2, np.where(np.arange(problem.n) % 3 == 0, -0.5, 2))
    for method in ("auto", "cg"):
        one, two = (
            cgx.minimize(problem, method=method, bounds=bounds, threads=threads, maxiter=15)
            for threads in (1, 2)
        )
        assert outcome(one) == outcome(two)
        assert one.held.any()
        assert (one.x <= bounds.ub).all()


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_bounds_that_are_one_number_take_no_vector(method):
    problem, peaks = cgx.problems.get("gen_rosenbrock", 100_000), []
    for bounds in (None, (-2, 0.9)):
        tracemalloc.start()
        cgx.minimize(problem, method=method, bounds=bounds, maxiter=20)
        peaks.append(tracemalloc.get_traced_memory()[1] / (8 * problem.n))
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 0.9  # the masks behind `held` are an eighth each
