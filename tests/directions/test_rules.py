"""The direction rules: their values, the theorems about them, and their use by the engine."""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import whole_vector_rules
from audit import PUBLISHED, assert_close, outcome, solve, steps
from objectives import Quadratic, Rippled, bowl, scaled

import cgx
from cgx import line_search, rules

with (Path(__file__).parents[1] / "data" / "rule_values.csv").open() as file:
    TABLE = list(csv.DictReader(file))


def scalars(g, p, d, alpha):
    vectors = {"g": g, "p": p, "d": d, "y": g - p}
    names = ("gg", "pp", "gp", "gd", "pd", "dd", "gy", "dy", "yy")
    return rules.Scalars(alpha=alpha, **{a + b: vectors[a] @ vectors[b] for a, b in names})


def next_direction(rule, g, p, d, alpha):
    theta, beta, gamma = rule(scalars(g, p, d, alpha))
    return -theta * g + beta * d + gamma * (g - p)


def random_steps(count=50, n=6):
    """(g, p, d, alpha) with d downhill and f curving upwards along it."""
    generator = np.random.default_rng(1)
    while count:
        g, p, d = generator.normal(size=(3, n))
        if p @ d < -0.1 and d @ (g - p) > 0.1:
            count -= 1
            yield g, p, d, generator.uniform(0.1, 2)


@pytest.mark.parametrize("name", sorted({row["rule"] for row in TABLE}))
def test_a_rule_gives_the_tabulated_directions(name):
    for row in (row for row in TABLE if row["rule"] == name):
        g, p, d, expected = (
            np.array([float(row[f"{vector}{i}"]) for i in range(1, 5)])
            for vector in ("g", "p", "d", "next")
        )
        found = next_direction(cgx.methods.get(name).rule, g, p, d, float(row["alpha"]))
        assert_close(found, expected, 1e-11)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("n", [5, 37])
def test_the_engine_takes_the_direction_of_the_whole_vector_formula(name, n):
    # A loose search leaves g.d large, so that every term of a formula counts.
    method = cgx.Method(cgx.methods.get(name).rule, line_search.StrongWolfe(c2=0.7), restart=None)
    fun = Rippled(n, seed=n)
    taken = steps(fun, fun.x0, method, maxiter=8)
    assert len(taken) == 8
    assert_close(taken[0].d, -taken[0].p)
    for last, step in pairwise(taken):
        expected = whole_vector_rules.direction(name, last.g, last.p, last.d, last.alpha)
        assert step.restarted == (expected @ last.g >= 0)
        assert_close(step.d, -last.g if step.restarted else expected)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_method_follows_its_rule_between_restarts(name):
    fun = Rippled(20, seed=3)
    taken = steps(fun, fun.x0, name, maxiter=15, gtol=1e-3)
    for last, step in pairwise(taken):
        expected = whole_vector_rules.direction(name, last.g, last.p, last.d, last.alpha)
        assert_close(step.d, -last.g if step.restarted else expected, 1e-6)


@pytest.mark.parametrize("rho", [0.001, 0.3])
def test_khaleel_equals_the_form_with_a_dense_matrix(rho):
    fun, identity = Rippled(6, seed=2), np.eye(6)
    method = cgx.methods.get("khaleel").replace(rule=rules.Khaleel(rho))
    matrix = identity
    taken = steps(fun, fun.x0, method, maxiter=10)
    assert len(taken) == 10
    for last, step in pairwise(taken):
        g, d, s, y = last.g, last.d, last.alpha * last.d, last.g - last.p
        image = matrix @ s
        matrix = matrix - np.outer(image, image) / (s @ image) + np.outer(y, y) / (s @ y)
        beta = g @ (identity + rho * identity - np.linalg.inv(matrix)) @ y / (d @ y)
        assert_close(step.d, -(1 + beta * (g @ d) / (g @ g)) * g + beta * d, 1e-6)


# After an exact step the sign of g.d, on which liu_jiang turns, is rounding error.
NOT_CONJUGATE = {"sd", "bb", "khaleel", "liu_jiang"}


@pytest.mark.parametrize(
    "rule",
    [cgx.methods.get(name).rule for name in PUBLISHED if name not in NOT_CONJUGATE]
    + [rules.Khaleel(rho=0)],
    ids=repr,
)
def test_exact_steps_on_a_quadratic_give_linear_cg(rule):
    fun = Quadratic(8)
    method = cgx.Method(rule, line_search.Exact(), restart=None)
    result = solve(fun, fun.x0, method, gtol=1e-6, return_all=True)
    assert (result.nit, result.restarts) == (8, 0)
    np.testing.assert_allclose(result.allvecs, fun.linear_cg(8), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "slope"),
    [
        ("khaleel", lambda s: -s.gg),
        ("alarbo", lambda s: -(1 - s.gd / (2 * s.pp)) * s.gg),
        ("dy", lambda s: s.gg * s.pd / s.dy),
        ("cd", lambda s: -s.gg * (1 + s.gd / s.pd)),
        ("kh", lambda s: -s.gg + s.gd * s.gp / s.pd),
        ("ldw", lambda s: -s.gg + max(s.gd, 0) ** 2 * s.gg / (s.pd * s.dy)),
        ("liu_jiang", lambda s: -s.gg * (1 - max(s.gd, 0) / s.pd)),
    ],
)
def test_the_new_slope_obeys_its_identity(name, slope):
    for g, p, d, alpha in random_steps():
        found = g @ next_direction(cgx.methods.get(name).rule, g, p, d, alpha)
        assert found == pytest.approx(slope(scalars(g, p, d, alpha)), rel=1e-9)


