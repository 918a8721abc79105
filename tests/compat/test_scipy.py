"""cgx inside SciPy, and in the place of SciPy's CG."""

import pickle

import numpy as np
import pytest
from objectives import recording
from valley import bits, gradient, start, valley, value

import cgx

optimize = pytest.importorskip("scipy.optimize")


def through_scipy(fun, x0, **keywords):
    return optimize.minimize(fun, x0, method=cgx.scipy_method("CG"), **keywords)


def in_place_of_scipy(fun, x0, **keywords):
    return cgx.minimize(fun, x0, method="CG", **keywords)


def scipy_itself(fun, x0, **keywords):
    return optimize.minimize(fun, x0, method="CG", **keywords)


# Running SciPy too shows that what these tests expect really is its behaviour.
everywhere = pytest.mark.parametrize("minimize", [scipy_itself, through_scipy, in_place_of_scipy])
both_ways = pytest.mark.parametrize("minimize", [through_scipy, in_place_of_scipy])


@pytest.mark.parametrize("method", [None, "dmar", cgx.methods.get("hz")])
@pytest.mark.parametrize(("fun", "jac"), [(valley, True), (value, gradient), (value, None)])
def test_the_adapter_takes_the_same_path(method, fun, jac):
    result = optimize.minimize(fun, start(), (3.0,), cgx.scipy_method(method), jac)
    assert type(result) is optimize.OptimizeResult
    assert bits(result) == bits(cgx.minimize(fun, start(), (3.0,), method, jac))
    assert "success: True" in repr(result)


def test_the_adapter_and_its_result_pickle():
    method = pickle.loads(pickle.dumps(cgx.scipy_method()))
    result = optimize.minimize(valley, start(), jac=True, method=method, options={"history": True})
    assert pickle.loads(pickle.dumps(result)).history["f"][-1] == result.fun


def test_the_adapter_takes_a_problem():
    problem = cgx.problems.get("ext_rosenbrock", 10)
    assert bits(through_scipy(problem, problem.x0)) == bits(cgx.minimize(problem, method="cg"))


def test_an_unused_argument_of_a_later_scipy_is_no_obstacle():
    assert cgx.scipy_method()(value, start(), jac=gradient, invented_later=None).success


def two_wells(x):
    return np.sum((x**2 - 1) ** 2 + 0.3 * x)


def two_wells_gradient(x):
    return 4 * x * (x**2 - 1) + 0.3


DEEPER_WELL = np.roots([4, 0, -4, 0.3]).min()


@pytest.mark.parametrize("jac", [two_wells_gradient, None])
def test_basinhopping_leaves_the_shallow_well(jac):
    local = {"method": cgx.scipy_method(), "jac": jac}
    result = optimize.basinhopping(two_wells, [1, 1], 30, stepsize=2, minimizer_kwargs=local, rng=0)
    np.testing.assert_allclose(result.x, DEEPER_WELL, atol=1e-5)
    assert result.njev > 30


@pytest.mark.parametrize("jac", [two_wells_gradient, None])
def test_dual_annealing_is_polished(jac):
    local = {"method": cgx.scipy_method(), "jac": jac}
    result = optimize.dual_annealing(
        two_wells, [(-3, 3)] * 2, maxiter=20, minimizer_kwargs=local, rng=0
    )
    np.testing.assert_allclose(result.x, DEEPER_WELL, atol=1e-5)
    assert result.njev > 0


@everywhere
def test_the_result_reads_by_key(minimize):
    values, gradients = [], []
    result = minimize(recording(value, values), start(), jac=recording(gradient, gradients))
    keys = {"x", "fun", "jac", "nit", "nfev", "njev", "status", "success", "message"}
    assert keys <= set(result.keys())
    assert all(result[key] is getattr(result, key) for key in keys)
    assert (result["nfev"], result["njev"], result["status"]) == (len(values), len(gradients), 0)
    assert "allvecs" not in result
    assert result.get("hess_inv") is None


