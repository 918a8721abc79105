"""`cgx.compat` against the contract of SciPy. Most tests run SciPy too, to show that it is one."""

import inspect
import pickle
import sys
import threading
from contextlib import nullcontext

import numpy as np
import programs
import pytest
from objectives import recording
from valley import gradient, start, stiff_least_squares, valley, value

import cgx
from cgx import compat

optimize = pytest.importorskip("scipy.optimize")
bound_at_import = optimize.minimize
HAS_IPRINT = "iprint" in inspect.signature(optimize.fmin_l_bfgs_b).parameters  # until SciPy 1.18
IPRINT_WARNING = DeprecationWarning if HAS_IPRINT else optimize.OptimizeWarning

SPAN = cgx.methods.get("auto").replace(memory=cgx.LimitedMemory(in_span=True))
METHODS = ["CG", "BFGS", "L-BFGS-B"]
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(params=["scipy", "compat", "patched"])
def library(request):
    with compat.patch_scipy() if request.param == "patched" else nullcontext():
        yield compat if request.param == "compat" else optimize


@pytest.mark.parametrize("name", ["minimize", "fmin_cg", "fmin_bfgs", "fmin_l_bfgs_b"])
def test_signatures(name):
    def defaults(library):
        parameters = inspect.signature(getattr(library, name)).parameters.values()
        return [(p.name, p.kind, type(p.default) is object or p.default) for p in parameters]

    dropped = ("iprint", "disp") if name == "fmin_l_bfgs_b" and not HAS_IPRINT else ()
    assert [p for p in defaults(compat) if p[0] not in dropped] == defaults(optimize)


@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize(("fun", "jac"), [(valley, True), (value, gradient), (value, None)])
def test_the_result_has_the_fields_and_types_of_scipy(method, fun, jac):
    points = []
    ours = compat.minimize(recording(fun, points), start(), (3.0,), method, jac)
    theirs = optimize.minimize(fun, start(), (3.0,), method, jac)
    assert type(ours) is optimize.OptimizeResult and ours.keys() == theirs.keys()
    assert all(isinstance(ours[name], type(theirs[name])) for name in theirs)
    assert (ours.status, ours.success, ours.nfev) == (0, True, len(points))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(ours)).x, 1, atol=1e-4)


@pytest.mark.parametrize(("method", "ours"), [("CG", "cg"), ("bfgs", SPAN), ("l-bfgs-b", SPAN)])
def test_cgx_does_the_work(method, ours):
    expected = cgx.minimize(valley, start(), jac=True, method=ours, gtol=1e-5)
    call = {"jac": True, "method": method, "options": {"ftol": 0} if "l-" in method else {}}
    with compat.patch_scipy():
        patched = bound_at_import(valley, start(), **call)
    for result in (compat.minimize(valley, start(), **call), patched):
        assert (result.nfev, result.x.tolist()) == (expected.nfev, expected.x.tolist())


@pytest.mark.parametrize(
    "call",
    [
        {"method": "Nelder-Mead"},
        {"method": "TNC", "jac": gradient},
        {"constraints": {"type": "eq", "fun": np.sum}},
        {"constraints": optimize.LinearConstraint([1, 1], 0, 1), "bounds": [(0, 1)] * 2},
        {"method": lambda fun, x0, **rest: optimize.OptimizeResult(x=x0, nfev=len(rest))},
    ],
)
def test_the_rest_goes_to_scipy(call, monkeypatch):
    theirs = optimize.minimize(value, start(2), **call)
    monkeypatch.setattr(optimize, "minimize", compat.minimize)  # as some programs will
    ours = compat.minimize(value, start(2), **call)
    assert (ours.nfev, ours.x.tolist()) == (theirs.nfev, theirs.x.tolist())


