"""A user's line searches, restart tests and rules with state, against the built-in and by hand."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from objectives import Quadratic, Rippled, bowl, rosenbrock, rosenbrock_start, scaled
from own_parts import METHODS, Averaged, Backtracking, ZhangHager, every_n, yuan_wei_lu

import cgx
from cgx import restarts, rules
from cgx.line_search import Armijo, WeakWolfe

X0 = np.linspace(-2, 3, 6)
each = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def run(method, fun=bowl, x0=X0, separate=False, **settings):
    """The result, and the points at which f was evaluated."""
    points = []

    def pair(x):
        points.append(x.copy())
        return fun(x)

    given = (lambda x: pair(x)[0], lambda x: fun(x)[1]) if separate else (pair, True)
    result = cgx.minimize(given[0], x0, jac=given[1], method=method, return_all=True, **settings)
    return result, np.array(points)


def assert_same_path(one, other, *arguments, **settings):
    paths = [run(method, *arguments, **settings)[1] for method in (one, other)]
    assert len(paths[0]) > 10
    np.testing.assert_array_equal(*paths)


@pytest.mark.parametrize("seed", range(5))
def test_conditions_alone_give_the_path_of_the_built_in_search(seed):
    def wolfe(s):
        return s.f <= s.f_prev + 1e-4 * s.alpha * s.pd, s.gd >= 0.9 * s.pd

    fun = Rippled(5, seed)
    methods = (cgx.Method(rules.HS(), search) for search in (wolfe, WeakWolfe()))
    assert_same_path(*methods, fun, fun.x0, gtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_every_step_meets_yuan_wei_and_lus_conditions(seed):
    fun = Rippled(5, seed)
    result, _ = run(METHODS["conditions"], fun, fun.x0, gtol=1e-4, history=True)
    assert result.success
    for (x, new), alpha in zip(pairwise(result.allvecs), result.history["step"][1:], strict=True):
        d, (f_prev, p), (f, g) = (new - x) / alpha, fun(x), fun(new)
        seen = rules.Scalars(alpha=alpha, f=f, f_prev=f_prev, pd=p @ d, gd=g @ d, dd=d @ d)
        assert yuan_wei_lu(seen) == (True, True)


def test_zhang_and_hagers_search_lets_f_rise_but_not_above_its_mean():
    result, _ = run(METHODS["nonmonotone"], rosenbrock, rosenbrock_start(4))
    values = [rosenbrock(x)[0] for x in result.allvecs]
    assert result.success
    assert np.diff(values).max() > 0
    for k in range(1, len(values)):
        assert values[k] <= np.average(values[:k], weights=0.85 ** np.arange(k)[::-1])


@pytest.mark.parametrize("search", [Armijo(factor=0.3), Backtracking()], ids=["armijo", "own"])
def test_backtracking_is_the_textbook_loop_with_one_gradient_a_step(search):
    x, expected = X0, [X0]
    for _ in range(8):
        (f, g), step = bowl(x), 1.0
        expected.append(x - g)
        while bowl(expected[-1])[0] > f - 1e-4 * step * (g @ g):
            step *= 0.3
            expected.append(x - step * g)
        x = expected[-1]
    result, points = run(cgx.Method(rules.SD(), search), separate=True, maxiter=8)
    np.testing.assert_allclose(points, expected, rtol=1e-9)
    assert result.njev == 9


def test_armijo_keeps_its_factor_past_nan_and_for_hundreds_of_trials():
    def steep(x):
        return (1e6 * x @ x, 2e6 * x) if abs(x[0]) < 10 else (np.nan, x)

    result, points = run(cgx.Method(rules.SD(), Armijo(factor=0.9)), steep, [1.0], maxiter=1)
    assert result.nit == 1
    np.testing.assert_allclose(1 - points[1:, 0], 2e6 * 0.9 ** np.arange(133), rtol=1e-9)


@pytest.mark.parametrize(
    "search",
    [
        lambda s: s.f <= s.f_prev + 1e-4 * s.alpha * s.pd and abs(s.gd) <= -0.1 * s.pd,
        lambda s: s.f <= s.f_prev + 0.8 * s.alpha * s.pd,  # refuses the line's minimum
        lambda s: (s.f - s.f_prev <= s.alpha * s.pd / 4, s.f - s.f_prev >= 0.75 * s.alpha * s.pd),
        Armijo(first=None),
    ],
    ids=["one word", "short steps", "goldstein", "guessed armijo"],
)
def test_other_kinds_of_conditions_are_met(search):
    assert run(cgx.Method(rules.PRPPlus(), search))[0].success


def test_a_pair_of_conditions_goes_on_by_slopes_where_f_is_lost_in_rounding():
    assert run(METHODS["conditions"], scaled(bowl, offset=1e9), gtol=1e-9)[0].success


@pytest.mark.parametrize("search", [lambda s: False, lambda s: (False, False), lambda s: s.alpha])
def test_a_search_that_accepts_nothing_ends_the_run(search):
    result, _ = run(cgx.Method(rules.SD(), search), rosenbrock, rosenbrock_start())
    assert not result.success
    assert result.nfev < 500


@pytest.mark.parametrize(
    ("own", "built_in"),
    [(every_n, restarts.Periodic()), (lambda s: abs(s.gp) >= 0.2 * s.gg, restarts.Powell())],
)
def test_a_restart_test_gives_the_path_of_the_built_in_one(own, built_in):
    methods = (cgx.Method(rules.FR(), restart=restart) for restart in (own, built_in))
    assert_same_path(*methods, rosenbrock, rosenbrock_start(4))


def test_a_rule_with_state_is_told_of_each_restart_and_sees_n():
    events = []

    class Noting:
        def restart(self):
            events.append("restart")

        def __call__(self, s):
            events.append((s.k, s.age, s.n))
            return s.gg / s.pp

    fun = Quadratic(7)
    run(cgx.Method(Noting(), restart=restarts.Periodic(3)), fun, fun.x0, maxiter=7)
    assert events == [(1, 1, 7), (2, 2, 7), "restart", (4, 1, 7), (5, 2, 7), "restart"]


@each
def test_each_run_begins_afresh(method):
    before = pickle.dumps(method)
    assert_same_path(method, method)
    assert pickle.dumps(method) == before


def test_a_rule_without_restart_is_not_copied():
    class Counting:
        calls = 0

        def __call__(self, s):
            self.calls += 1
            return 0.0

    run(cgx.Method(rule := Counting(), restart=None), maxiter=4)
    assert rule.calls == 3


@each
@pytest.mark.parametrize("separate", [False, True])
def test_bounds_hold(method, separate):
    upper = np.array([0.5, 2, 2, 0.7, 4, 4])
    result, points = run(method, separate=separate, bounds=[(-3, top) for top in upper])
    assert result.success
    assert np.all((points >= -3) & (points <= upper))
    np.testing.assert_allclose(result.x, np.minimum(upper, 1), atol=1e-5)


@each
def test_no_gradient_is_needed(method):
    result = cgx.minimize(lambda x: bowl(x)[0], X0, method=method)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_an_own_search_decides_without_a_gradient_too():
    method = cgx.Method(rules.SD(), Backtracking())
    result = cgx.minimize(lambda x: bowl(x)[0], X0, method=method, maxiter=5, history=True)
    powers = np.log(result.history["step"][1:]) / np.log(0.3)
    np.testing.assert_allclose(powers, np.round(powers), atol=1e-9)


@each
def test_a_solver_saved_at_every_request_takes_the_same_path(method, tmp_path):
    solver = cgx.Solver(X0, method=method)
    for expected in run(method)[1][:30]:
        solver.save(tmp_path / "state")
        solver = cgx.Solver.load(tmp_path / "state", method=method)
        np.testing.assert_array_equal(x := solver.ask(), expected)
        solver.tell(*bowl(x))


def test_loading_asks_for_the_parts_that_a_file_cannot_hold(tmp_path):
    cgx.Solver(X0, method=METHODS["nonmonotone"]).save(tmp_path / "state")
    with pytest.raises(ValueError, match="ZhangHager: pass its"):
        cgx.Solver.load(tmp_path / "state")
    other = METHODS["nonmonotone"].replace(line_search=ZhangHager(eta=0.5))
    with pytest.raises(ValueError, match="another method"):
        cgx.Solver.load(tmp_path / "state", method=other)


def test_state_of_every_plain_kind_is_stored_and_any_other_is_refused(tmp_path):
    class Hoarding(Averaged):
        def __call__(self, s):
            kept = getattr(self, "kept", None) or {(1, "a"): [np.zeros(2), np.float32(1), s]}
            total, one, first = kept[1, "a"]
            self.kept = {(1, "a"): [total + one, one, first]}
            return 0.01 * total[0] * first.k

    method = cgx.Method(Hoarding(), restart=None)
    test_a_solver_saved_at_every_request_takes_the_same_path(method, tmp_path)
    method.rule.source = np.random.default_rng(0)
    with pytest.raises(TypeError, match=r"cannot be saved.*Hoarding.source holds a Generator"):
        cgx.Solver(X0, method=method).save(tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_a_benchmark_notices_an_edited_search(tmp_path):
    def benchmark(c2):
        method = cgx.Method(rules.HS(), lambda s: (s.f < s.f_prev, s.gd >= c2 * s.pd))
        problem = cgx.problems.get("ext_rosenbrock", n=4)
        return cgx.benchmark({"mine": method}, [problem], out=tmp_path)

    assert benchmark(0.5).rows == benchmark(0.5).rows  # times and all, since they are read back
    with pytest.raises(FileExistsError, match="methods differ"):
        benchmark(0.6)


@pytest.mark.parametrize(
    ("parts", "error", "cause"),
    [
        ({"line_search": lambda s: None}, TypeError, "line search must return.*None"),
        ({"line_search": lambda s: (1.0, 2.0)}, TypeError, "pair of truth values"),
        ({"line_search": lambda s: -1.0}, ValueError, "positive and finite"),
        ({"line_search": lambda f, g: True}, TypeError, "line search takes one argument"),
        ({"line_search": ZhangHager}, TypeError, r"write ZhangHager\(\)"),
        ({"line_search": lambda s: 1 / 0}, ZeroDivisionError, "division"),
        ({"restart": lambda s: s.gp}, TypeError, "True or False"),
        ({"restart": (every_n, restarts.Powell)}, TypeError, r"write Powell\(\)"),
    ],
)
def test_a_mistake_in_a_part_is_named(parts, error, cause):
    with pytest.raises(error, match=cause):
        run(cgx.Method(rules.HS(), **parts))


def test_constants_are_checked():
    with pytest.raises(ValueError, match="factor"):
        Armijo(factor=1)
    with pytest.raises(ValueError, match="c2 cannot be set"):
        run(METHODS["conditions"], c2=0.5)