@everywhere
@pytest.mark.parametrize(
    ("keywords", "norm"),
    [
        ({"tol": 1e-7}, np.inf),
        ({"options": {"gtol": 1e-7}}, np.inf),
        ({"tol": 1.0, "options": {"gtol": 1e-7, "norm": 2}}, 2),
    ],
)
def test_tolerances(minimize, keywords, norm):
    result = minimize(valley, start(), jac=True, **keywords)
    assert np.linalg.norm(gradient(result.x), norm) <= 1e-7


@everywhere
@pytest.mark.filterwarnings("ignore:cgx does not use eps")
def test_every_option_at_its_default(minimize):
    options = {
        **{"gtol": 1e-5, "norm": np.inf, "eps": 1.49e-8, "maxiter": None, "disp": False},
        **{"return_all": False, "finite_diff_rel_step": None, "c1": 1e-4, "c2": 0.4},
        "workers": None,
    }
    result = minimize(value, start(), jac=gradient, bounds=None, constraints=(), options=options)
    assert result.success


@everywhere
def test_maxiter_and_return_all(minimize):
    seen = []
    options = {"maxiter": 4, "return_all": True}
    result = minimize(valley, start(), jac=True, callback=seen.append, options=options)
    assert (result.status, result.success, result.nit) == (1, False, 4)
    np.testing.assert_array_equal(result["allvecs"], [start(), *seen])
    np.testing.assert_array_equal(result.x, seen[-1])


@everywhere
def test_disp(minimize, capsys):
    minimize(valley, start(), jac=True)
    assert capsys.readouterr().out == ""
    result = minimize(valley, start(), jac=True, options={"disp": True})
    assert result.message in capsys.readouterr().out


@everywhere
def test_wolfe_constants(minimize):
    loose = minimize(valley, start(), jac=True, options={"c1": 1e-4, "c2": 0.9})
    tight = minimize(valley, start(), jac=True, options={"c1": 1e-4, "c2": 0.001})
    assert tight.nfev / tight.nit > loose.nfev / loose.nit
    with pytest.raises(ValueError, match="c1"):
        minimize(valley, start(), jac=True, options={"c1": 0.5, "c2": 0.1})


@everywhere
def test_status_numbers_of_failures(minimize):
    assert minimize(value, start(), jac=lambda x: -gradient(x)).status == 2
    assert minimize(lambda x: np.nan, start(), jac=lambda x: x * np.nan).status == 3


@everywhere
def test_a_callback_with_an_intermediate_result_can_stop_the_run(minimize):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(valley, start(), jac=True, callback=callback)
    assert (result.status, result.success, result.nit) == (99, False, 3)
    assert seen[-1].fun == seen[-1]["fun"] == value(seen[-1].x) == result.fun
    assert minimize is in_place_of_scipy or type(seen[-1]) is optimize.OptimizeResult


@everywhere
def test_what_a_callback_returns_is_ignored(minimize):
    assert minimize(valley, start(), jac=True, callback=lambda xk: True).success


@everywhere
def test_eps_is_the_absolute_step(minimize):
    points = []
    minimize(recording(value, points), [2.0, 3.0], options={"eps": 1e-3, "maxiter": 1})
    np.testing.assert_allclose(points[1:3] - points[0], 1e-3 * np.eye(2), atol=1e-12)


@pytest.mark.parametrize("scheme", ["2-point", "3-point", "cs"])
def test_each_scheme_evaluates_where_scipy_does(scheme):
    options = {"finite_diff_rel_step": 1e-4, "maxiter": 0}
    theirs, ours, adapted = [], [], []
    expected = scipy_itself(recording(value, theirs), [2.0, 3.0], jac=scheme, options=options)
    result = in_place_of_scipy(recording(value, ours), [2.0, 3.0], jac=scheme, options=options)
    through_scipy(recording(value, adapted), [2.0, 3.0], options={**options, "differences": scheme})
    assert {*map(tuple, ours)} == {*map(tuple, adapted)} == {*map(tuple, theirs)}
    np.testing.assert_allclose(result.jac, expected.jac, rtol=1e-10)
    np.testing.assert_allclose(in_place_of_scipy(value, start(), jac=scheme).x, 1, atol=1e-4)


def test_a_scheme_beside_a_gradient_is_refused():
    with pytest.raises(ValueError, match="jac is given"):
        through_scipy(value, start(), jac=gradient, options={"differences": "cs"})