def test_return_values_of_the_fmin_functions(library):
    x, f, g, inverse, nfev, njev, flag, points = library.fmin_bfgs(
        value, start().reshape(2, 3), gradient, [3.0], full_output=1, retall=1, disp=0
    )
    assert (f, flag, inverse.shape) == (value(x, 3.0), 0, (6, 6)) and nfev >= njev > 0
    np.testing.assert_array_equal([g, points[0], points[-1]], [gradient(x, 3.0), start(), x])
    assert library.fmin_cg(value, start(), gradient, maxiter=2, full_output=1, disp=0)[4:] == (1,)
    assert library.fmin_cg(lambda x: (x[0] - 2) ** 2, 0, disp=0) == pytest.approx([2])
    x, f, details = library.fmin_l_bfgs_b(valley, start(), bounds=[(None, None)] * 6)
    assert details.keys() == {"grad", "task", "funcalls", "nit", "warnflag"}
    assert details["warnflag"] == 0 and details["task"].startswith("CONVERGENCE")


@each_method
def test_statuses(library, method):
    def status(fun, jac, **options):
        return library.minimize(fun, start(), jac=jac, method=method, options=options).status

    assert status(valley, True, maxiter=2.5) == 1
    assert status(value, lambda x: -gradient(x)) == 2
    assert status(lambda x: np.nan, lambda x: x * np.nan) == (2 if method == "L-BFGS-B" else 3)


@each_method
def test_callbacks(library, method):
    seen = []

    def callback(intermediate_result):
        assert intermediate_result.fun == value(intermediate_result["x"])
        seen.append(intermediate_result.x.copy())
        if len(seen) == 3:
            raise StopIteration

    result = library.minimize(valley, start(), jac=True, method=method, callback=callback)
    assert (result.status, result.success, result.nit) == (99, False, 3)
    np.testing.assert_array_equal(result.x, seen[-1])
    result = library.minimize(valley, start(), jac=True, method=method, callback=seen.append)
    assert len(seen) == 3 + result.nit


def test_stop_iteration_in_the_fmin_functions(library):
    def stop(x):
        raise StopIteration

    assert library.fmin_cg(value, start(), callback=stop, full_output=1, disp=0)[-1] == 0
    assert library.fmin_l_bfgs_b(valley, start(), callback=stop)[2]["warnflag"] == 2


@pytest.mark.parametrize(
    ("call", "category", "words"),
    [
        ({"options": {"maxfev": 5}}, optimize.OptimizeWarning, "Unknown solver options: maxfev"),
        ({"method": "CG", "bounds": [(2, 3)] * 6}, RuntimeWarning, "CG cannot handle bounds"),
        ({"hess": np.eye}, RuntimeWarning, "does not use Hessian information"),
        ({"method": "L-BFGS-B", "options": {"iprint": 1}}, IPRINT_WARNING, "iprint"),
    ],
)
def test_warnings_point_at_the_caller(library, call, category, words):
    with pytest.warns(category, match=words) as caught:
        result = library.minimize(valley, start(), jac=True, **call)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_disp(library, capsys):
    library.fmin_bfgs(value, start(), gradient)
    assert capsys.readouterr().out.startswith("Optimization terminated successfully.\n      ")
    with pytest.warns(optimize.OptimizeWarning, match="Maximum number of iterations"):
        library.fmin_cg(value, start(), gradient, maxiter=1)


@pytest.mark.parametrize("norm", [1, 3, 0.5, -np.inf])
def test_any_norm_ends_the_run_once_it_is_met(library, norm):
    options = {"norm": norm, "gtol": 1e-3, "return_all": True}
    result = library.minimize(value, start(), jac=gradient, options=options)
    *earlier, last = (np.linalg.norm(gradient(x), norm) for x in result.allvecs)
    assert result.success and last <= 1e-3 < min(earlier)


def test_ftol_is_a_relative_fall_in_f(library):
    values = []

    def callback(intermediate_result):
        values.append(intermediate_result.fun)

    call = {"jac": gradient, "method": "L-BFGS-B", "callback": callback}
    result = library.minimize(lambda x: value(x) + 1e4, start(), options={"ftol": 1e-6}, **call)
    assert result.status == 0 and "RELATIVE REDUCTION" in result.message
    assert values[-2] - values[-1] <= 1e-6 * values[-2]
    assert np.abs(result.jac).max() > 1e-3