def test_the_conjugacy_conditions_and_descent_bounds_hold():
    for step in random_steps():
        g, p, d, alpha = step
        y, s = g - p, alpha * d
        for rule, t in ((rules.HS(), 0), (rules.DL(0.4), 0.4), (rules.Perry(), 1)):
            assert y @ next_direction(rule, *step) == pytest.approx(-t * g @ s, abs=1e-9)
        for rule, t in ((rules.SCG(), 1), (rules.SSMLBFGS(), s @ y / (y @ y))):
            assert y @ next_direction(rule, *step) == pytest.approx(-t * g @ s, abs=1e-9)
        assert g @ next_direction(rules.HZ(), *step) <= -7 / 8 * g @ g
        assert g @ next_direction(rules.DK(), *step) <= -1 / 2 * g @ g


@pytest.mark.parametrize(
    ("rule", "same"),
    [
        (rules.CDDY(0), rules.CD()),
        (rules.CDDY(1), rules.DY()),
        (rules.DL(0), rules.HS()),
        (rules.DL(1), rules.Perry()),
        (rules.DPRP(0), rules.NPRP()),
    ],
    ids=repr,
)
def test_a_parameter_at_its_end_gives_the_known_rule(rule, same):
    for step in random_steps(5):
        assert_close(next_direction(rule, *step), next_direction(same, *step), 1e-12)


@pytest.mark.parametrize("rule", [rules.CDDY1(), rules.CDDY2(), rules.CDDY3()], ids=repr)
def test_an_undefined_mu_gives_conjugate_descent(rule):
    exact = scalars(np.array([0.0, 3]), np.array([2.0, 1]), np.array([-1.0, 0]), 0.5)
    assert rule(exact) == (1, 4.5, 0)


DEPEND_ON_UNITS = {"alnaemi", "dmar", "perry", "dl", "cddy3", "khaleel", "hz", "ssml_bfgs"}


@pytest.mark.parametrize("name", [n for n in cgx.methods.names() if n not in DEPEND_ON_UNITS])
@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_the_units_of_f_do_not_change_the_path(name, factor):
    fun = Rippled(10, seed=5)
    plain = solve(fun, fun.x0, name, maxiter=8, gtol=0)
    assert_close(solve(scaled(fun, factor), fun.x0, name, maxiter=8, gtol=0).x, plain.x, 1e-8)


@pytest.mark.parametrize(
    "wrap", [float, np.float64, np.array, lambda b: (1, b), lambda b: [1.0, b, 0]]
)
def test_a_users_rule_runs_as_the_built_in_one(wrap):
    fun = Rippled(10, seed=1)
    mine = cgx.Method(lambda s: wrap(max(s.gy / s.pp, 0.0)), restart=None)
    assert outcome(solve(fun, fun.x0, mine)) == outcome(solve(fun, fun.x0, "prp+"))


def test_a_users_rule_sees_the_true_scalars_and_may_keep_them():
    fun, seen = Rippled(7, seed=4), []

    def rule(s):
        seen.append(s)
        return 0.9, 0.1 * s.gg / s.pp, 0.01

    taken = steps(fun, fun.x0, cgx.Method(rule, restart=None), maxiter=6)
    assert [s.k for s in seen] == [1, 2, 3, 4, 5]
    for s, (last, step) in zip(seen, pairwise(taken), strict=True):
        true = scalars(last.g, last.p, last.d, last.alpha)
        for name in ("gg", "pp", "gp", "gd", "pd", "dd", "gy", "dy", "yy", "alpha"):
            assert getattr(s, name) == pytest.approx(getattr(true, name), rel=1e-7, abs=1e-9)
        assert (s.f, s.f_prev) == (last.f, last.f_prev)
        assert_close(step.d, -0.9 * last.g + 0.1 * s.gg / s.pp * last.d + 0.01 * (last.g - last.p))


def test_a_subclass_may_change_a_built_in_rule():
    class Halved(rules.FR):
        def __call__(self, s):
            return super().__call__(s)[1] / 2

    results = [
        solve(bowl, np.zeros(5), cgx.Method(rule, restart=None))
        for rule in (Halved(), lambda s: s.gg / s.pp / 2)
    ]
    assert outcome(results[0]) == outcome(results[1])


@pytest.mark.parametrize("answer", [np.nan, np.inf, (-1, 0), (0, 0), (np.nan, 0), (1, 0, np.inf)])
def test_a_useless_direction_is_replaced_by_the_gradient_and_counted(answer):
    result = solve(bowl, np.zeros(5), cgx.Method(lambda s: answer, restart=None))
    steepest = solve(bowl, np.zeros(5), cgx.Method(rules.SD(), restart=None))
    np.testing.assert_array_equal(result.x, steepest.x)
    assert (result.restarts, steepest.restarts) == (result.nit - 1, 0)


@pytest.mark.parametrize("answer", [None, "1", 1j, (1,), (1, 2, 3, 4), (1, None), np.ones(5)])
def test_a_rule_that_returns_no_coefficients_is_refused(answer):
    with pytest.raises(TypeError, match="a rule must return beta"):
        solve(bowl, np.zeros(5), cgx.Method(lambda s: answer, restart=None))