@both_ways
def test_workers(minimize):
    batches = []

    def mapper(function, items):
        batches.append(len(items))
        return [function(item) for item in items]

    alone = minimize(value, start(3))
    assert bits(minimize(value, start(3), options={"workers": mapper})) == bits(alone)
    assert sum(batches) >= 3 * alone.njev
    assert bits(minimize(value, start(3), options={"workers": 2})) == bits(alone)


@both_ways
@pytest.mark.parametrize(
    "constraints", [{"type": "eq", "fun": np.sum}, [optimize.LinearConstraint(np.ones(6), 0, 1)]]
)
def test_constraints_are_refused_before_any_work(minimize, constraints):
    with pytest.raises(ValueError, match="constraints"):
        minimize(pytest.fail, start(), constraints=constraints)


def outside_the_box(x):
    """Least at 2, and for use in [-1, 1] alone."""
    assert np.abs(x).max() <= 1
    return np.sum((x - 2) ** 2)


BOX = [(-1, 1)] * 2


@pytest.mark.parametrize("bounds", [BOX, [(-1, 1)], optimize.Bounds(-1, 1)])
def test_the_adapter_honours_bounds(bounds):
    result = through_scipy(outside_the_box, [0.5, 0.5], bounds=bounds)
    assert result.success and result.x.tolist() == [1, 1] and result.held.all()


def test_global_searches_keep_to_their_box():
    method = cgx.scipy_method()
    local = {"method": method, "bounds": BOX}
    for result in (
        optimize.dual_annealing(outside_the_box, BOX, maxiter=3, minimizer_kwargs=local, rng=0),
        optimize.differential_evolution(outside_the_box, BOX, maxiter=1, polish=method, rng=0),
        optimize.shgo(outside_the_box, BOX, sampling_method="sobol", minimizer_kwargs=local),
    ):
        assert result.x.tolist() == [1, 1]


def test_the_adapter_keeps_the_meanings_of_cgx():
    for options in ({"ftol": 1e-2}, {"maxfev": 7}, {"gtol": 0}):
        result = through_scipy(valley, start(), jac=True, options=options)
        assert bits(result) == bits(in_place_of_scipy(valley, start(), jac=True, **options))


def test_the_adapter_takes_the_options_of_scipy():
    def run(**options):
        method = cgx.scipy_method()
        return optimize.minimize(valley, start(), jac=True, method=method, options=options)

    assert bits(run(maxcor=3, iprint=-1, maxls=50)) == bits(run(memory=3))
    assert run(maxiter=2.5).nit == 3
    assert run(maxfun=5).status is cgx.Status.MAX_EVALUATIONS
    assert np.abs(run(norm=1, gtol=1e-3).jac).sum() <= 1e-3
    with pytest.raises(TypeError, match="maxcor and memory"):
        run(maxcor=3, memory=4)


@pytest.mark.parametrize("given", [{"method": "L-BFGS-B"}, {"maxls": 5}, {"options": {"xrtol": 1}}])
def test_a_name_that_only_scipy_has_points_to_compat(given):
    with pytest.raises(ValueError, match=r"cgx\.compat"):
        cgx.minimize(pytest.fail, start(), **given)


@both_ways
def test_a_misspelt_option_is_refused(minimize):
    with pytest.raises(ValueError, match="maxiter"):
        minimize(pytest.fail, start(), options={"max_iter": 3})


@everywhere
def test_a_hessian_draws_a_warning(minimize):
    with pytest.warns(RuntimeWarning, match="hess"):
        minimize(value, start(), jac=gradient, hess=lambda x: np.eye(6))


def test_hess_inv_that_is_asked_of_a_method_is_measured():
    call = {"jac": optimize.rosen_der, "method": cgx.scipy_method(), "options": {"hess_inv": True}}
    result = optimize.minimize(optimize.rosen, [-1.2, 1.0, 0.8], **call)
    exact = np.linalg.inv(optimize.rosen_hess(result.x))
    assert result.hess_inv.measured
    np.testing.assert_allclose(result.hess_inv.todense(), exact, rtol=1e-3)