def test_a_stop_on_ftol_says_that_the_gradient_is_large():
    result = compat.minimize(lambda x: value(x) + 1e9, start(), jac=gradient, method="L-BFGS-B")
    assert f"gradient norm is still {np.abs(result.jac).max():.3g}" in result.message


def test_a_short_trial_before_a_long_predicted_step_is_no_small_fall():
    for distance in 10.0 ** np.arange(1, 9):
        result = compat.minimize(
            lambda x, c: (np.sum((x - c) ** 2), 2 * (x - c)),
            np.ones(3),
            distance,
            "L-BFGS-B",
            jac=True,
            options={"ftol": 1e-2},
        )
        np.testing.assert_allclose(result.x, distance, rtol=1e-3)


def test_xrtol(library):
    options = {"xrtol": 1e-3, "gtol": 1e-12, "return_all": True}
    result = library.minimize(valley, start(), jac=True, options=options)
    step = np.linalg.norm(result.allvecs[-1] - result.allvecs[-2])
    assert result.success and step <= 1e-3 * (1e-3 + np.linalg.norm(result.x))
    assert np.abs(result.jac).max() > 1e-9


def test_limits_of_l_bfgs_b(library):
    def run(fun=valley, **options):
        return library.minimize(fun, start(), jac=True, method="L-BFGS-B", options=options)

    result = run(maxfun=8)
    assert result.status == 1 and 8 < result.nfev < 14
    assert run(maxiter=0).nit == 1
    result = run(lambda x: (value(x), -gradient(x)), maxls=3)
    assert result.status == 2 and result.message.startswith("ABNORMAL")
    assert 4 <= result.nfev <= 4 + 2 * result.x.size  # cgx also looks whether x is a minimum


def test_l_bfgs_b_calls_the_gradient_right_after_the_value(library):
    shared = {}

    def fun(x):
        f, shared["gradient"] = valley(x)
        return f

    result = library.minimize(fun, start(), jac=lambda x: shared.pop("gradient"), method="L-BFGS-B")
    assert result.success and result.nfev == result.njev


@each_method
def test_a_pair_may_have_more_items(library, method):
    assert library.minimize(lambda x: (*valley(x), 0), start(), jac=True, method=method).success


@each_method
@pytest.mark.parametrize(("jac", "step"), [(None, 1e-3), ("2-point", 2e-2)])
def test_which_step_applies(library, method, jac, step):
    points, options = [], {"eps": 1e-3, "finite_diff_rel_step": 1e-2, "maxiter": 1}
    library.minimize(recording(value, points), [2, 2], jac=jac, method=method, options=options)
    np.testing.assert_allclose(points[1:3] - points[0], step * np.eye(2), atol=1e-12)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0.5), (np.array([-1.0]), None)],
        np.array([[-np.inf, 0.5], [-1, 9]]),
        optimize.Bounds(-1, 0.5),
        [(-1, 0.5)],
    ],
)
@pytest.mark.parametrize("jac", [gradient, None])
def test_bounds(library, bounds, jac):
    points = []
    result = library.minimize(recording(value, points), [3, 0], jac=jac, bounds=bounds)
    assert result.success and np.max(points, axis=0)[0] == result.x[0] == 0.5
    assert result.x[1] == pytest.approx((10 * 0.25 + 1) / 11, abs=1e-5)


def test_float32_reaches_fun_and_float64_comes_back(library):
    points = []
    result = library.minimize(recording(valley, points), np.float32(start()), (), "L-BFGS-B", True)
    assert {point.dtype.char for point in points} == {"f"} and result.x.dtype.char == "d"


HESSIAN = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 0.7]])


def bowl(x):
    return x @ HESSIAN @ x / 2, HESSIAN @ x


def test_hess_inv(library):
    call = {"fun": bowl, "x0": [3.0, -20, 10], "jac": True, "tol": 1e-12}
    dense = library.minimize(**call).hess_inv
    np.testing.assert_allclose(dense, np.linalg.inv(HESSIAN), atol=0.1)
    inverse = library.minimize(**call, method="L-BFGS-B").hess_inv
    rebuilt = optimize.LbfgsInvHessProduct(inverse.sk, inverse.yk)
    for matrix in (inverse @ np.eye(3), rebuilt.todense(), [inverse(e) for e in np.eye(3)]):
        np.testing.assert_allclose(matrix, inverse.todense(), atol=1e-9)


def test_the_true_inverse_as_hess_inv0_points_at_the_minimum(library):
    inverse = np.linalg.inv(HESSIAN)
    options = {"hess_inv0": (inverse + inverse.T) / 2, "maxiter": 1}
    points = []
    library.minimize(recording(bowl, points), [3.0, -20, 10], jac=True, options=options)
    np.testing.assert_allclose(np.cross(points[0], points[1]), 0, atol=1e-9)


def private_solvers():
    return [
        item
        for name in ("_minimize", "_optimize", "_lbfgsb_py")
        for item in vars(sys.modules[f"scipy.optimize.{name}"]).values()
        if inspect.isfunction(item)
    ]


def is_patched():
    x = optimize.fmin_cg(value, start(), gradient, disp=0)
    return np.array_equal(x, cgx.minimize(value, start(), jac=gradient, method="cg", gtol=1e-5).x)


def test_the_patch_nests_and_is_undone_by_an_error():
    before = private_solvers()
    assert not is_patched()
    with pytest.raises(KeyError), compat.patch_scipy():
        with compat.patch_scipy():
            assert is_patched()
        assert is_patched()
        optimize.minimize(lambda x: {}[0], [1.0])
    assert private_solvers() == before and not is_patched()
    assert compat.patch_scipy()(is_patched)() and not is_patched()


def test_blocks_in_two_threads_may_end_in_either_order():
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with compat.patch_scipy():
            entered.set()
            may_leave.wait(60)

    thread = threading.Thread(target=other)
    with compat.patch_scipy():
        thread.start()
        entered.wait(60)
    still = is_patched()
    may_leave.set()
    thread.join()
    assert still and not is_patched()


@pytest.mark.parametrize(
    ("name", "replacement"),
    [
        ("_minimize_lbfgsb", None),
        ("_minimize_lbfgsb", lambda fun, x0, args, jac, bounds, novelty: 0),
        ("fmin_l_bfgs_b", lambda func, x0: 0),
    ],
)
def test_another_scipy_is_refused_and_left_whole(name, replacement, monkeypatch):
    monkeypatch.setattr(sys.modules["scipy.optimize._lbfgsb_py"], name, replacement)
    before = private_solvers()
    with pytest.raises(RuntimeError, match="cannot patch SciPy"), compat.patch_scipy():
        pytest.fail("entered")
    assert private_solvers() == before
    assert compat.fmin_l_bfgs_b(valley, start())[2]["warnflag"] == 0


def test_scipy_is_needed_only_by_a_call(tmp_path):
    program = """
import sys
sys.modules["scipy"] = None
from cgx.compat import minimize
minimize(abs, 1.0)
"""
    process = programs.python("-c", program, cwd=tmp_path, check=False)
    assert "pip install scipy" in process.stderr.splitlines()[-1]


def test_an_empty_list_of_bounds_is_of_the_wrong_length():
    with pytest.raises(ValueError, match="length of bounds"):
        compat.fmin_l_bfgs_b(value, [1.0, 2.0], gradient, bounds=[])
    with pytest.raises(ValueError, match="number of bounds"):
        compat.minimize(value, [1.0, 2.0], bounds=[])


@pytest.mark.parametrize(
    "bounds",
    [np.array([(None, 2), (0, None)], float), [(np.nan, 2.0), (0, np.nan)]],
    ids=["array", "list"],
)
def test_nan_is_no_bound(library, bounds):
    result = library.minimize(lambda x: np.sum((x - [-1, 3]) ** 2), [0.0, 1.0], bounds=bounds)
    assert result.success and result.x == pytest.approx([-1, 3], abs=1e-4)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("as_pair", [False, True])
@pytest.mark.parametrize(
    ("method", "x0", "reshaped"),
    [
        ("BFGS", [1.0, 1.0], lambda g: g[:1]),
        ("CG", [3.0, 3.0], lambda g: g[0]),
        ("L-BFGS-B", [3.0, 0.0], lambda g: np.append(g, 7)),
        ("L-BFGS-B", [3.0, 0.0], lambda g: g + 1e-20j),
    ],
)
def test_gradients_that_scipy_lets_pass(library, method, x0, reshaped, as_pair):
    def fun(x):
        return np.sum((x - 1) ** 2)

    def jac(x):
        return reshaped(2 * (x - 1))

    call = {"fun": lambda x: (fun(x), jac(x)), "jac": True} if as_pair else {"fun": fun, "jac": jac}
    result = library.minimize(x0=x0, method=method, **call)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-5)


def test_a_short_gradient_that_would_steer_is_refused(library):
    with pytest.raises(ValueError, match="shape"):
        library.minimize(value, start(), jac=lambda x: gradient(x)[:1], method="BFGS")


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_a_value_with_an_imaginary_remainder(library):
    result = library.minimize(lambda x: value(x) + 1e-17j, start(), method="L-BFGS-B")
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def test_options_in_arrays_of_one_entry_and_a_step_of_zero(library):
    options = {"maxiter": np.array([3]), "gtol": np.array([1e-9]), "eps": [1e-7, 0]}
    assert library.minimize(value, start(2), options=options).nit == 3


def test_the_pairs_of_a_large_run_are_its_steps(library):
    weights = np.linspace(1, 50, 20_000)
    call = {"jac": True, "method": "L-BFGS-B", "options": {"maxiter": 6}}
    result = library.minimize(lambda x: (x @ (weights * x) / 2, weights * x), 1 / weights, **call)
    inverse = result.hess_inv
    assert inverse.sk.shape == (inverse.n_corrs, 20_000) and 3 <= inverse.n_corrs <= 6
    np.testing.assert_allclose(inverse.yk, weights * inverse.sk, atol=1e-4 * inverse.yk.max())
    np.testing.assert_allclose(inverse.rho * np.sum(inverse.sk * inverse.yk, axis=1), 1)


@pytest.mark.parametrize(
    "options", [{"maxcor": 5, "ftol": 1e-13}, {"maxcor": 20, "ftol": 1e-13}, {"xrtol": 1e-10}]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_point_that_is_reported_again_is_no_small_change(seed, options):
    fun, least = stiff_least_squares(seed)
    method = "BFGS" if "xrtol" in options else "L-BFGS-B"
    result = compat.minimize(fun, np.zeros(40), jac=True, method=method, options=options)
    assert result.success and result.fun == pytest.approx(least, rel=1e-9)


@each_method
@pytest.mark.parametrize("level", [0.0, -12.4])
def test_a_flat_function_costs_two_calls_a_variable(method, level):
    result = compat.minimize(lambda x: level + 0.0, [0.0, 3, -40], method=method)
    assert (result.status, result.nfev, result.x.tolist()) == (0, 7, [0, 3, -40])


def test_a_flat_function_is_probed_within_its_bounds():
    points, bounds = [], [(0, 1e-3), (2, 2), (None, 5)]
    result = compat.minimize(
        recording(lambda x: -np.exp(-200 - x @ x), points), [0, 2, 5], bounds=bounds
    )
    assert result.success and len(points) == 5
    assert np.min(points) == 0 and np.max(points, axis=0).tolist() == [1e-3, 2, 5]


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
@pytest.mark.parametrize(
    ("fun", "unit"),
    [
        (lambda x: round(np.sum((x - 3) ** 2), 3), 1),
        (lambda x: np.sum((x / 1e13 - 3) ** 2), 1e13),
        (lambda x: 1e-13 * np.sum((x - 3) ** 2), 1),
    ],
    ids=["rounded", "large units", "tiny"],
)
def test_what_only_seems_flat_is_solved(method, fun, unit):
    points = []
    result = compat.minimize(recording(fun, points), [0.0, 0.0], method=method)
    assert result.x / unit == pytest.approx([3, 3], abs=0.03)
    assert len(set(map(tuple, points[:10]))) == 10


@pytest.mark.parametrize("n", [12, 60, 600])
@pytest.mark.parametrize(
    ("method", "options"), [("CG", {}), ("BFGS", {}), ("L-BFGS-B", {}), ("L-BFGS-B", {"maxcor": 3})]
)
def test_an_underdetermined_fit_ends_nearest_to_x0(method, options, n):
    rng = np.random.default_rng(n)
    matrix, data = rng.normal(size=(5, n)) * np.geomspace(1, 30, n), rng.normal(size=5)
    x0 = rng.normal(size=n)

    def fun(x):
        return np.sum((matrix @ x - data) ** 2) / 2, matrix.T @ (matrix @ x - data)

    x = compat.minimize(fun, x0, jac=True, method=method, tol=1e-11, options=options).x
    np.testing.assert_allclose(x, x0 + np.linalg.pinv(matrix) @ (data - matrix @ x0), atol=1e-5)


@pytest.mark.parametrize("method", ["CG", "BFGS"])
@pytest.mark.parametrize("has_gradient", [True, False])
def test_a_minimum_succeeds_though_gtol_is_out_of_reach(method, has_gradient):
    rng = np.random.default_rng(0)
    matrix, data = 1e7 * rng.normal(size=(50, 5)), 1e8 * rng.normal(size=50)
    result = compat.minimize(
        lambda x: np.sum((matrix @ x - data) ** 2),
        np.zeros(5),
        method=method,
        jac=(lambda x: 2 * (matrix @ x - data) @ matrix) if has_gradient else None,
    )
    assert (result.status, result.success) == (0, True)
    assert "measured to be a minimum" in result.message
    np.testing.assert_allclose(result.x, np.linalg.lstsq(matrix, data, rcond=None)[0], atol=1e-6)


@each_method
def test_a_stall_at_a_wall_of_penalty_is_status_2(method):
    def walled(x):
        return (1e10, 0 * x) if x[0] < 1 else (x @ x, 2 * x)

    options = {"ftol": 0} if method == "L-BFGS-B" else {}
    result = compat.minimize(walled, [3.0, 3.0], method=method, jac=True, options=options)
    assert (result.status, result.success) == (2, False) and "wall" in result.message


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
def test_hess_inv_costs_no_calls(method):
    options = {"ftol": 0} if method == "L-BFGS-B" else {}
    result = compat.minimize(valley, start(), method=method, jac=True, options=options)
    assert result.nfev == cgx.minimize(valley, start(), jac=True, method=SPAN, gtol=1e-5).nfev


@each_method
@pytest.mark.parametrize(("rank", "n"), [(3, 6), (20, 60), (30, 300)])
def test_rounding_does_not_carry_x_along_what_f_ignores(method, rank, n):
    rng = np.random.default_rng(n)
    factors = rng.normal(size=(60, rank)), rng.normal(size=(rank, n)) * np.geomspace(0.1, 10, n)
    matrix, data = np.matmul(*factors), rng.normal(size=60)

    def fun(x):
        return np.sum((matrix @ x - data) ** 2) / 2, matrix.T @ (matrix @ x - data)

    result = compat.minimize(fun, np.zeros(n), jac=True, method=method, tol=0)
    shortest = np.linalg.pinv(matrix, 1e-10) @ data
    assert result.success and np.linalg.norm(result.x - shortest) < 1e-5 * np.linalg.norm(shortest)
